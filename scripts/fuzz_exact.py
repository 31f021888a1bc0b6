"""Hold `exact` to `naive` on random degenerate designs, each with a random choice of every option.

    python scripts/fuzz_exact.py --count 10000
    python scripts/fuzz_exact.py --count 10000 --groups

Each seed gives one case, so `--start SEED --count 1` repeats a failure. The exit status is 1 if any
left-out residual differs by more than 1e-7 times the larger of itself and the spread of y.
"""

import argparse
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lassocv_fast import loo_cv

Floats = NDArray[np.float64]
TOLERANCE = 1e-7


class Verdict(NamedTuple):
    gap: float
    n_left_out: int  # rows or groups
    n_refits: int


def draw_columns(rng: np.random.Generator) -> Floats:
    """Draw a small X, or now and then one wide enough to be screened."""
    n_rows = rng.integers(5, 17)
    shape = n_rows, rng.integers(325, 400) if rng.random() < 0.08 else rng.integers(3, 20)
    kinds = (
        lambda: rng.integers(0, 2, shape),
        lambda: rng.integers(0, 3, shape),
        lambda: rng.random(shape) < 0.2,
        lambda: rng.standard_normal(shape),
        lambda: rng.standard_normal((n_rows, 3)) @ rng.integers(-2, 3, (3, shape[1])),
        lambda: rng.integers(0, 4, (n_rows, 1)) == np.arange(shape[1]) % 5,
    )
    return np.array(kinds[rng.integers(len(kinds))](), float)


def degrade(rng: np.random.Generator, X: Floats) -> None:
    """Make one column, or one row, depend on others."""
    n_rows, n_columns = X.shape
    j, (a, b) = rng.integers(n_columns), X[:, rng.choice(n_columns, 2)].T
    one_row = np.arange(n_rows) == rng.integers(n_rows)
    columns = (a, 1 - 2 * a, a + b, (a + b) / 2, a * b, a + one_row, one_row, np.ones(n_rows))
    if (choice := rng.integers(len(columns) + 1)) < len(columns):
        X[:, j] = columns[choice]
    else:
        X[one_row] = X[rng.integers(n_rows)]


def draw_options(rng: np.random.Generator, n_rows: int, n_columns: int) -> dict[str, Any]:
    def pick(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    def limits() -> Floats:
        return rng.choice([0, 0.1, 0.5, np.inf, np.inf], n_columns)

    factors = np.r_[1.0, rng.choice([1, 1, 1, 0.5, 2, np.inf], n_columns - 1)]
    factors[1 : 1 + rng.integers(3)] = 0.0
    refit: tuple[dict[str, bool], ...] = (
        {},
        {},
        {"debias": True},
        {"debias": True},
        {"relax": True},
    )
    limited = ({"lower_limits": 0.0}, {"lower_limits": -limits(), "upper_limits": limits()})
    return pick(*refit, *limited) | {
        "n_lambda": 8,
        "l1_ratio": pick(1.0, 1.0, 1.0, 1.0, 0.5, 0.5, 0.05, 0.0),
        "convention": pick("paper", "glmnet"),
        "standardize": pick(True, False),
        "fit_intercept": pick(True, True, False),
        "weights": pick(None, None, rng.integers(1, 4, n_rows), np.exp(rng.normal(size=n_rows))),
        "penalty_factor": pick(None, None, factors),
        "offset": pick(None, None, None, rng.normal(size=n_rows)),
        "max_df": pick(None, None, None, 3),
        "stop_early": pick(False, False, False, True),
        "backend": pick("native", "native", "glmnet"),
    }


def draw_case(seed: int, groups: bool = False) -> tuple[Any, Floats, dict[str, Any]]:
    rng = np.random.default_rng(seed)
    X = draw_columns(rng)
    for _ in range(rng.integers(1, 5)):
        degrade(rng, X)
    X[:3, 0] += 1, 2, 4  # so that something varies, whichever row is out
    y = X[:, :3] @ rng.integers(-2, 3, 3) + rng.standard_normal(len(X))
    if rng.random() < 0.3:
        y = np.round(y) + (np.arange(len(y)) < 2) / 2
    is_sparse, options = rng.random() < 0.2, draw_options(rng, *X.shape)
    if groups:  # the rows that vary are in three different ones
        codes = np.r_[0, 1, 2, rng.integers(0, rng.integers(3, len(X)), len(X) - 3)]
        if rng.random() < 0.5:
            X[:, -1] = (codes == codes[-1]) * rng.integers(1, 3, len(X))
        options["groups"] = codes
    return sparse.csc_array(X) if is_sparse else X, y, options


def judge(seed: int, groups: bool = False) -> Verdict:
    """Return the largest gap between the two methods' residuals, at any λ."""
    X, y, options = draw_case(seed, groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        exact, naive = (loo_cv(X, y, method=name, **options) for name in ("exact", "naive"))
    n_left_out = len(set(options["groups"])) if groups else len(y)
    if exact.cv_residuals.shape != naive.cv_residuals.shape:
        return Verdict(np.inf, n_left_out, exact.n_refits)
    sizes = np.maximum(np.abs(naive.cv_residuals), y.std())
    gap = np.max(np.abs(exact.cv_residuals - naive.cv_residuals) / sizes)
    return Verdict(float(np.nan_to_num(gap, nan=np.inf)), n_left_out, exact.n_refits)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--groups", action="store_true", help="leave out groups of rows")
    arguments = parser.parse_args()
    verdicts = []
    for seed in range(arguments.start, arguments.start + arguments.count):
        verdicts.append(judge(seed, arguments.groups))
        if verdicts[-1].gap > TOLERANCE:
            print(f"seed {seed}: the gap is {verdicts[-1].gap:.2g}", flush=True)
    gaps, n_left_out, n_refits = np.transpose(verdicts)
    print(
        f"{np.sum(gaps > TOLERANCE)} of {len(gaps):,} designs differ. The largest gap is "
        f"{gaps.max():.2g}, and {n_refits.sum() / n_left_out.sum():.1%} were refitted."
    )
    return int(gaps.max() > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
