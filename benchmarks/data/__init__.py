"""The benchmark's data sets, by name. `python -m benchmarks.data` downloads the real ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.datasets import load_digits, load_wine

from . import grouped, large, real, simulated
from .dataset import DataSet
from .real import NotFetched

__all__ = [
    "FAMILIES",
    "GROUPED",
    "LARGE",
    "NAMES",
    "OTHER_FAMILIES",
    "REAL",
    "RELAXED",
    "TITLES",
    "DataSet",
    "NotFetched",
    "large",
    "load",
    "simulated",
]

Loaders = dict[str, Callable[[], DataSet]]


def _cached(family: str, *names: str) -> Loaders:
    return {name: partial(real.cached, name, family) for name in names}


_REAL: dict[str, Loaders] = {
    "gaussian": {"supernova": real.supernovae}
    | _cached("gaussian", "tecator", "cox2", "golub", "boston", "ames", "hyper"),
    "binomial": _cached("binomial", "leukaemia", "sonar"),
    "poisson": _cached("poisson", "quine", "biochemists"),
    "cox": _cached("cox", "nki70", "dbcd", "gbsg2"),
    "multinomial": _cached("multinomial", "tissue")
    | {
        "wine": partial(real.from_scikit_learn, load_wine),
        "digits": partial(real.from_scikit_learn, load_digits),
    },
}
_SIMULATED: dict[str, Loaders] = {
    "gaussian": {
        "400x1000": partial(simulated.independent, 400, 1000),
        "500x5000": partial(simulated.independent, 500, 5000),
        "20000x200": partial(simulated.independent, 20_000, 200),
        "correlated": partial(simulated.correlated, 300, 2000),
        "square": partial(simulated.independent, 300, 290, n_true=30),
        "genotypes": partial(simulated.genotypes, 400, 4000),
        "words": simulated.words,
    },
    "binomial": {
        "binomial-400x1000": partial(simulated.binomial, 400, 1000),
        "binomial-20000x200": partial(simulated.binomial, 20_000, 200),
    },
    "poisson": {
        "poisson-400x1000": partial(simulated.poisson, 400, 1000),
        "poisson-20000x200": partial(simulated.poisson, 20_000, 200),
    },
}
_LARGE: Loaders = {
    "reviews": partial(large.word_counts, "reviews", "binomial"),
    "grants": partial(large.expanded, "grants", "binomial", is_sparse=True),
    "movielens": large.movielens,
    "snps": large.snps,
    "diamonds": partial(large.expanded, "diamonds", "gaussian"),
    "nmes": partial(large.expanded, "nmes", "poisson"),
    "gse1992": partial(real.cached, "gse1992", "cox"),
    "2000x20000": partial(simulated.noisy, 2000, 20_000, n_true=100),
    "10000x2000": partial(simulated.noisy, 10_000, 2000, n_true=300),
    "separable": simulated.separable_text,
    "novels": partial(large.word_counts, "novels", "multinomial"),
}
_GROUPED: Loaders = {
    "ames-terms": partial(grouped.by_term, "ames-terms", "gaussian"),
    "boston-terms": partial(grouped.by_term, "boston-terms", "gaussian"),
    "diamonds-terms": partial(grouped.by_term, "diamonds-terms", "gaussian"),
    "birthwt-terms": partial(grouped.by_term, "birthwt-terms", "binomial"),
    "nmes-terms": partial(grouped.by_term, "nmes-terms", "poisson"),
    "leukaemia-cubics": partial(grouped.cubics, "leukaemia", "binomial"),
    "cox2-cubics": partial(grouped.cubics, "cox2", "gaussian"),
    "dbcd-cubics": partial(grouped.cubics, "dbcd", "cox"),
    "tecator-all": grouped.tecator,
    "tissue-grouped": partial(grouped.classes_together, _REAL["multinomial"]["tissue"]),
}


def _prices(load: Callable[[], DataSet]) -> DataSet:
    """The prices themselves, of a set that has their logarithms."""
    data = load()
    return replace(data, y=np.exp(data.y), family="gamma")


def _relaxed(load: Callable[[], DataSet]) -> DataSet:
    return replace(load(), relax=True)


_OTHER_FAMILIES: Loaders = {
    "quine-nb": partial(real.cached, "quine", "negative_binomial"),
    "biochemists-nb": partial(real.cached, "biochemists", "negative_binomial"),
    "nmes-nb": partial(large.expanded, "nmes", "negative_binomial"),
    "boston-gamma": partial(real.cached, "boston", "gamma"),
    "ames-gamma": partial(_prices, _REAL["gaussian"]["ames"]),
    "credit": partial(real.cached, "credit", "tweedie"),
    "sonar-probit": partial(real.cached, "sonar", "probit"),
    "leukaemia-probit": partial(real.cached, "leukaemia", "probit"),
    "sonar-cloglog": partial(real.cached, "sonar", "cloglog"),
}
_RELAXED: Loaders = {
    f"{name}-relaxed": partial(_relaxed, load)
    for family in ("binomial", "poisson", "cox")
    for name, load in _REAL[family].items()
    if name != "dbcd"
} | {"quine-nb-relaxed": partial(_relaxed, _OTHER_FAMILIES["quine-nb"])}
_BY_FAMILY = {family: sets | _SIMULATED.get(family, {}) for family, sets in _REAL.items()}
_LOADERS = {name: loader for sets in _BY_FAMILY.values() for name, loader in sets.items()}

FAMILIES = {family: list(sets) for family, sets in _BY_FAMILY.items()}
NAMES = list(_LOADERS)
LARGE = list(_LARGE)
GROUPED = list(_GROUPED)
OTHER_FAMILIES = list(_OTHER_FAMILIES)
RELAXED = list(_RELAXED)
REAL = [name for sets in _REAL.values() for name in sets]
TITLES = {
    "reviews": "food reviews, word counts",
    "grants": "grant applications",
    "movielens": "film ratings",
    "snps": "disease, from genotypes",
    "diamonds": "diamond prices",
    "nmes": "visits to a doctor",
    "gse1992": "survival, from 15,529 genes",
    "2000x20000": "simulated, wide",
    "10000x2000": "simulated, tall",
    "separable": "simulated, nearly separable text",
    "ames-terms": "Ames, by factor",
    "boston-terms": "Boston, splines",
    "diamonds-terms": "diamonds, splines and factors",
    "birthwt-terms": "low birth weight, splines and factors",
    "nmes-terms": "visits to a doctor, by interaction",
    "leukaemia-cubics": "leukaemia, a cubic in each gene",
    "cox2-cubics": "enzyme inhibitors, cubics",
    "dbcd-cubics": "survival, a cubic in each gene",
    "tecator-all": "water, fat and protein in meat",
    "tissue-grouped": "seven tissues, grouped classes",
    "quine": "days absent from school",
    "novels": "six novels, word counts",
    "supernova": "supernova spectra",
    "tecator": "fat in meat",
    "cox2": "enzyme inhibitors",
    "golub": "leukaemia, as 0/1",
    "boston": "Boston house values",
    "ames": "Ames house prices",
    "hyper": "blood pressure of mice",
    "correlated": "simulated, correlated",
    "genotypes": "simulated genotypes",
    "words": "simulated word counts",
    "leukaemia": "leukaemia, from genes",
    "sonar": "sonar echoes",
    "biochemists": "articles by students",
    "nki70": "survival, from 70 genes",
    "dbcd": "survival, from 4,919 genes",
    "gbsg2": "breast cancer recurrence",
    "tissue": "seven tissues",
    "wine": "three wines",
    "digits": "handwritten digits",
    "credit": "spending by credit card",
}
TITLES |= {name: TITLES[name.partition("-")[0]] for name in (*_OTHER_FAMILIES, *_RELAXED)}


def load(name: str) -> DataSet:
    """Return the data set of that name. Raise `NotFetched` if it has to be downloaded first."""
    return (_LOADERS | _LARGE | _GROUPED | _OTHER_FAMILIES | _RELAXED)[name]()
