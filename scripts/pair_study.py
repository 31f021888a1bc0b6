"""Measure leave-pair-out by simulation: its mean on noise, and the coverage of its error bar.

    python scripts/pair_study.py noise --draws 500
    python scripts/pair_study.py coverage --draws 300

Each draw has independent normal columns, of which the first three share the signal. The truth is
the AUC or C of the model fitted to all the draw's rows, on 4,000 new ones. The grid is the same
for every draw, so that the mean at one λ is over like models.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lassocv_fast import loo_cv
from lassocv_fast.measures.concordance import concordance

MEASURE = {"binomial": "auc", "cox": "C"}


class Setting(NamedTuple):
    family: str
    n_rows: int
    n_columns: int
    signal: float  # the standard deviation of the true η

    @property
    def lambdas(self) -> np.ndarray:
        """From where noise gives an empty model to where it gives a crowded one."""
        spread = 0.5 if self.family == "binomial" else 0.8  # of a row's score
        return spread / np.sqrt(self.n_rows) * np.array([3.2, 2.6, 2.2, 1.8, 1.4, 1.0, 0.6])

    def draw(self, rng: np.random.Generator, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        X = rng.standard_normal((n_rows, self.n_columns))
        eta = self.signal * X[:, :3].sum(axis=1) / np.sqrt(3)
        if self.family == "binomial":
            return X, (rng.random(n_rows) < special.expit(eta)).astype(float)
        time, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n_rows)
        return X, np.column_stack([np.minimum(time, censoring), time < censoring])


def simulate(setting: Setting, n_draws: int, seed: int = 0, **options: Any) -> np.ndarray:
    """Return the estimate, its error bar and the truth, each as draws × λ."""
    rng, found = np.random.default_rng(seed), []
    options |= {"measure": MEASURE[setting.family], "lambdas": setting.lambdas, "guard": False}
    new_X, new_y = setting.draw(rng, 4000)
    for _ in range(n_draws):
        X, y = setting.draw(rng, setting.n_rows)
        result = loo_cv(X, y, family=setting.family, backend="native", **options)
        truth = np.full(len(result.cvm), 0.5)
        if setting.signal:
            truth[:] = [concordance(new_y, new_X @ coef) for coef in result.coef_path().to_numpy()]
        found.append([result.cvm, result.cvsd, truth])
    return np.moveaxis(found, 1, 0)


def coverage(estimates: np.ndarray, bars: np.ndarray, truths: np.ndarray) -> np.ndarray:
    """Return, at each λ, the share of the 95% intervals that hold the truth."""
    return np.mean(np.abs(estimates - truths) <= 1.96 * bars + 1e-12, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["noise", "coverage"])
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--methods", nargs="+", default=["proximal"])
    given, rows = parser.parse_args(), {}
    shapes = [(60, 30, 1.5), (200, 20, 1.0), (200, 20, 0.0)]
    for family in MEASURE:
        for shape in [(40, 30, 0.0)] if given.study == "noise" else shapes:
            for method in given.methods:
                found = simulate(Setting(family, *shape), given.draws, method=method)
                summary = found[0].mean(axis=0) if given.study == "noise" else coverage(*found)
                rows[family, *shape, method] = summary
    table = pd.DataFrame(rows).T.rename_axis([*Setting._fields, "method"])
    print(table.rename_axis(columns="point of the grid").round(3).to_string())


if __name__ == "__main__":
    main()
