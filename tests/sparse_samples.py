"""Seeded word counts with a response of each family, for the tests of the sparse methods."""

import numpy as np
from scipy import sparse

FAMILIES = ["gaussian", "binomial", "poisson", "cox", "multinomial"]


def documents(family, n_rows=300, n_words=900, length=25, seed=0):
    """Return counts of words drawn with probability ∝ 1 / rank, and y. Many words are rare."""
    rng = np.random.default_rng(seed)
    frequency = 1 / np.arange(3, n_words + 3)
    drawn = rng.choice(n_words, n_rows * length, p=frequency / frequency.sum())
    places = np.repeat(np.arange(n_rows), length).astype(np.int32), drawn.astype(np.int32)
    X = sparse.csc_array((np.ones(drawn.size), places), (n_rows, n_words))[:, np.unique(drawn)]
    X.sum_duplicates()
    etas = X[:, 2:22] @ rng.standard_normal((20, 3))
    etas = (etas - etas.mean(axis=0)) / etas.std(axis=0)
    eta = etas[:, 0]
    if family == "gaussian":
        return X, 5 + 2 * eta + rng.standard_normal(n_rows)
    if family == "binomial":
        return X, (rng.logistic(size=n_rows) < 2.5 * eta).astype(float)
    if family == "poisson":
        return X, rng.poisson(np.exp(0.6 * eta + 0.7)).astype(float)
    if family == "cox":
        time = np.ceil(20 * rng.exponential(np.exp(-1.2 * eta)) ** 0.5)
        return X, np.column_stack([time, rng.uniform(size=n_rows) < 0.8])
    return X, (2 * etas + rng.gumbel(size=etas.shape)).argmax(axis=1)


def option_sets(family, X):
    """Return each option that changes the model, by name."""
    (n_rows, n_columns), rng = X.shape, np.random.default_rng(1)
    offset = rng.normal(0, 0.3, (n_rows, 3) if family == "multinomial" else n_rows)
    factors = np.r_[0, 0, np.inf, rng.uniform(0.5, 2, n_columns - 3)]
    return {
        "default": {},
        "rows": {"weights": np.resize([3.0, 1, 2, 1], n_rows), "offset": offset},
        "columns": {"penalty_factor": factors, "lower_limits": -0.4, "upper_limits": 0.6},
        "elastic net": {"l1_ratio": 0.3},
        "unscaled": {"standardize": False} | ({} if family == "cox" else {"fit_intercept": False}),
    }
