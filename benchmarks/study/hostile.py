"""Problems whose only aim is to break `auto`. Each docstring names the assumption it attacks."""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from ..data.simulated import word_counts
from .problems import (
    Call,
    Kind,
    any_call,
    call_on,
    columns,
    interactions,
    pick,
    rare_variants,
    response,
    signal,
    some_measure,
    sparse_call,
)

_SHORT = {"n_lambda": 30}


def _tall(rng: Generator) -> tuple[str, tuple[int, int]]:
    """Return a family, and a shape on which `auto` begins with the formula."""
    family = pick(rng, ["gaussian", "gaussian", "binomial", "poisson"])
    return family, pick(rng, [(1500, 120), (4000, 60)]) if family == "gaussian" else (500, 30)


def second_dip(rng: Generator) -> Call:
    """That a curve which has turned stays up. A second signal lies in twins' small differences."""
    n_rows, n_columns = pick(rng, [(60, 40), (100, 80), (150, 300), (400, 100)])
    X, gaps = rng.normal(size=(n_rows, n_columns)), rng.normal(size=(n_rows, 2))
    X[:, 2:4] = X[:, 4:6] + pick(rng, [0.03, 0.1, 0.3]) * gaps
    eta = pick(rng, [0.0, 1.0]) * X[:, 0] + pick(rng, [0.7, 2.0]) * gaps.sum(axis=1)
    return {"X": X, "y": response(rng, "gaussian", eta), "family": "gaussian"}


def late_dip(rng: Generator) -> Call:
    """The same on data too large to follow the whole path as a matter of course."""
    family = pick(rng, ["gaussian", "gaussian", "binomial", "poisson"])
    shapes = [(600, 900), (900, 600), (500, 1500)] if family == "gaussian" else [(500, 150)]
    X = rng.normal(size=pick(rng, shapes))
    gaps = rng.normal(size=len(X))
    X[:, 2] = pick(rng, [-1, 1]) * (X[:, 3] + pick(rng, [0.03, 0.06, 0.12]) * gaps)
    eta = X[:, 0] + pick(rng, [1.5, 4.0]) * gaps
    return {"X": X, "y": response(rng, family, eta), "family": family, "n_lambda": 50}


def late_sum(rng: Generator) -> Call:
    """The same, where the signal lies in the nearly constant sum of several columns."""
    family = pick(rng, ["gaussian", "gaussian", "gaussian", "binomial", "poisson"])
    shapes = [(500, 700), (900, 600), (2000, 500)] if family == "gaussian" else [(500, 150)]
    X, n_summed = rng.normal(size=pick(rng, shapes)), pick(rng, [3, 4, 8, 30])
    gaps, summed = rng.normal(size=len(X)), X[:, 1 : 1 + n_summed]
    summed += pick(rng, [0.015, 0.03, 0.06]) * gaps[:, None] - summed.mean(axis=1, keepdims=True)
    eta = X[:, 0] + pick(rng, [1.5, 4.0]) * gaps
    return {"X": X, "y": response(rng, family, eta), "family": family, "n_lambda": 50}


def deep_batches(rng: Generator) -> Call:
    """The same, with several batch effects and few rows, so that the curve rises far at first."""
    n_rows, n_batches = pick(rng, [30, 50, 80]), pick(rng, [2, 5])
    y, X = np.arange(n_rows) % 2.0, rng.normal(size=(n_rows, 120))
    X += (
        pick(rng, [3, 8]) * rng.normal(size=(n_rows, n_batches)) @ rng.normal(size=(n_batches, 120))
    )
    X[:, :10] += 2.5 * y[:, None]
    return {"X": X, "y": y, "family": pick(rng, ["gaussian", "binomial"]), "n_lambda": 60}


def wild_cells(rng: Generator) -> Call:
    """That the formula knows which rows it may be wrong about. The columns have heavy tails."""
    family, shape = _tall(rng)
    X = rng.standard_t(pick(rng, [1.2, 2.0]), shape)
    return call_on(rng, np.tanh(X), family, 8, 1.0) | {"X": X} | _SHORT


def masked_rows(rng: Generator) -> Call:
    """The same. One mistyped value keeps a true column out, until its row is left out."""
    family, shape = _tall(rng)
    X = rng.normal(size=shape)
    y = response(rng, family, X[:, :6] @ np.full(6, 0.4))
    rows = np.abs(y - y.mean()).argsort()[: 3 * 40 : 40]
    X[rows, np.arange(3)] = pick(rng, [30, 300, 9999])
    return {"X": X, "y": y, "family": family} | _SHORT


def wild_responses(rng: Generator) -> Call:
    """That a sample of the rows stands for all. A few hold most of the error."""
    X = columns(rng, pick(rng, [(100, 30), (400, 30)]))
    eta = signal(rng, X, 5, 1.0)
    if rng.random() < 0.5:
        y = rng.poisson(np.exp(2 + eta + rng.normal(size=len(X))))
        return some_measure(rng, {"X": X, "y": y, "family": "poisson"}) | _SHORT
    return {"X": X, "y": eta + rng.standard_t(1.5, len(X)), "family": "gaussian"}


def plateau(rng: Generator) -> Call:
    """That a fit which has levelled off is done. Two columns differ by a little that matters."""
    X, hidden = rng.normal(size=(300, 6)), rng.normal(size=300)
    X[:, 2] = X[:, 1] + pick(rng, [0.003, 0.005, 0.01]) * hidden
    eta = X[:, 0] + hidden + 0.3 * rng.normal(size=300)
    family = pick(rng, ["gaussian", "binomial"])
    return {"X": X, "y": eta if family == "gaussian" else 1.0 * (eta > 0), "family": family}


