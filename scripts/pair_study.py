"""Measure leave-pair-out against refits, on noise, and by the coverage of its error bar.

    python -m scripts.pair_study refits --draws 3000   # of pairs; needs R with glmnet
    python -m scripts.pair_study noise --draws 500
    python -m scripts.pair_study coverage --draws 300

Each simulated draw has independent normal columns, of which the first three share the signal.
The truth is the AUC or C of the model fitted to all the draw's rows, on 4,000 new ones. The grid
is the same for every draw, so that the mean at one λ is over like models.
"""

import argparse
import io
import subprocess
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from benchmarks import data
from lassocv_fast import loo_cv
from lassocv_fast.measures.concordance import concordance

MEASURE = {"binomial": "auc", "cox": "C"}
LUNG = "data.matrix(transform(na.omit(survival::lung), status = status - 1))"

# The full fit's share of all the pairs, plus what refits change in a sample of them. The columns
# are scaled once and λ follows the number of rows, which is the paper's convention.
REFITS = """
    d <- as.matrix(read.csv(file("stdin"))); of_y <- seq_len(1 + (family == "cox"))
    x <- d[, -of_y]; y <- d[, of_y]; if (is.matrix(y)) colnames(y) <- c("time", "status")
    n <- nrow(x); x <- scale(x) * sqrt(n / (n - 1)); set.seed(1)
    pairs <- which(arr.ind = TRUE, if (is.matrix(y)) y[, 2] == 1 & (outer(y[, 1], y[, 1], "<") |
        outer(y[, 1], y[, 1], "==") & rep(y[, 2] == 0, each = n)) else outer(y, y, ">"))
    fit <- function(kept) as.matrix(glmnet::glmnet(
        x[kept, ], if (is.matrix(y)) y[kept, ] else y[kept], family = family, thresh = 1e-10,
        standardize = FALSE, lambda = lambdas * n / length(kept))$beta)
    verdict <- function(pair, beta) (sign(drop((x[pair[1], ] - x[pair[2], ]) %*% beta)) + 1) / 2
    full <- fit(1:n); some <- pairs[sample(nrow(pairs), min(n_pairs, nrow(pairs))), ]
    change <- apply(some, 1, function(p) verdict(p, fit((1:n)[-p])) - verdict(p, full))
    found <- rowMeans(apply(pairs, 1, verdict, full)) + rowMeans(change)
"""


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


def from_r(table: str, code: str = "", given: np.ndarray | None = None) -> np.ndarray:
    """Run R's code, with `given` on its standard input, and return one of its tables."""
    command = ["Rscript", "-e", f"{code}\nwrite.csv({table}, row.names = FALSE)"]
    text = None if given is None else pd.DataFrame(given).to_csv(index=False)
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout)).to_numpy(float)


def real_data() -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    birthwt, lung, sonar = from_r("MASS::birthwt"), from_r(LUNG), data.load("sonar").arguments
    yield "birthwt", "binomial", birthwt[:, 1:9], birthwt[:, 0]
    yield "lung", "cox", lung[:, 3:], lung[:, 1:3]
    yield "Sonar", "binomial", np.asarray(sonar["X"]), np.unique_inverse(sonar["y"])[1]


def against_refits(n_pairs: int, methods: list[str]) -> pd.DataFrame:
    """Return the measure by each method, and by glmnet's refits without each pair."""
    rows = {}
    for name, family, X, y in real_data():
        options: dict[str, Any] = {"family": family, "measure": MEASURE[family], "guard": False}
        top = loo_cv(X, y, n_lambda=1, **options).lambdas[0]
        lambdas = top * np.array([0.95, 0.8, 0.6, 0.4, 0.2, 0.1, 0.04])
        given = f"family <- '{family}'; n_pairs <- {n_pairs}; lambdas <- c{(*lambdas.tolist(),)}"
        rows[name, "refits"] = from_r("found", given + REFITS, np.column_stack([y, X]))[:, 0]
        for method in methods:
            rows[name, method] = loo_cv(X, y, method=method, lambdas=lambdas, **options).cvm
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["refits", "noise", "coverage"])
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--methods", nargs="+", default=["proximal"])
    given, rows = parser.parse_args(), {}
    if given.study == "refits":
        print(against_refits(given.draws, given.methods).round(3).to_string())
        return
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
