import numpy as np
import pytest

from lassocv_fast.cv.curve.selection import Curve
from lassocv_fast.cv.sweep.ending import has_turned, is_unsettled, points_until, still_falls
from lassocv_fast.cv.work import Job
from lassocv_fast.problem import Options


def stop(*curves, df=None, n_columns=10_000, **options):
    """Each curve is a loss with its error bar, or a mapping of those by measure."""
    named = [curve if isinstance(curve, dict) else {"mse": curve} for curve in curves]
    full = [{k: Curve(loss, se + 0 * loss) for k, (loss, se) in own.items()} for own in named]
    df = np.zeros(len(next(iter(full[0].values())).loss), int) if df is None else df
    job = Job(Options(**options), 1000, n_columns, 1000 * n_columns, 1000)
    return points_until(has_turned(full, 0.9 ** np.arange(len(df)), df, job))


def test_rounding_along_a_flat_stretch_does_not_put_off_the_stop():
    loss = np.r_[3.0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2]
    assert [stop((one, 0.1)) for one in (loss, loss - 1e-15 * np.arange(11))] == [7, 7]


def test_the_path_goes_on_until_every_curve_has_turned():
    early, late = (1 + np.abs(np.arange(20.0) - best) for best in (2, 9))
    assert stop((early, 1)) == 8
    assert stop((early, 1), (late, 1)) == 15
    assert stop((early, 1), (late, 50)) is None


def test_a_small_rise_is_a_turn_only_once_the_model_has_grown():
    loss, df = 1 + 0.001 * np.arange(60), 100 + 5 * np.arange(60)
    assert stop((loss, 0)) is None
    assert stop((loss, 0), df=df) == 21
    assert stop((loss, 0), df=df, n_columns=160) == 17
    assert stop((1 + np.arange(60.0), 0), df=df, debias=True) == 21


def test_an_auc_has_not_turned_until_the_deviance_has():
    auc, deviance = -0.8 + 0.01 * np.arange(30), 1 + 0.1 * np.abs(np.arange(30.0) - 12)
    assert stop({"auc": (auc, 0.01)}) == 6
    assert stop({"auc": (auc, 0.01), "deviance": (deviance, 0.01)}) == 18


@pytest.mark.parametrize(
    ("error", "falls"),
    [(lambda x: 1 + x, False), (lambda x: 1 + 300 * x, True), (lambda x: x**3, False)],
)
def test_a_curve_still_falls_unless_it_has_levelled_off_or_reached_zero(error, falls):
    lambdas = np.geomspace(1, 1e-4, 100)
    assert still_falls([error(lambdas)], lambdas, "mse") == falls


def test_a_count_that_ties_with_its_minimum_at_the_end_still_falls():
    loss = np.r_[np.full(90, 0.5), np.full(10, 0.45)]
    assert still_falls([loss], np.geomspace(1, 0.01, 100), "class")


@pytest.mark.parametrize(
    ("rise", "se", "expected"), [(0.05, 0.1, True), (0.05, 0.01, False), (0.001, 0.1, False)]
)
def test_a_curve_is_unsettled_until_it_has_risen_or_gone_flat(rise, se, expected):
    lambdas, loss = 0.9 ** np.arange(60), np.interp(np.arange(60), [0, 40, 59], [2, 1, 1 + rise])
    assert not still_falls([loss], lambdas, "mse")
    assert is_unsettled([Curve(loss, np.full(60, se))], lambdas, "mse") == expected


def test_a_curve_that_falls_again_need_not_be_far_below_its_first_dip():
    lambdas = 0.9 ** np.arange(30)
    loss = np.interp(np.arange(30), [0, 10, 20, 29], [2, 1, 1.1, 0.9999])
    assert still_falls([loss], lambdas, "mse")


def test_on_a_coarse_grid_auto_waits_for_five_values_unless_the_model_nears_saturation():
    curves, lambdas = [{"mse": Curve(np.arange(1.0, 9), np.zeros(8))}], 0.5 ** np.arange(8)
    for is_auto, df, expected in ((True, 400, 6), (True, 600, 3), (False, 600, 6)):
        job = Job(Options(), 1000, 5000, 5_000_000, 1000, is_auto=is_auto)
        assert points_until(has_turned(curves, lambdas, np.full(8, df), job)) == expected
