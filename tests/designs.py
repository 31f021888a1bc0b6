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
    lower_limits=-np.inf,
    upper_limits=np.inf,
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
    path = zip(
        result.lambdas, np.asarray(result.coef_path()), result.to_frame()["intercept"], strict=True
    )
    for lam, coef, intercept in path:
        assert ((lower_limits <= coef) & (coef <= upper_limits)).all()
        residual = y - X @ coef - intercept
        ridge = lam * (1 - l1_ratio) / y_scale * factor * coef * scale
        gradient = (w * residual) @ X / scale - ridge
        penalty = lam * l1_ratio * factor
        gain_up = (gradient - np.where(coef < 0, -penalty, penalty)) * (coef < upper_limits)
        gain_down = (-gradient - np.where(coef > 0, -penalty, penalty)) * (coef > lower_limits)
        excess = np.maximum(gain_up, gain_down)
        worst = max(worst, excess[varies & np.isfinite(given)].max() / lam)
    return worst


def random_limits(n_columns, seed):
    """Return limits of every kind: none, 0, and near enough to be reached."""
    lower, upper = np.random.default_rng(seed).choice(
        [0, 0.02, 0.3, np.inf, np.inf], (2, n_columns)
    )
    return {"lower_limits": -lower, "upper_limits": upper}


def formula_residuals(result, X, y, weights=None, penalty_factor=None, l1_ratio=1.0, **limits):
    """Return r / (1 − h) and r / (1 − mean h), as rows × λ, from explicit hat matrices.

    The model has an intercept and standardised columns.
    """
    w = np.ones(len(y)) if weights is None else weights
    w = w / w.sum()
    given = np.ones(X.shape[1]) if penalty_factor is None else penalty_factor
    factor = given * len(given) / np.where(np.isinf(given), 1, given).sum()
    variance, y_scale = w @ (X - w @ X) ** 2, np.sqrt(w @ (y - w @ y) ** 2)
    lower, upper = limits.get("lower_limits", -np.inf), limits.get("upper_limits", np.inf)
    first, second = np.empty((2, len(y), len(result.lambdas)))
    for i, coef in enumerate(np.asarray(result.coef_path())):
        lam, free = result.lambdas[i], (coef != 0) & (lower < coef) & (coef < upper)
        ridge = np.r_[0, lam * (1 - l1_ratio) / y_scale * factor[free] * variance[free]]
        columns = np.sqrt(w)[:, None] * np.c_[np.ones(len(y)), X[:, free]]
        h = np.sum(np.linalg.qr(np.r_[columns, np.diag(np.sqrt(ridge))])[0][: len(y)] ** 2, axis=1)
        r = y - result.predict(X, lam)
        first[:, i], second[:, i] = r / (1 - h), r / (1 - h.mean())
    return first, second


def word_counts(n_rows, n_words, length, seed=0):
    """Return the counts of words drawn with probability ∝ 1 / rank, and a response."""
    rng = np.random.default_rng(seed)
    chances = 1 / np.arange(1, n_words + 1)
    X = rng.multinomial(length, chances / chances.sum(), n_rows).astype(float)
    return X, X[:, 3:13] @ rng.standard_normal(10) + 2 * rng.standard_normal(n_rows)
