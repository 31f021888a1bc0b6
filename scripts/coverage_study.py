"""Simulate how often 90% prediction intervals cover, and how honest the nested error is.

Each simulation draws Gaussian predictors, five true coefficients and noise, fits the lasso, and
runs nested leave-one-out. New rows from the same model then give the intervals' coverage, and the
true error of the chosen model.
"""

import argparse

import numpy as np

from lassocv_fast import loo_cv

SHAPES = ("40x500", "60x60", "200x50")
N_NEW = 1000


def simulate(n_rows: int, n_columns: int, is_heavy: bool, at: str, seed: int) -> list[float]:
    """Return the coverage, and the curve's, the nested and the true mean squared error."""
    rng = np.random.default_rng([n_rows, n_columns, is_heavy, seed])
    X = rng.standard_normal((n_rows + N_NEW, n_columns))
    noise = rng.standard_t(3, len(X)) if is_heavy else rng.standard_normal(len(X))
    y = X[:, :5] @ rng.standard_normal(5) + noise
    old, new = slice(n_rows), slice(n_rows, None)
    result = loo_cv(X[old], y[old], guard=False, backend="native")
    outer = result.nested(at)
    lower, upper = np.asarray(outer.predict_interval(X[new], 0.9)).T
    on_curve = result.cvm[result.lambdas == getattr(result, f"lambda_{at}")][0]
    true_error = np.mean((y[new] - result.predict(X[new], at)) ** 2)
    return [np.mean((lower <= y[new]) & (y[new] <= upper)), on_curve, outer.cvm, true_error]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=SHAPES, help="such as 40x500")
    parser.add_argument("--simulations", type=int, default=200)
    parser.add_argument("--at", choices=("min", "1se"), default="min")
    given = parser.parse_args()
    print("| Shape | Noise | Coverage | Curve / true error | Nested / true error |")
    print("|---|---|---|---|---|")
    for shape in given.shapes:
        n_rows, n_columns = map(int, shape.split("x"))
        for is_heavy, noise in ((False, "Gaussian"), (True, "t, 3 degrees")):
            seeds = range(given.simulations)
            found = np.array([simulate(n_rows, n_columns, is_heavy, given.at, s) for s in seeds])
            covered, on_curve, nested, true = found.mean(axis=0)
            bar = found[:, 0].std(ddof=1) / np.sqrt(len(found))
            cells = f"{covered:.1%} ± {bar:.1%}", f"{on_curve / true:.2f}", f"{nested / true:.2f}"
            print(f"| {shape} | {noise} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
