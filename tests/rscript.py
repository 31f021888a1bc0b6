"""Run R in a process of its own, so that the check shares nothing with the bridge."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

ARGUMENTS = {
    "l1_ratio": "alpha",
    "fit_intercept": "intercept",
    "penalty_factor": "penalty.factor",
    "lambdas": "lambda",
    "n_lambda": "nlambda",
    "lambda_min_ratio": "lambda.min.ratio",
    "folds": "foldid",
    "lower_limits": "lower.limits",
    "upper_limits": "upper.limits",
    "max_df": "dfmax",
    "measure": "type.measure",
}


def literal(value):
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str):
        return json.dumps(value)
    array = np.asarray(value, float)
    numbers = ",\n".join(v.hex().replace("inf", "Inf") for v in array.ravel(order="F").tolist())
    return f"matrix(c({numbers}), {len(array)})" if array.ndim == 2 else f"c({numbers})"


def r_call(function, X, y, options):
    """Return a call of glmnet or cv.glmnet, converged as far as it goes."""
    options = {"thresh": 1e-24, "maxit": 1e9} | options
    given = [f"{ARGUMENTS.get(name, name)} = {literal(value)}" for name, value in options.items()]
    arguments = ", ".join([literal(X), response(y, options.get("family")), *given])
    return f"suppressWarnings({function}({arguments}))"


def response(y, family):
    if family == "cox":
        return f"cbind(time = {literal(y[:, 0])}, status = {literal(y[:, 1])})"
    return literal(y)


def run_r(code):
    """Return the vectors that the code passes to `emit`, in order."""
    emit = 'emit <- function(...) for (v in list(...)) cat(sprintf("%.17g", as.vector(v)), "\\n")'
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "script.R")
        script.write_text(f"suppressMessages(library(glmnet))\n{emit}\n{code}", encoding="utf-8")
        # Given the file itself, R would parse a long expression again after each of its lines.
        command = ["Rscript", "--vanilla", "-e", 'source("script.R", encoding = "UTF-8")']
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [np.array(line.split(), float) for line in done.stdout.splitlines()]
