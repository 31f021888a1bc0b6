import numpy as np
import pytest

from lassocv_fast.cv.audit.sample import Remembering, RowSample, draw
from lassocv_fast.cv.linear.exact import exact
from tests.cv.fits import fit_of
from tests.designs import simulate


def test_the_rows_that_matter_most_are_certain_and_the_sample_has_its_size():
    units, probabilities = draw(np.r_[np.ones(997), 500.0, 800.0, 900.0], np.ones(1000), 50)
    assert len(units) == pytest.approx(50, abs=1)
    np.testing.assert_array_equal(units[-3:], [997, 998, 999])
    np.testing.assert_array_equal(probabilities[-3:], 1)


def test_a_sample_of_every_row_gives_the_sum_itself():
    units, probabilities = draw(np.ones(4), np.array([1.0, 1, 0, 1]), 10)
    sample, errors = RowSample(probabilities, None), np.array([0.5, 0.75, -0.25])
    assert (units.tolist(), sample.total(errors), sample.se(errors)) == ([0, 1, 3], 1.0, 0.0)


def test_the_estimate_is_unbiased_and_its_error_bar_covers():
    rng, scores = np.random.default_rng(0), []
    for _ in range(400):
        influences = rng.chisquare(1, 2000)
        errors = influences * rng.normal(0.05, 0.2, 2000)
        units, probabilities = draw(influences, np.ones(2000), 100)
        sample = RowSample(probabilities, None)
        scores.append((sample.total(errors[units]) - errors.sum()) / sample.se(errors[units]))
    assert abs(np.mean(scores)) < 0.15
    assert 0.92 <= np.mean(np.abs(scores) < 2) <= 0.98


def test_a_reference_solves_only_the_points_that_are_new_for_those_rows():
    fit, asked = fit_of(*simulate(30, 8), n_lambda=5), []

    def counted(part, rows):
        asked.append(len(part.lambdas))
        return exact(part, rows)

    reference = Remembering(counted)
    for points, rows in [([0, 3], [1, 2]), ([1, 3, 4], [1, 2]), ([3], [1, 5]), ([0, 4], [1, 2])]:
        call = fit.at(np.array(points)), np.array(rows)
        np.testing.assert_allclose(reference(*call).predictions, exact(*call).predictions)
    assert asked == [2, 2, 1]
