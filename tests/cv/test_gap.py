import numpy as np
import pytest

from lassocv_fast.cv.gap import draw_sample, estimate_gap


def test_the_rows_that_matter_most_are_certain_and_the_sample_has_its_size():
    influences = np.r_[np.ones(997), 500.0, 800.0, np.inf]
    sample = draw_sample(influences, np.ones(1000), 50)
    assert len(sample.units) == pytest.approx(50, abs=1)
    np.testing.assert_array_equal(sample.units[-3:], [997, 998, 999])
    np.testing.assert_array_equal(sample.probabilities[-3:], 1)


def test_a_sample_of_every_row_gives_the_gap_itself():
    sample = draw_sample(np.ones(4), np.array([1.0, 1, 0, 1]), 10)
    assert sample.units.tolist() == [0, 1, 3]
    gap = estimate_gap(0.5, 11.0, np.array([0.5, 0.75, -0.25]), sample, 3)
    assert gap == pytest.approx((0.5, 0.1, 0.0, 3))


def test_the_estimate_is_unbiased_and_its_error_bar_covers():
    rng, scores = np.random.default_rng(0), []
    for _ in range(400):
        influences = rng.chisquare(1, 2000)
        errors = influences * rng.normal(0.05, 0.2, 2000)
        sample = draw_sample(influences, np.ones(2000), 100)
        gap = estimate_gap(1.0, 3000 + errors.sum(), errors[sample.units], sample, 100)
        scores.append((gap.relative - errors.sum() / 3000) / gap.se)
    assert abs(np.mean(scores)) < 0.15
    assert 0.92 <= np.mean(np.abs(scores) < 2) <= 0.98
