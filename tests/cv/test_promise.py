import numpy as np

from lassocv_fast.cv.audit.promise import Margins, open_points, promise_of_auto
from lassocv_fast.cv.audit.verdict import _spikes
from lassocv_fast.cv.curve.selection import Curve


def is_kept(curve, exact):
    best = exact.argmin()
    within, chosen = np.argmax(exact <= exact[best] + curve.se[best]), curve.index_1se
    third = curve.se[curve.index_min] / 3
    is_near = abs(within - chosen) <= 1 or abs(exact[within] - exact[chosen]) <= third
    return is_near and exact[curve.index_min] - exact[best] <= 0.0100001 * curve.loss.min()


def test_with_no_open_point_every_curve_within_the_margins_keeps_the_promise():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(400):
        loss = 1 + rng.uniform(1e-5, 1e-3) * (np.arange(40) - rng.integers(40)) ** 2
        curve = Curve(loss, rng.uniform(0.005, 0.1) * rng.uniform(0.9, 1.1, 40))
        margins = 10 ** rng.uniform(-3.5, -1.5) * rng.random(40)
        is_open = open_points(
            curve, loss, Margins(margins, 0 * loss), promise_of_auto("mse"), "mse"
        ).any()
        others = loss + margins * rng.choice([-1, 0, 1], (40, 40))
        verdicts.append((bool(is_open), all(is_kept(curve, exact) for exact in others)))
    assert set(verdicts) == {(False, True), (True, True), (True, False)}
    assert verdicts.count((False, True)) > 100


def test_a_spike_in_the_optimism_is_in_doubt_but_not_a_steady_fall_after_a_solved_point():
    optimism = np.array([1.0, 2, 9, 4, 5, 4.5, 4.2, 8, 4.1, 4])
    spikes = _spikes(optimism, np.array([4, 9]))
    np.testing.assert_allclose(spikes, [0, 0, 5, 0, 0, 0, 0, 3.8, 0, 0])