def periodic_rows(rng: Generator) -> Call:
    """That a systematic sample is fair. Every few rows, one has rare columns of its own."""
    period, n_rows = pick(rng, [2, 5, 25]), 1200
    rare = np.zeros((n_rows, 100))
    rare[np.arange(0, n_rows, period), rng.integers(100, size=n_rows // period)] = 1.0
    X = np.c_[rng.normal(size=(n_rows, 20)), rare]
    return call_on(rng, X, "gaussian", 60, 1.5) | _SHORT


def rare_levels(rng: Generator) -> Call:
    """That few rows have a high leverage. A factor has hundreds of levels that occur once."""
    n_rows = pick(rng, [800, 2000])
    codes = np.unique(rng.zipf(1.4, n_rows), return_inverse=True)[1]
    X = np.c_[rng.normal(size=(n_rows, 30)), np.eye(codes.max() + 1)[codes]]
    return call_on(rng, X, "gaussian", X.shape[1], pick(rng, [1.0, 4.0])) | _SHORT


def twins(rng: Generator) -> Call:
    """That the curve turns at all. Most rows occur twice, so that it pays to fit the noise."""
    call = any_call(rng, pick(rng, ["gaussian", "gaussian", "poisson"]))
    rows = rng.integers(len(call["y"]) // 2, size=len(call["y"]))
    return call | {"X": call["X"][rows], "y": call["y"][rows]} | _SHORT


def uneven_weights(rng: Generator) -> Call:
    """That many rows count. A few have most of the weight."""
    family, shape = _tall(rng)
    call = call_on(rng, columns(rng, shape), family, 8, 1.0)
    return call | {"weights": np.exp(pick(rng, [1.5, 2.5]) * rng.normal(size=shape[0]))} | _SHORT


def uneven_groups(rng: Generator) -> Call:
    """That groups are alike. One holds a third of the rows, and most hold one or two."""
    family, shape = _tall(rng)
    ids = np.minimum(rng.zipf(1.4, shape[0]), 10**6)
    X = columns(rng, shape) + rng.normal(size=(200, shape[1]))[ids % 200]
    return call_on(rng, X, family, 8, 1.0) | {"groups": ids, "n_lambda": 20}


def few_rows(rng: Generator) -> Call:
    """That the curve is smooth between the λ that are solved."""
    family = pick(rng, ["binomial", "poisson", "cox", "multinomial"])
    X = columns(rng, (pick(rng, [24, 36]), pick(rng, [4, 40])))
    return some_measure(rng, call_on(rng, X, family, 3, 1.0))


def odd_grids(rng: Generator) -> Call:
    """That steps are even and small: the user's λ are scattered, or there are hundreds."""
    call = any_call(rng, pick(rng, ["gaussian", "gaussian", "binomial"]))
    if call["family"] == "gaussian" and rng.random() < 0.5:
        return call | {"n_lambda": 400}
    return call | {"lambdas": np.exp(rng.uniform(-5, 1, pick(rng, [6, 40])))}


def close_candidates(rng: Generator) -> Call:
    """That gaps do not decide between candidates, whose least errors are all but equal."""
    call = sparse_call(rng, word_counts(rng, 600, 25, 1200), "gaussian")
    return call | {"l1_ratio": [1.0, 0.7, 0.4], "n_lambda": 15, "lambda_min_ratio": 0.05}


def large_sparse(rng: Generator) -> Call:
    """That a row's columns respond each by itself, on data large enough for `cavity`."""
    X = interactions(rng, 1500) if rng.random() < 0.5 else rare_variants(rng, (1500, 2500))
    options = {"l1_ratio": pick(rng, [1.0, 0.05]), "n_lambda": 15, "lambda_min_ratio": 0.05}
    return sparse_call(rng, X, "gaussian") | options


def sparse_groups(rng: Generator) -> Call:
    """The same for groups, whose documents share much of their text."""
    ids = np.arange(1200) // pick(rng, [3, 8])
    X = word_counts(rng, 1200, 20, 2500)
    shared = word_counts(rng, ids[-1] + 1, 15, 1500).tocsr()[ids]
    call = sparse_call(rng, sparse.hstack([X, shared], format="csc"), "gaussian")
    call["y"] += rng.normal(size=ids[-1] + 1)[ids]
    grid = pick(rng, [{"lambda_min_ratio": 0.08}, {"l1_ratio": 0.0, "lambda_min_ratio": 1e-3}])
    return call | {"groups": ids, "n_lambda": 12} | grid


HOSTILE: dict[str, tuple[Kind, int]] = {
    "a second dip": (second_dip, 20),
    "a second dip, on larger data": (late_dip, 12),
    "a second dip, in a sum of several columns": (late_sum, 15),
    "a plateau": (plateau, 10),
    "deep batch effects": (deep_batches, 15),
    "heavy tails in X": (wild_cells, 15),
    "mistyped values": (masked_rows, 15),
    "heavy tails in y": (wild_responses, 15),
    "periodic rows": (periodic_rows, 10),
    "levels that occur once": (rare_levels, 10),
    "rows that occur twice": (twins, 10),
    "uneven weights": (uneven_weights, 10),
    "uneven groups": (uneven_groups, 10),
    "very few rows": (few_rows, 20),
    "odd grids": (odd_grids, 15),
    "close candidates": (close_candidates, 8),
    "large correlated sparse columns": (large_sparse, 10),
    "groups of sparse rows": (sparse_groups, 7),
}
