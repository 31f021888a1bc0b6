"""The examples of what format 3 added. They lie beside those that make.py wrote for it."""

import json
import pickle

import numpy as np
from scipy import sparse

import lassocv_fast as lf
from tests.stored.make import FOLDER, table

FORMAT3 = FOLDER / "format3"
SURVIVAL = "Surv(start, stop, event) ~ scale(bmi) + s5 + strata(sex) + cluster(patient)"


def visits():
    rows, later = table(), np.arange(40) % 2
    start = 20.0 * later
    stop = np.where(later, 400 - rows["progression"], 20)
    return rows.assign(patient=np.arange(40) // 2, start=start, stop=stop, event=later)


def examples():
    X, y = table().drop(columns="progression"), table()["progression"]
    grid = {"n_lambda": 6, "lambda_min_ratio": 0.1}
    spline = lf.from_formula("progression ~ bs(bmi, df=4) + scale(s5)", table(), **grid)
    return {
        "auto": lf.loo_cv(X, y, method="auto", groups=np.arange(40) // 2, **grid),
        "cavity": lf.loo_cv(sparse.csr_array(X * (X.median() < X)), y, method="cavity", **grid),
        "folds": lf.kfold_cv(X, y > 140, family="binomial", measure="auc", folds=3, **grid),
        "strata": lf.from_formula(SURVIVAL, visits(), ties="efron", **grid),
        "spline": spline,
        "intervals": spline.nested("min", folds=4),
        "LassoLOO": lf.LassoLOO(alphas=5, cv=3, l1_ratio=[0.5, 1]).fit(X, y),
    }


def answers(stored):
    """Return what a stored model, result or estimator must still give."""
    model = getattr(stored, "results_", stored)
    if not isinstance(model, lf.Model):
        found = {"cvm": model.cvm, "intervals": model.predict_interval(table()[:3], 0.8)}
        return {name: np.asarray(values).tolist() for name, values in found.items()}
    rows = visits()[:3] if model.names[0] != "x0" else table().drop(columns="progression")[:3]
    curve = model.to_frame().drop(columns="route", errors="ignore")
    found = {"curve": curve.fillna(0), "predictions": model.predict(rows, "min")}
    if model.family == "cox":
        found["survival"] = model.predict_survival(rows, [200, 300], "min")
    if model.has_intervals:
        found["intervals"] = model.predict_interval(rows, 0.8)
    if isinstance(model, lf.CVResults):
        found["resampled"] = model.resample(2).errors
        found["nested"] = np.asarray(model.nested("min", np.arange(40) // 10).cv_predictions)[:3]
    return {name: np.asarray(values).tolist() for name, values in found.items()}


def write(folder, made, saved, answers):
    folder.mkdir()
    for name in saved:
        made[name].save(folder / f"{name}.model")
    (folder / "results.pickle").write_bytes(pickle.dumps(made))
    expected = {
        "saved": {file.name: answers(lf.load(file)) for file in sorted(folder.glob("*.model"))},
        "pickled": {name: answers(one) for name, one in made.items()},
    }
    (folder / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write(FORMAT3 / "added", examples(), ("auto", "cavity", "strata", "intervals"), answers)
