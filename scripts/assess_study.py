"""Measure `assess` where the truth is known: on noise, and on a weak and a strong signal.

Each draw fits 100 rows of 20 columns at "min". The truth is that model's score on 20,000 new rows.
The table has the medians of the truth and the value, the standard deviations of the value and of
its gap to the truth, and the root mean square of `std_err`. `above_chance` counts the draws whose
AUC, C or slope is over two standard errors above that of a guess.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lassocv_fast import loo_cv

SIGNALS = {"noise": 0.0, "weak": 0.5, "strong": 1.0}  # the coefficient of three of the columns


def draw(family: str, n_rows: int, signal: float, rng: np.random.Generator) -> tuple[Any, Any]:
    X = rng.standard_normal((n_rows, 20))
    eta = signal * X[:, :3].sum(axis=1)
    if family == "binomial":
        return X, rng.random(n_rows) < expit(eta)
    death, loss = rng.exponential(np.exp(-eta / 2)), rng.exponential(2, n_rows)
    return X, np.column_stack([np.minimum(death, loss), death < loss])


def tables(family: str, signal: float, folds: int | None, seed: int) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng(seed)
    result = loo_cv(*draw(family, 100, signal, rng), family=family, n_lambda=15, guard=False)
    truth = result.assess(*draw(family, 20_000, signal, rng), at="min")["value"]
    new = result.assess(*draw(family, 200, signal, rng), at="min")
    yield new.assign(rows="new", truth=truth)
    yield result.nested("min", folds, n_jobs=1).assess().assign(rows="nested", truth=truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=["binomial", "cox"], default="binomial")
    parser.add_argument("--folds", type=int, help="by default, one row at a time")
    parser.add_argument("--draws", type=int, default=100)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name, signal in SIGNALS.items():
        found = pd.concat(
            table
            for seed in range(given.draws)
            for table in tables(given.family, signal, given.folds, seed)
        ).dropna(subset="value")
        found["gap"] = found["value"] - found["truth"]
        chance = found.index.map({"auc": 0.5, "C": 0.5, "calibration_slope": 0.0})
        found["skill"] = found["value"] - 2 * found["std_err"] > chance + 1e-9
        summary = found.groupby(["rows", "measure"]).agg(
            draws=("value", "size"),
            truth=("truth", "median"),
            value=("value", "median"),
            spread=("value", "std"),
            gap=("gap", "std"),
            std_err=("std_err", lambda errors: np.sqrt(np.mean(errors**2))),
            above_chance=("skill", "sum"),
        )
        print(name, summary.round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
