"""Time adelie's 10-fold cross-validation, and print the seconds and the chosen λ.

adelie needs NumPy 1, so this runs in an environment of its own, and imports nothing of ours.
Arguments: a folder with the data, the rows, the family, alpha, the most rounds, and the seconds
after which no further round begins.
"""

import sys
import time
from pathlib import Path

import adelie
import numpy as np
from scipy import io, sparse


def read(file: Path, n_rows: int) -> np.ndarray:
    return np.fromfile(file).reshape(-1, n_rows).T


def scaled_columns(folder: Path, n_rows: int) -> object:
    """adelie does not standardise, so it gets scaled columns. That is not timed."""
    if not (folder / "x.mtx").exists():
        X = read(folder / "x", n_rows)
        X = X[:, X.std(axis=0) > 0]
        return np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0))
    X = sparse.csc_matrix(io.mmread(folder / "x.mtx"))
    sd = np.sqrt(np.ravel(X.power(2).mean(axis=0)) - np.ravel(X.mean(axis=0)) ** 2)
    X = sparse.csc_matrix(X[:, sd > 0] @ sparse.diags(1 / sd[sd > 0]))
    X.sort_indices()
    return adelie.matrix.sparse(X)


def response(family: str, y: np.ndarray) -> object:
    first = y[:, 0].copy()
    if family == "cox":
        return adelie.glm.cox(np.zeros(len(y)), first, y[:, 1].copy(), tie_method="breslow")
    if family == "multinomial":
        return adelie.glm.multinomial((y == np.unique(y)).astype(float, order="C"))
    if family == "mgaussian":
        return adelie.glm.multigaussian(np.ascontiguousarray(y))
    return getattr(adelie.glm, family)(first)


def main() -> None:
    folder, n_rows, family = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
    alpha, rounds, budget = float(sys.argv[4]), int(sys.argv[5]), float(sys.argv[6])
    X, glm = scaled_columns(folder, n_rows), response(family, read(folder / "y", n_rows))
    options = {"offsets": np.fromfile(folder / "offset")} if (folder / "offset").exists() else {}
    if (folder / "column_groups").exists():  # where each group starts, among the columns kept
        groups = np.fromfile(folder / "column_groups")[read(folder / "x", n_rows).std(axis=0) > 0]
        options["groups"] = np.unique(groups, return_index=True)[1]
    if family == "cox":
        options["intercept"] = False
    seconds: list[float] = []
    while len(seconds) < rounds and sum(seconds) < budget:
        began = time.perf_counter()
        result = adelie.cv.cv_grpnet(
            X, glm, n_folds=10, seed=0, alpha=alpha, progress_bar=False, **options
        )
        seconds.append(time.perf_counter() - began)
    print(min(seconds), result.lmdas[result.best_idx])


if __name__ == "__main__":
    main()
