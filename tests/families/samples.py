"""Seeded problems of the likelihood families, and checks that share no code with the package."""

import numpy as np

FAMILIES = ["binomial", "poisson", "cox"]
SHAPES = {"tall": (60, 6), "wide": (30, 50), "screened": (24, 300)}


def sample(family, shape="tall", seed=0):
    """Return X, with correlated columns of unequal mean and scale, and y. Cox's times have ties."""
    rng = np.random.default_rng(seed)
    n_rows, n_columns = SHAPES.get(shape, shape)
    X = rng.standard_normal((n_rows, n_columns)) + 0.5 * rng.standard_normal((n_rows, 1))
    eta = X[:, :3] @ np.array([0.9, -0.8, 0.5])[:n_columns]
    X = X * rng.uniform(0.3, 3, n_columns) + rng.uniform(-1, 1, n_columns)
    if family in ("binomial", "probit", "cloglog"):
        return X, (rng.logistic(size=n_rows) < eta).astype(float)
    if family == "poisson":
        return X, rng.poisson(np.exp(0.6 * eta + 0.5)).astype(float)
    if family in ("negative_binomial", "gamma", "tweedie"):
        amounts = np.exp(0.6 * eta + 0.5) * rng.gamma(2, 0.5, n_rows)
        if family == "negative_binomial":
            return X, rng.poisson(amounts).astype(float)
        return X, amounts * (family == "gamma" or rng.random(n_rows) < 0.7)
    time = np.ceil(8 * rng.exponential(np.exp(-eta)) ** 0.5)
    return X, np.column_stack([time, rng.uniform(size=n_rows) < 0.75])


def option_sets(family, n_rows, n_columns):
    """Return each option alone, and all together."""
    rng = np.random.default_rng(0)
    single = {
        "weights": {"weights": np.resize([4.0, 1, 2, 3, 1], n_rows)},
        "offset": {"offset": rng.normal(0.3, 0.5, n_rows)},
        "factors": {"penalty_factor": np.r_[0, np.inf, rng.uniform(0.3, 3, n_columns - 2)]},
        "elastic_net": {"l1_ratio": 0.4},
        "unstandardized": {"standardize": False},
        "limits": {"lower_limits": -0.1, "upper_limits": 0.15},
        "no_intercept": {} if family == "cox" else {"fit_intercept": False},
    }
    together = {name: value for options in single.values() for name, value in options.items()}
    return single | {
        "default": {},
        "ridge": {"l1_ratio": 0.0},
        "positive": {"lower_limits": 0.0},
        "together": together,
        "together_standardized": together | {"standardize": True, "l1_ratio": 1.0},
    }


def working_problem(family, y, eta, weights):
    """Return the score and the curvature per unit of weight, by their definitions."""
    if family == "binomial":
        mean = 1 / (1 + np.exp(-eta))
        return y - mean, mean * (1 - mean)
    if family == "poisson":
        return y - np.exp(eta), np.exp(eta)
    at_risk = y[None, :, 0] >= y[:, None, 0]  # row j is at risk at the time of row i
    hazards = weights * y[:, 1] / (at_risk @ (weights * np.exp(eta)))
    expected = np.exp(eta) * (hazards @ at_risk)
    return y[:, 1] - expected, expected


def cox_deviance(y, eta, weights):
    at_risk = (y[None, :, 0] >= y[:, None, 0]) @ (weights * np.exp(eta))
    tied = (y[None, :, 0] == y[:, None, 0]) @ (weights * y[:, 1])
    died = y[:, 1] == 1
    return 2 * weights[died] @ (np.log(at_risk[died] / tied[died]) - eta[died])
