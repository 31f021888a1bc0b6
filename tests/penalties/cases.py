"""Seeded problems for the group penalties, and their KKT conditions from the definition."""

import numpy as np
from scipy import special

from tests.families.samples import sample, working_problem

MODELS = ["gaussian", "binomial", "poisson", "cox", "multinomial", "grouped classes", "mgaussian"]


def call_of(model, shape=(60, 12), seed=0):
    """Return a call whose groups have uneven sizes, and do not lie side by side."""
    X, y = sample(model if model in ("binomial", "poisson", "cox") else "binomial", shape, seed)
    rng = np.random.default_rng(seed + 1)
    noisy = X[:, :3] / X[:, :3].std(axis=0) @ rng.normal(size=(3, 3)) + rng.normal(size=(len(X), 3))
    call = {"X": X, "family": model, "column_groups": rng.integers(shape[1] // 3, size=shape[1])}
    if model == "grouped classes":
        call |= {"family": "multinomial", "group_classes": True}
    if call["family"] == "multinomial":
        y = noisy[:, 0].argsort().argsort() % len(X) * 3 // len(X)
    return call | {"y": {"gaussian": 5 + 3 * noisy[:, 0], "mgaussian": noisy}.get(model, y)}


def option_sets(call):
    rng, n_rows = np.random.default_rng(0), len(call["y"])
    width = 3 if call["family"] in ("multinomial", "mgaussian") else ()
    single = {
        "weights": {"weights": np.resize([4.0, 1, 2, 3, 1], n_rows)},
        "offset": {"offset": rng.normal(0.3, 0.5, np.r_[n_rows, width].astype(int))},
        "factors": {"penalty_factor": np.resize([0, 1, 2.5, 0.5], 99)[call["column_groups"]]},
        "elastic net": {"l1_ratio": 0.4},
        "unstandardized": {"standardize": False},
        "no intercept": {} if call["family"] == "cox" else {"fit_intercept": False},
    }
    together = {name: value for options in single.values() for name, value in options.items()}
    return single | {"default": {}, "ridge": {"l1_ratio": 0.0}, "together": together}


def residuals(family, y, eta, weights):
    if family == "multinomial":
        return np.eye(eta.shape[1])[y] - special.softmax(eta, axis=1)
    return y - eta if "gaussian" in family else working_problem(family, y, eta, weights)[0]


def kkt_violation(call, result, lam):
    """Return the largest violation at one λ, in the norm that is dual to each group's penalty."""
    X, y, family, groups = (call[name] for name in ("X", "y", "family", "column_groups"))
    weights = call.get("weights", np.ones(len(X))) / call.get("weights", np.ones(len(X))).sum()
    coef, offset = np.asarray(result.coef(lam)), call.get("offset", 0.0)
    eta = X @ coef + np.asarray(result.intercept(lam)) + offset
    scores = weights[:, None] * residuals(family, y, eta, weights).reshape(len(X), -1)
    coef, ratio = coef.reshape(X.shape[1], -1), call.get("l1_ratio", 1.0)
    factors = call.get("penalty_factor", np.ones(X.shape[1]))
    spread, has_intercept = 1.0, call.get("fit_intercept", True)
    if family == "gaussian":
        spread = np.sqrt(weights @ (y - offset - has_intercept * weights @ (y - offset)) ** 2)
    worst = np.abs(scores.sum(axis=0)).max() * has_intercept
    together = family == "mgaussian" or call.get("group_classes")
    for group in np.unique(groups):
        own = groups == group
        root = np.eye(own.sum())
        if call.get("standardize", True):
            covariance = np.atleast_2d(np.cov(X[:, own].T, aweights=weights, ddof=0))
            root = np.linalg.cholesky(covariance).T
        size = lam * np.sqrt(own.sum()) * factors[own][0] / factors.mean()
        b, g = root @ coef[own], np.linalg.solve(root.T, X[:, own].T @ scores)
        g -= size * (1 - ratio) / spread * b
        for part, slope in [(b, g)] if together else zip(b.T, g.T, strict=True):
            length = np.linalg.norm(part)
            excess = np.linalg.norm(slope) - size * ratio
            balance = np.linalg.norm(slope - size * ratio * part / (length or 1))
            worst = max(worst, balance if length else excess)
    return worst
