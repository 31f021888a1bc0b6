"""The examples of what format 4 added. They lie beside those that make.py wrote for it."""

import numpy as np
import pandas as pd

import lassocv_fast as lf
from tests.stored import make_format3
from tests.stored.make import FOLDER, table

TERMS = "progression ~ C(sex) + bs(bmi, df=4) + s5"


def examples():
    X, y = table().drop(columns="progression"), table()["progression"]
    grid = {"n_lambda": 6, "lambda_min_ratio": 0.1}
    grades = pd.qcut(y, 3, labels=["low", "middle", "high"])
    visits = make_format3.visits()
    return {
        "groups": lf.from_formula(TERMS, table(), column_groups="terms", **grid),
        "responses": lf.from_formula(
            "cbind(s5, s6) ~ bmi + bp", table(), family="mgaussian", **grid
        ),
        "classes": lf.loo_cv(X, grades, family="multinomial", group_classes=True, **grid),
        "efron": lf.from_formula(make_format3.SURVIVAL, visits, ties="efron", **grid),
        "LassoLOO": lf.LassoLOO(column_groups=np.arange(10) // 2, **grid).fit(X, y),
    }


def answers(stored):
    model = getattr(stored, "results_", stored)
    found = make_format3.answers(model) | {"terms": model.terms("min").to_numpy().tolist()}
    if isinstance(model, lf.CVResults):
        found["off the grid"] = np.asarray(model.coef(0.9 * model.lambdas[-1])).tolist()
    return found


if __name__ == "__main__":
    saved = ("groups", "responses", "classes", "efron")
    make_format3.write(FOLDER / "format4" / "added", examples(), saved, answers)
