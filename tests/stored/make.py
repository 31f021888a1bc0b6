"""The examples in this folder. Run this once for each new format, and keep the older files."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import lassocv_fast as lf
from lassocv_fast import storage
from lassocv_fast.cli import main

FOLDER = Path(__file__).parent
DIABETES = FOLDER.parents[1] / "data" / "diabetes.csv"
FORMULA = "progression ~ scale(bmi) * C(sex) + poly(s5, 2) + bs(bp, df=4) + cr(s3, df=3) + log(age)"


def table():
    return pd.read_csv(DIABETES, nrows=40)


def format1_results():
    X, y = table().drop(columns="progression"), table()["progression"]
    return [
        lf.loo_cv(X, y, method="exact", debias=True, n_lambda=5, weights=np.arange(40)),
        lf.kfold_cv(sparse.csr_array(X), y, folds=np.arange(40) % 4, n_lambda=5),
        lf.from_formula("progression ~ scale(bmi) + C(sex) + s5", table(), n_lambda=5),
        lf.LassoLOO(n_lambda=5).fit(X, y),
    ]


def examples():
    """Return a result of each family, with the rarer parts of the format spread among them."""
    X, y = table().drop(columns="progression"), table()["progression"]
    grid = {"n_lambda": 6, "lambda_min_ratio": 0.1}
    grades = pd.qcut(y, 3, labels=["low", "middle", "high"])
    survival = np.c_[400 - y, np.arange(40) % 4 > 0]
    return {
        "gaussian": lf.loo_cv(X, y, relax=[0, 0.5], l1_ratio=[0.5, 1], **grid),
        "limited": lf.loo_cv(sparse.csr_array(X), y, method="exact", lower_limits=0, **grid),
        "binomial": lf.loo_cv(X, y > 140, family="binomial", measure="auc", **grid),
        "poisson": lf.kfold_cv(X, y, family="poisson", offset=np.log(X["age"]), **grid),
        "cox": lf.loo_cv(X, survival, family="cox", **grid),
        "multinomial": lf.loo_cv(X, grades, family="multinomial", guard=False, **grid),
        "formula": lf.from_formula(FORMULA, table(), method="exact", **grid),
    }


def estimators():
    X, y = table().drop(columns="progression"), table()["progression"]
    return {
        "LassoLOO": lf.LassoLOO(alphas=5, cv=4).fit(X, y),
        "LogisticLassoLOO": lf.LogisticLassoLOO(n_lambda=5).fit(X, y > 140),
        "PoissonLassoLOO": lf.PoissonLassoLOO(n_lambda=5).fit(X, y),
        "CoxLassoLOO": lf.CoxLassoLOO(n_lambda=5).fit(X, np.c_[400 - y, y > 70]),
    }


def answers(model):
    """Return what a stored model must still give."""
    rows = table().head(3) if model.names[0] != "x0" else table().drop(columns="progression")[:3]
    found = {
        "cvm": model.cvm,
        "choices": [model.lambda_min, model.lambda_1se, model.l1_ratio, model.gamma],
        "predictions": model.predict(rows, "min", offset=0),
    }
    if model.family == "cox":
        found["survival"] = model.predict_survival(rows, [200, 300], "min")
    if isinstance(model, lf.CVResults):
        found["left out"] = np.asarray(model.cv_predictions)[:3]
        found["off the grid"] = model.predict(rows, 0.9 * model.lambdas[-1], offset=0)
    return {name: np.asarray(values).tolist() for name, values in found.items()}


def write(folder):
    folder.mkdir()
    made = examples()
    for name, result in made.items():
        result.save(folder / f"{name}.model")
    flags = ["--target", "progression", "--factors", "sex", "--n-lambda", "6"]
    main(["fit", str(DIABETES), *flags, "--save", str(folder / "table.model")])
    made |= estimators()
    (folder / "results.pickle").write_bytes(pickle.dumps(made))
    expected = {
        "saved": {file.name: answers(lf.load(file)) for file in sorted(folder.glob("*.model"))},
        "pickled": {name: answers(getattr(one, "results_", one)) for name, one in made.items()},
    }
    (folder / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write(FOLDER / f"format{storage.FORMAT}")
