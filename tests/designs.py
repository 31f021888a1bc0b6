"""Seeded problems, and checks that share no code with the package."""

import numpy as np
from hypothesis import strategies as st

KINDS = ["wide", "tall", "correlated", "binary", "screened"]


def simulate(n_rows, n_columns, seed=0, n_true=5, noise=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, n_columns))
    n_true = min(n_true, n_columns)
    return X, X[:, :n_true] @ rng.standard_normal(n_true) + noise * rng.standard_normal(n_rows)


def design(kind, seed):
    """Return X, with columns of unequal mean and scale, and y."""
    rng = np.random.default_rng(seed)
    shapes = {"wide": (18, 45), "tall": (40, 6), "correlated": (24, 30), "binary": (26, 14)}
    n_rows, n_columns = shapes.get(kind, (20, 700))
    X = rng.standard_normal((n_rows, n_columns))
    if kind == "correlated":
        X = X.cumsum(axis=1) / 3 + rng.standard_normal((n_rows, 1))
    y = X[:, :4] @ rng.standard_normal(4) + rng.standard_normal(n_rows) + 2
    if kind == "binary":
        return (rng.uniform(0, 1.6, n_columns) < X).astype(float), y
    return X * rng.uniform(0.3, 3, n_columns) + rng.uniform(-1, 1, n_columns), y


@st.composite
def problems(draw, kinds=KINDS):
    """Draw X, y and the options that define a model."""
    seed = draw(st.integers(0, 10**6))
    X, y = design(draw(st.sampled_from(kinds)), seed)
    rng = np.random.default_rng(seed + 1)
    options = {
        "l1_ratio": draw(st.sampled_from([1.0, 1.0, 0.6])),
        "standardize": draw(st.booleans()),
        "fit_intercept": draw(st.booleans()),
    }
    if draw(st.booleans()):
        options["weights"] = rng.uniform(0.2, 3, len(y))
    if draw(st.booleans()):
        options["penalty_factor"] = np.r_[0, np.inf, rng.uniform(0.5, 2, X.shape[1] - 2)]
    return X, y, options


def kkt_violation(
    result,
    X,
    y,
    weights=None,
    penalty_factor=None,
    l1_ratio=1.0,
    standardize=True,
    fit_intercept=True,
):
    """Return the largest KKT violation of glmnet's objective over the path, as a share of λ."""
    X, y = np.asarray(X, float), np.asarray(y, float)
    w = np.ones(len(y)) if weights is None else weights
    w = w / w.sum()
    given = np.ones(X.shape[1]) if penalty_factor is None else penalty_factor
    factor = np.where(np.isinf(given), 1, given)
    factor = factor * len(factor) / factor.sum()
    varies = np.ptp(X, axis=0) > 0
    scale = np.where(varies & standardize, np.sqrt(w @ (X - w @ X) ** 2), 1)
    y_scale = np.sqrt(w @ (y - fit_intercept * (w @ y)) ** 2)
    worst = 0.0
    for lam in result.lambdas:
        coef = np.asarray(result.coef(lam))
        residual = y - X @ coef - result.intercept(lam)
        ridge = lam * (1 - l1_ratio) / y_scale * factor * coef * scale
        gradient = (w * residual) @ X / scale - ridge
        penalty = lam * l1_ratio * factor
        excess = np.where(
            coef != 0, np.abs(gradient - penalty * np.sign(coef)), np.abs(gradient) - penalty
        )
        worst = max(worst, excess[varies & np.isfinite(given)].max() / lam)
    return worst
