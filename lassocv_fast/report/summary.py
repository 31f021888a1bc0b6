"""The statsmodels summary of a result."""

from typing import TYPE_CHECKING

import numpy as np

from .tables import Table, TextSummary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from ..results import CVResults

_METHODS = {
    "prefactor": "prefactor (Approximation 1)",
    "asymptotic": "asymptotic (Approximation 2)",
    "exact": "exact (homotopy)",
    "naive": "naive (refits)",
}
_MOST_VARIABLES = 100


def summarize(result: "CVResults") -> "Summary":
    notes = list(result.notes)
    if result.debias:
        notes.append(
            "Coefficients and errors are those of the least-squares refit on the active set."
        )
    if result.method == "exact" and result.n_refits:
        notes.append(f"Rows refitted after a tie or a singular pivot: {result.n_refits}.")
    if result.df_1se > _MOST_VARIABLES:
        notes.append(
            f"Only the {_MOST_VARIABLES} largest coefficients are shown. coef() has them all."
        )
    notes.append(
        "Std. coef is the change in the response for one standard deviation of the variable. "
        "There are no p-values, because they do not hold after selection."
    )
    return TextSummary([_problem(result), _choices(result), _variables(result)], notes)


def describe_method(result: "CVResults") -> str:
    if result._folds is None:
        return _METHODS[result.method]
    folds, repeats = result._folds
    return f"{folds}-fold" + (f", {repeats} repeats" if repeats > 1 else "")


def _problem(result: "CVResults") -> Table:
    model = "Lasso" if result.l1_ratio == 1 else f"Elastic net (l1_ratio {result.l1_ratio:g})"
    weighted = np.ptp(result._problem.weights) > 0
    rows = [
        ["Dep. Variable:", result._labels.target or "y", "Method:", describe_method(result)],
        [
            "No. Observations:",
            f"{result.n_rows}" + ", weighted" * bool(weighted),
            "Convention:",
            result.convention,
        ],
        ["No. Predictors:", f"{result.n_columns}", "Backend:", result.backend],
        ["No. Lambdas:", f"{len(result.lambdas)}", "Debiased:", "yes" if result.debias else "no"],
    ]
    kind = "Leave-One-Out" if result._folds is None else "K-Fold"
    return Table(f"{model} {kind} Cross-Validation", None, rows, "lrlr")


def _choices(result: "CVResults") -> Table:
    frame = result.to_frame()
    rows = []
    for label, index in (("min", result._curve.index_min), ("1se", result._curve.index_1se)):
        point = frame.iloc[index]
        numbers = [f"{point[name]:.5g}" for name in ("mse", "mse_se", "error")]
        rows.append(
            [label, f"{point['lambda']:.5g}", f"{point['df']:.0f}", *numbers, f"{point['r2']:.3f}"]
        )
    return Table(None, ["", "lambda", "df", "CV MSE", "std err", "error", "R-squared"], rows)


def _variables(result: "CVResults") -> Table:
    raw, scaled = np.asarray(result.coef()), np.asarray(result.coef(standardized=True))
    order = np.argsort(-np.abs(scaled), kind="stable")[: min(result.df_1se, _MOST_VARIABLES)]
    names = result.names
    rows = [[str(names[j]), f"{raw[j]:.5g}", f"{scaled[j]:.5g}"] for j in order]
    if result._problem.fit_intercept:
        rows.insert(0, ["Intercept", f"{result.intercept():.5g}", ""])
    title = f"Chosen at the one-standard-error lambda: df = {result.df_1se}"
    return Table(title, ["", "coef", "std. coef"], rows or [["(none)", "", ""]])
