import numpy as np

from lassocv_fast.cv.selection import Curve, points_until_turn


def test_rounding_along_a_flat_stretch_does_not_put_off_the_stop():
    loss = np.r_[3.0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2]
    noisy = loss - 1e-15 * np.arange(11)
    assert [points_until_turn([Curve(one, np.full(11, 0.1))]) for one in (loss, noisy)] == [7, 7]


def test_the_path_goes_on_until_every_curve_has_turned():
    early, late = (Curve(np.abs(np.arange(20.0) - best), np.ones(20)) for best in (2, 9))
    assert points_until_turn([early]) == 8
    assert points_until_turn([early, late]) == 15
    assert points_until_turn([early, late._replace(se=np.full(20, 50.0))]) is None
