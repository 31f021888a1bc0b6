"""The problems that users bring. A kind turns a seeded generator into a call of `loo_cv`."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator
from scipy import sparse, special
from sklearn.preprocessing import OneHotEncoder

from lassocv_fast._typing import Floats

from ..data.simulated import chain, word_counts

Call = dict[str, Any]
Kind = Callable[[Generator], Call]
T = TypeVar("T")

MEASURES = {
    "gaussian": ["mse", "mae"],
    "binomial": ["deviance", "auc", "class", "mse", "mae"],
    "poisson": ["deviance", "mse", "mae"],
    "cox": ["deviance", "C", "brier"],
    "multinomial": ["deviance", "class", "mse", "mae"],
}
_FAMILIES = ["gaussian", "gaussian", "gaussian", "binomial", "binomial", "poisson", "cox"]


def pick(rng: Generator, choices: Sequence[T]) -> T:
    return choices[rng.integers(len(choices))]


def columns(rng: Generator, shape: tuple[int, int]) -> Floats:
    return chain(rng, shape, pick(rng, [0.0, 0.0, 0.5, 0.9]))


def _shape(rng: Generator, family: str) -> tuple[int, int]:
    """The exact curve of a likelihood takes time in proportion to M², so those are smaller."""
    if family == "gaussian":
        return pick(rng, [(50, 200), (120, 600), (250, 400), (300, 60), (1200, 150)])
    return pick(rng, [(60, 150), (100, 200), (150, 15), (200, 40)])


def signal(rng: Generator, X: Any, n_true: int, strength: float) -> Floats:
    """Return a linear predictor with this standard deviation."""
    true = rng.choice(X.shape[1], min(n_true, X.shape[1]), replace=False)
    eta = X[:, true] @ rng.standard_normal(len(true))
    return np.asarray(strength * (eta - eta.mean()) / (eta.std() or 1.0))


def call_on(rng: Generator, X: Any, family: str, n_true: int, strength: float) -> Call:
    eta = signal(rng, X, n_true, strength)
    if family == "multinomial":
        etas = np.c_[eta, signal(rng, X, n_true, strength), np.zeros(len(eta))]
        return {"X": X, "y": (etas + rng.gumbel(size=etas.shape)).argmax(axis=1), "family": family}
    return {"X": X, "y": response(rng, family, eta), "family": family}


def response(rng: Generator, family: str, eta: Floats) -> Floats:
    if family == "gaussian":
        return eta + rng.standard_normal(len(eta))
    if family == "binomial":
        return (rng.logistic(size=len(eta)) < 1.5 * eta).astype(float)
    if family == "poisson":
        return rng.poisson(np.exp(0.5 + np.minimum(0.5 * eta, 4))).astype(float)
    death, censoring = rng.exponential(np.exp(-0.8 * eta)), rng.exponential(2, len(eta))
    return np.c_[np.minimum(death, censoring), death <= censoring]


def any_call(rng: Generator, family: str | None = None) -> Call:
    family = family or pick(rng, _FAMILIES)
    X = columns(rng, _shape(rng, family))
    return call_on(rng, X, family, pick(rng, [3, 10, 30]), pick(rng, [0.5, 1.0, 2.0]))


def some_measure(rng: Generator, call: Call) -> Call:
    return call | {"measure": pick(rng, MEASURES[call["family"]])}


def _top(values: Floats, share: float) -> Floats:
    return (values > np.quantile(values, 1 - share)).astype(float)


def weak(rng: Generator) -> Call:
    family = pick(rng, _FAMILIES)
    X = columns(rng, _shape(rng, family))
    return call_on(rng, X, family, 5, pick(rng, [0.0, 0.2, 0.4]))


def dense(rng: Generator) -> Call:
    family = pick(rng, _FAMILIES)
    X = columns(rng, _shape(rng, family))
    return call_on(rng, X, family, X.shape[1], pick(rng, [0.7, 1.5, 3.0]))


def hidden(rng: Generator) -> Call:
    """A batch effect in every column hides the signal until the model can subtract it."""
    n_rows, n_columns = pick(rng, [(60, 200), (100, 300), (150, 60)])
    y = np.arange(n_rows) % 2.0
    X = rng.normal(size=(n_rows, n_columns)) + rng.uniform(1, 5) * rng.normal(size=(n_rows, 1))
    X[:, :10] += rng.uniform(0.5, 1.2) * y[:, None]
    call = {"X": X, "y": y, "family": pick(rng, ["gaussian", "binomial"])}
    return some_measure(rng, call) if rng.random() < 0.4 else call


def balanced(rng: Generator) -> Call:
    n_rows, n_columns = pick(rng, [(80, 200), (120, 150), (200, 20)])
    y, X = np.arange(n_rows) % 2.0, rng.normal(size=(n_rows, n_columns))
    X[:, :20] += rng.uniform(0.1, 0.5) * y[:, None]
    return some_measure(rng, {"X": X, "y": y, "family": "binomial"})


def rare(rng: Generator) -> Call:
    X = columns(rng, pick(rng, [(150, 100), (300, 30)]))
    liability = signal(rng, X, 5, pick(rng, [0.0, 1.0, 2.5])) + rng.logistic(size=len(X))
    y = _top(liability, rng.uniform(0.04, 0.12))
    return some_measure(rng, {"X": X, "y": y, "family": "binomial"})


def interactions(rng: Generator, n_rows: int) -> Any:
    """One-hot columns for five skewed factors, and for each pair of them."""
    sizes = rng.integers(8, 41, 5)
    codes = [np.minimum(rng.geometric(4 / size, n_rows), size) for size in sizes]
    pairs = [100 * codes[a] + codes[b] for a in range(5) for b in range(a)]
    return sparse.csc_array(OneHotEncoder().fit_transform(np.transpose(codes + pairs)))


def rare_variants(rng: Generator, shape: tuple[int, int]) -> Any:
    thresholds = special.ndtri(rng.uniform(0.004, 0.04, shape[1]))
    return sparse.csc_array((chain(rng, shape, 0.97) < thresholds).astype(float))


def sparse_call(rng: Generator, X: Any, family: str) -> Call:
    """The true columns are among the commonest, as the others could not be found."""
    common = X[:, np.argsort(-np.diff(X.indptr), kind="stable")[:150]]
    return call_on(rng, common, family, pick(rng, [15, 60]), pick(rng, [1.0, 2.0])) | {"X": X}


def correlated_sparse(rng: Generator) -> Call:
    family = pick(rng, ["gaussian", "gaussian", "gaussian", "binomial"])
    n_rows = pick(rng, [300, 600]) if family == "gaussian" else 200
    X = interactions(rng, n_rows) if rng.random() < 0.5 else rare_variants(rng, (n_rows, 800))
    options = {"l1_ratio": pick(rng, [1.0, 0.5, 0.05]), "n_lambda": 30}
    return sparse_call(rng, X, family) | options


def text(rng: Generator) -> Call:
    family = pick(rng, ["gaussian", "gaussian", "binomial"])
    X = word_counts(rng, 700 if family == "gaussian" else 200, 30, 1500)
    options = {"l1_ratio": pick(rng, [1.0, 1.0, 0.3]), "n_lambda": 30}
    return some_measure(rng, sparse_call(rng, X, family)) | options


def coarse(rng: Generator) -> Call:
    return any_call(rng) | {"n_lambda": pick(rng, [5, 8, 12, 20])}


def ridge(rng: Generator) -> Call:
    return some_measure(rng, any_call(rng)) | {"l1_ratio": 0.0, "n_lambda": 50}


def elastic_net(rng: Generator) -> Call:
    return any_call(rng) | {"l1_ratio": pick(rng, [0.05, 0.3, 0.7]), "n_lambda": 50}


def groups(rng: Generator) -> Call:
    """The rows of a group share part of their columns and of their noise."""
    family = pick(rng, _FAMILIES)
    n_rows, n_columns = _shape(rng, family)
    ids = np.arange(n_rows) // pick(rng, [2, 5, 10])
    X = columns(rng, (n_rows, n_columns))
    X += rng.uniform(0, 1.5) * rng.normal(size=X.shape)[ids]
    eta = signal(rng, X, 8, pick(rng, [0.7, 1.5])) + 0.5 * rng.normal(size=n_rows)[ids]
    call = {"X": X, "y": response(rng, family, eta), "family": family, "groups": ids}
    return some_measure(rng, call) | {"l1_ratio": pick(rng, [1.0, 1.0, 0.0]), "n_lambda": 50}


def measures(rng: Generator) -> Call:
    return some_measure(rng, any_call(rng, pick(rng, list(MEASURES)))) | {"n_lambda": 50}


def options(rng: Generator) -> Call:
    call = any_call(rng)
    n_rows, n_columns = call["X"].shape
    choices: list[Call] = [
        {"weights": np.exp(0.7 * rng.normal(size=n_rows))},
        {"offset": 0.5 * rng.normal(size=n_rows)},
        {"penalty_factor": np.r_[0, 0, rng.uniform(0.5, 2, n_columns - 2)]},
        {"lower_limits": 0.0},
        {"convention": "glmnet"},
        {"l1_ratio": [1.0, 0.3]},
        {"standardize": False},
    ]
    if call["family"] == "gaussian":
        choices += [{"relax": True}, {"debias": True}, {"fit_intercept": False}]
    if call["family"] == "cox":
        choices += [{"strata": np.arange(n_rows) // size} for size in (4, 25)]
    return call | pick(rng, choices) | {"n_lambda": 50}


def large(rng: Generator) -> Call:
    """So large that `auto` begins with an approximation."""
    family = pick(rng, ["gaussian"] * 3 + ["binomial", "binomial", "poisson", "cox"])
    shapes = [(3000, 300), (700, 1500)] if family == "gaussian" else [(800, 60), (400, 300)]
    X = columns(rng, pick(rng, shapes))
    call = call_on(rng, X, family, pick(rng, [10, 50]), pick(rng, [0.3, 1.0, 2.0]))
    return some_measure(rng, call) | {"n_lambda": 30}


def short_grid(rng: Generator) -> Call:
    """The curve still falls at the end of glmnet's grid: smooth spectra, or hardly any noise."""
    n_rows, n_columns = pick(rng, [(150, 80), (80, 150)])
    X = chain(rng, (n_rows, n_columns), pick(rng, [0.5, 0.999])) + 3 * rng.normal(size=(n_rows, 1))
    y = np.diff(X[:, :: n_columns // 4][:, :4]) @ rng.normal(size=3)
    y += pick(rng, [0.003, 0.03]) * y.std() * rng.normal(size=n_rows)
    return {"X": X, "y": y, "family": "gaussian", "l1_ratio": pick(rng, [1.0, 0.0])}


def _in_groups(rng: Generator, call: Call) -> Call:
    """Put the columns in groups of uneven sizes."""
    n_columns = call["X"].shape[1]
    groups = np.sort(rng.integers(max(n_columns // pick(rng, [2, 4, 10]), 2), size=n_columns))
    return call | {"column_groups": groups, "n_lambda": 40}


def column_groups(rng: Generator) -> Call:
    call = _in_groups(rng, any_call(rng, pick(rng, [*_FAMILIES, "multinomial"])))
    n_rows = len(call["y"])
    choices: list[Call] = [
        {},
        {"l1_ratio": pick(rng, [0.5, 0.1])},
        {"standardize": False},
        {"weights": np.exp(0.7 * rng.normal(size=n_rows))},
        {"groups": np.arange(n_rows) // 3},
        some_measure(rng, {"family": call["family"]}),
    ]
    return call | pick(rng, choices)


def factors(rng: Generator) -> Call:
    """Skewed factors, with levels that occur once, beside cubics. Each is a group."""
    family = pick(rng, _FAMILIES)
    n_rows = pick(rng, [300, 1200] if family == "gaussian" else [200, 500])
    codes = [np.minimum(rng.zipf(1.5, n_rows), pick(rng, [3, 8, 30])) for _ in range(8)]
    blocks = [(own[:, None] == np.unique(own)[1:]).astype(float) for own in codes]
    blocks += [own[:, None] ** np.arange(1, 4) for own in rng.normal(size=(6, n_rows))]
    groups = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    call = call_on(rng, np.hstack(blocks), family, 6, pick(rng, [0.3, 1.0, 2.0]))
    return call | {"column_groups": groups, "n_lambda": 40}


def shared_variables(rng: Generator) -> Call:
    """Several responses, or classes, that a variable enters for together."""
    if rng.random() < 0.35:
        return any_call(rng, "multinomial") | {"group_classes": True, "n_lambda": 30}
    X = columns(rng, _shape(rng, "gaussian"))
    true, n_responses = X[:, rng.choice(X.shape[1], pick(rng, [3, 20]))], pick(rng, [2, 3, 6])
    strength = pick(rng, [0.0, 0.5, 2.0])
    means = np.transpose([signal(rng, true, 20, strength) for _ in range(n_responses)])
    call = {"X": X, "y": means + rng.normal(size=means.shape), "family": "mgaussian"}
    return _in_groups(rng, call) if rng.random() < 0.2 else call | {"n_lambda": 40}


def _amounts(rng: Generator, family: str, means: Floats) -> Floats:
    """Gamma noise, or log-normal noise with a far heavier tail than the family expects."""
    shape, size = pick(rng, [0.5, 2.0, 10.0]), len(means)
    is_heavy = rng.random() < 0.5
    noise = (
        rng.lognormal(0, pick(rng, [0.7, 1.5]), size)
        if is_heavy
        else rng.gamma(shape, 1 / shape, size)
    )
    if family == "negative_binomial":
        return rng.poisson(pick(rng, [0.5, 3.0, 50.0]) * means * noise).astype(float)
    occurs = rng.random(size) < (means / (1 + means) if family == "tweedie" else 1.0)
    return np.asarray(pick(rng, [1.0, 1e4]) * means * noise * occurs)


def _other_family(rng: Generator, family: str, shape: tuple[int, int]) -> Call:
    X = columns(rng, shape)
    eta = signal(rng, X, pick(rng, [3, 10, 30]), pick(rng, [0.0, 0.3, 0.7, 1.5]))
    if family == "probit":
        y = (eta + rng.standard_normal(len(X)) > pick(rng, [0.0, 1.0])).astype(float)
    elif family == "cloglog":
        y = (rng.exponential(size=len(X)) < np.exp(eta - pick(rng, [0.3, 1.5]))).astype(float)
    else:
        y = _amounts(rng, family, np.exp(eta))
    return {"X": X, "y": y, "family": family, "n_lambda": 50}


def _with_an_option(rng: Generator, families: list[str]) -> Call:
    family = pick(rng, families)
    shape = (1100, 20) if rng.random() < 0.15 else _shape(rng, family)
    call, like = (
        _other_family(rng, family, shape),
        "binomial" if "probit" in families else "poisson",
    )
    choices: list[Call] = [
        {},
        {},
        {"l1_ratio": pick(rng, [0.5, 0.05])},
        {"weights": np.exp(0.7 * rng.normal(size=shape[0]))},
        {"groups": np.arange(shape[0]) // 3},
        {"measure": pick(rng, MEASURES[like])},
        {"column_groups": np.arange(shape[1]) // 3},
    ]
    return call | pick(rng, choices)


def heavy_tails(rng: Generator) -> Call:
    return _with_an_option(rng, ["negative_binomial", "gamma", "tweedie"])


def other_links(rng: Generator) -> Call:
    return _with_an_option(rng, ["probit", "cloglog"])


def relaxed(rng: Generator) -> Call:
    family = pick(rng, ["binomial", "poisson", "cox", "negative_binomial", "gamma", "probit"])
    shape = pick(rng, [(60, 150), (150, 15), (200, 40), (600, 12), (800, 20)])
    if family in MEASURES:
        call = call_on(rng, columns(rng, shape), family, pick(rng, [3, 10]), pick(rng, [0.5, 1.5]))
    else:
        call = _other_family(rng, family, shape)
    return call | {"n_lambda": 30} | pick(rng, [{"relax": True}, {"debias": True}])


ORDINARY: dict[str, tuple[Kind, int]] = {
    "weak signals, and noise": (weak, 50),
    "dense signals": (dense, 50),
    "hidden signals": (hidden, 40),
    "balanced classes": (balanced, 30),
    "rare classes": (rare, 30),
    "correlated sparse columns": (correlated_sparse, 30),
    "word counts": (text, 20),
    "coarse grids": (coarse, 40),
    "grids that end too soon": (short_grid, 20),
    "ridge": (ridge, 30),
    "elastic nets": (elastic_net, 30),
    "groups": (groups, 40),
    "every measure": (measures, 60),
    "the other options": (options, 50),
    "large": (large, 30),
    "groups of columns": (column_groups, 50),
    "factors and cubics as groups": (factors, 25),
    "several responses, and grouped classes": (shared_variables, 25),
    "overdispersed counts and costs, with heavy tails": (heavy_tails, 60),
    "probit and complementary log-log": (other_links, 30),
    "relaxed likelihoods": (relaxed, 30),
}
