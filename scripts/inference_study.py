"""Simulate how often the intervals of `infer` cover, and how often it finds an effect in noise.

Each draw takes up to 300 rows and 400 standardised columns of a real design, gives five columns an
effect, and simulates y. Coverage is that of three of those, and of the idle column that is most
like the first. On noise, a draw raises a false alarm if any variable of the model at `lambda_min`
has an adjusted p under 0.05.
"""

import argparse
import sys
import warnings
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from lassocv_fast import CVResults, loo_cv
from lassocv_fast._linalg import dense
from lassocv_fast._typing import Floats, Ints

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks import data

DESIGNS = ("supernova", "hyper", "boston", "sonar", "reviews")
EFFECTS = {"gaussian": 0.7, "binomial": 0.7, "probit": 0.45, "cloglog": 0.45, "cox": 0.45}
EFFECTS |= dict.fromkeys(("poisson", "negative_binomial", "gamma", "tweedie"), 0.3)
_WILDEST = 6.0  # standard deviations, in a column that gets an effect
_GROUP = 5  # rows


class Design(NamedTuple):
    name: str
    X: Any


def part_of(whole: Any, rng: np.random.Generator) -> Floats:
    X = dense(whole[np.sort(rng.permutation(whole.shape[0])[:300])])
    X = X[:, X.std(axis=0) > 0]
    X = X[:, np.sort(rng.permutation(X.shape[1])[:400])]
    return np.asarray((X - X.mean(axis=0)) / X.std(axis=0))


def response(family: str, eta: Floats, rng: np.random.Generator) -> Any:
    n_rows, mean = len(eta), np.exp(0.5 + np.minimum(eta, 20))
    death, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n_rows)
    return {
        "gaussian": eta + rng.normal(size=n_rows),
        "binomial": rng.logistic(size=n_rows) < eta,
        "probit": rng.normal(size=n_rows) < eta,
        "cloglog": death < 0.7,
        "cox": np.c_[np.minimum(death, censoring), death <= censoring],
        "poisson": rng.poisson(mean),
        "negative_binomial": rng.poisson(mean * rng.gamma(2, 0.5, n_rows)),
        "gamma": mean * rng.gamma(2, 0.5, n_rows),
        "tweedie": rng.gamma(rng.poisson(2 * mean**0.5), 0.5 * mean**0.5),
    }[family]


def fit(
    design: Design, family: str, variant: str, n_true: int, seed: int
) -> tuple[CVResults, Floats, Ints]:
    """Return the fit, the true coefficients, and the columns to look at."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{design.name} {family} {variant}".encode())])
    X, call = part_of(design.X, rng), dict[str, Any]()
    tame = np.flatnonzero(np.abs(X).max(axis=0) < _WILDEST)
    true, coef = rng.permutation(tame)[:n_true], np.zeros(X.shape[1])
    coef[true] = EFFECTS[family] * rng.choice([-1, 1] if n_true <= 5 else [1], len(true))
    eta = X @ coef
    y = response(family, eta, rng)
    if variant == "weights":
        call["weights"] = rng.exponential(size=len(X)) + 0.2
    elif variant == "groups":  # each row occurs several times, so the groups are all that counts
        rows = np.arange(len(X)).repeat(rng.integers(1, _GROUP, len(X)))
        X, y, call["groups"] = X[rows], y[rows], rows
    elif variant == "rare events":
        y = response(family, eta - 3, rng)
        y[rng.permutation(len(y))[:2]] = True  # a fit needs two
    elif variant == "strata":
        call["strata"] = np.arange(len(X)) // _GROUP
        y = response(family, eta + rng.normal(size=len(X))[call["strata"]], rng)
    likeness = np.abs(X[:, true[:1]].T @ X).sum(axis=0) * (coef == 0)
    columns = np.append(true[:3], likeness.argmax())
    if variant == "proxy":  # the idle column follows the sum of all those that have an effect
        X[:, columns[-1]] = eta / eta.std() + 0.5 * rng.normal(size=len(X))
    # The intervals do not depend on this fit, which only chooses the variables to test on noise.
    quick = {"method": "prefactor", "lambdas": [10.0], "guard": False}
    call |= quick if n_true else {"method": "auto"}
    return loo_cv(X, y, family=family, progress=False, **call), coef, columns


def trial(design: Design, family: str, variant: str, n_true: int, seed: int) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):
        result, coef, columns = fit(design, family, variant, n_true, seed)
        table = result.infer(columns if n_true else None, "min", progress=False).to_frame()
    if not n_true:
        return {name: (table[name] < 0.05).any() for name in ("p", "p_adjusted")}
    covers = (table["lower"] <= coef[columns]) & (coef[columns] <= table["upper"])
    covers = covers.where(table["coef"].notna()).astype(float).to_numpy()
    return {"true": pd.Series(covers[:-1]).mean(), "idle": covers[-1]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", default=list(EFFECTS))
    parser.add_argument("--designs", nargs="+", default=DESIGNS)
    variants = ("plain", "weights", "groups", "rare events", "strata", "proxy")
    parser.add_argument("--variant", choices=variants, default="plain")
    parser.add_argument("--true", type=int, default=5, help="variables with an effect; 0 is noise")
    parser.add_argument("--draws", type=int, default=40, help="for each family and design")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    designs = [Design(name, data.load(name).X) for name in given.designs]
    for family in given.families:
        found = {
            design.name: pd.DataFrame(
                Parallel(given.jobs)(
                    delayed(trial)(design, family, given.variant, given.true, seed)
                    for seed in range(given.draws)
                )
            ).mean()
            for design in designs
        }
        table = pd.DataFrame(found).assign(all=lambda shares: shares.mean(axis=1))
        print(family, table.map("{:.1%}".format), sep="\n", flush=True)


if __name__ == "__main__":
    main()
