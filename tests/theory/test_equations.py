import itertools

import numpy as np
import pytest
from scipy.stats import norm

from lassocv_fast import theory

COLUMNS = ["rho", "tp", "fp", "rss1", "rss2", "loo1", "loo2", "loo2_incorrect"]
PARAMETERS = [(0.8, 0.2, 0.02), (0.8, 0.2, 0.05), (0.5, 0.1, 0.05)]  # α, ρ̂, λ
VALUES = [
    [0.448036, 0.954760, 0.321355, 2.54213e-4, 1.12009e-4, 1.31335e-3, 1.47958e-3, 5.78673e-4],
    [0.305619, 0.919642, 0.152113, 7.61849e-4, 2.55643e-4, 1.99492e-3, 1.12145e-3, 6.69408e-4],
    [0.166380, 0.881317, 0.086942, 8.53215e-4, 2.68445e-4, 1.91643e-3, 1.12019e-3, 6.02964e-4],
]


@pytest.mark.parametrize(("parameters", "expected"), list(zip(PARAMETERS, VALUES, strict=True)))
def test_gives_the_reference_values(parameters, expected):
    row = theory.replica(*parameters).loc[0, COLUMNS]
    np.testing.assert_allclose(row.astype(float), expected, rtol=6e-6)


@pytest.mark.parametrize(
    ("alpha", "rho_hat", "fp", "tp", "lambdas"),
    [
        (0.5, 0.1, [0.2367, 0.0789, 0.0679], [0.9319, 0.8740, 0.8614], [0.01661, 0.05439, 0.06188]),
        (0.8, 0.2, [0.3714, 0.1063, 0.1261], [0.9595, 0.8894, 0.9056], [0.01582, 0.07497, 0.06159]),
    ],
)
def test_finds_the_marked_points_of_the_roc_figure(alpha, rho_hat, fp, tp, lambdas):
    best = theory.optimal_lambdas(alpha, rho_hat).loc[["loo1", "youden", "loo2"]]
    np.testing.assert_allclose(best[["fp", "tp"]].T, [fp, tp], atol=1e-4)
    np.testing.assert_allclose(best["lambda"], lambdas, atol=1e-5)
    assert best["interior"].all()


def test_the_order_parameters_satisfy_the_unreduced_equations():
    a, r, sx, noise = 0.6, 0.15, 2.0, 0.01
    p = theory.replica(a, r, np.geomspace(2, 1e-3, 12), sx, noise)
    lam, chi, Qh, mh2, Qhc, chc = p["lambda"], p.chi, p.Q_hat, p.m_hat2, p.Q_hat_c, p.chi_hat_c
    tA, tI = lam / np.sqrt(p.chi_hat1 + Qh**2 * sx), lam / np.sqrt(p.chi_hat1)
    FA, FI = (lam**2 * (norm.sf(t) * (1 + t**-2) - norm.pdf(t) / t) for t in (tA, tI))
    GA, GI = (t**3 / lam**2 * norm.pdf(t) for t in (tA, tI))
    M1, M2 = r * sx - 2 * p.m1 + p.Q1 + noise, r * sx - 2 * p.m2 + p.Q2 + noise
    Mc, k, field = r * sx - p.m1 - p.m2 + p.Q_c + noise, p.chi_c / (1 + chi), chc + Qh * mh2 * sx
    Q2 = p.rho * p.chi_hat2 + mh2**2 * p.m1 + 2 * Qhc * (chc * chi + mh2 * p.m1) + Qhc**2 * p.Q1
    for left, right in [
        (p.chi_hat1, a * M1 / (1 + chi) ** 2),
        (Qh, a / (1 + chi)),
        (chi, 2 / Qh * (r * norm.sf(tA) + (1 - r) * norm.sf(tI))),
        (p.Q1, 2 / Qh**2 * (r * FA + (1 - r) * FI)),
        (p.m1, 2 * r * sx * norm.sf(tA)),
        (p.chi_hat2, a / (1 + chi) ** 2 * (k**2 * M1 - 2 * k * Mc + M2)),
        (mh2, a / (1 + chi) * (1 - k)),
        (chc, a / (1 + chi) ** 2 * (Mc - k * M1)),
        (Qhc, a / (1 + chi) * k),
        (p.Q2, (Q2 + 2 * (r * field**2 * GA + (1 - r) * chc**2 * GI)) / Qh**2),
        (p.m2, (p.m1 * (mh2 + Qhc) + 2 * Qh * r * sx * field * GA) / Qh),
        (p.chi_c, (Qhc * chi + 2 * (r * field * GA + (1 - r) * chc * GI)) / Qh),
        (p.Q_c, (chc * chi + mh2 * p.m1 + Qhc * p.Q1) / Qh),
        (p.mse2, M2 - noise),
    ]:
        np.testing.assert_allclose(left, right, rtol=1e-9)


@pytest.mark.parametrize(
    ("alpha", "rho_hat", "noise_var"),
    list(itertools.product([0.1, 0.5, 0.95], [0.01, 0.1, 0.5], [1e-6, 1e-3, 1])),
)
def test_converges_from_the_null_model_to_saturation(alpha, rho_hat, noise_var):
    curves = theory.replica(alpha, rho_hat, np.geomspace(100, 1e-9, 30), noise_var=noise_var)
    first, last = curves.iloc[0], curves.iloc[-1]
    assert curves["converged"].all()
    assert curves["rho"].is_monotonic_increasing
    assert first["loo1"] == first["loo2"] == pytest.approx((rho_hat + noise_var) / 2)
    assert last["rho"] == pytest.approx(alpha, rel=1e-3)
    assert last["loo2"] == pytest.approx(last["loo1"], rel=1e-3)


def test_says_where_it_did_not_converge():
    with pytest.warns(RuntimeWarning, match="did not converge at 1 of 2"):
        curves = theory.replica(0.8, 0.05, [0.1, 1e-18], noise_var=1e-30)
    assert list(curves["converged"]) == [True, False]
    assert np.isnan(curves.loc[1, "loo1"])


def test_an_optimum_at_the_end_of_the_range_is_flagged():
    assert not theory.optimal_lambdas(0.1, 0.5, noise_var=1).loc["loo2", "interior"]


def test_the_roc_curve_rises_above_the_diagonal():
    curve = theory.roc_curve(0.5, 0.1)
    assert curve["fp"].is_monotonic_increasing
    assert (curve["tp"] > curve["fp"]).all()
    assert np.interp(0.2367, curve["fp"], curve["tp"]) == pytest.approx(0.9319, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((0, 0.1, 1), "alpha"), ((0.5, 2, 1), "rho_hat"), ((0.5, 0.1, [-1]), "lambdas")],
)
def test_bad_parameters_are_named(arguments, name):
    with pytest.raises(ValueError, match=name):
        theory.replica(*arguments)
