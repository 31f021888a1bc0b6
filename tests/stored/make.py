"""The results in this folder. Run this once for each new format, and keep the older files."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from lassocv_fast import LassoLOO, from_formula, kfold_cv, loo_cv, storage


def results():
    table = pd.read_csv(Path(__file__).parents[2] / "data" / "diabetes.csv", nrows=40)
    X, y = table.drop(columns="progression"), table["progression"]
    return [
        loo_cv(X, y, method="exact", debias=True, n_lambda=5, weights=np.arange(40)),
        kfold_cv(sparse.csr_array(X), y, folds=np.arange(40) % 4, n_lambda=5),
        from_formula("progression ~ scale(bmi) + C(sex) + s5", table, n_lambda=5),
        LassoLOO(n_lambda=5).fit(X, y),
    ]


if __name__ == "__main__":
    with Path(__file__).with_name(f"format{storage.FORMAT}.pickle").open("xb") as file:
        pickle.dump(results(), file)
