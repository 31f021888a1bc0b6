"""The package's errors, warnings and notes in R's words."""

from lassocv_fast._errors import Term

R_NAMES = {
    "X": "x",
    "fit_intercept": "intercept",
    "folds": "foldid",
    "kfold_cv": "nfolds",
    "l1_ratio": "alpha",
    "lambda_1se": "lambda.1se",
    "lambda_min": "lambda.min",
    "lambda_min_ratio": "lambda.min.ratio",
    "lambdas": "lambda",
    "loo_cv": "cv_loo",
    "lower_limits": "lower.limits",
    "max_df": "dfmax",
    "measure": "type.measure",
    "n_lambda": "nlambda",
    "penalty_factor": "penalty.factor",
    "upper_limits": "upper.limits",
}
_OF_NEW_ROWS = {"X": "newx", "y": "newy", "offset": "newoffset"}
_ADVICE = {
    "all_unpenalized": "penalty.factor is 0 for every column",
    "counts": (
        "give two columns: the counts of failures and of successes, or the reverse with probit, "
        "cloglog or a family object"
    ),
    "dask": "",
    "exposure": "pass offset = log(exposure)",
    "flip_events": "give Surv the condition that marks an event",
    "fold_id": "foldid",
    "fold_ids": "values of foldid",
    "infer": "infer()",
    "influence": "influence() of the fit",
    "no_offset": "Pass newoffset = 0 to predict without one",
    "objects": "",
    "sparse": "a sparse x, ",
    "term_table": "model_terms()",
}


def in_r_words(columns: list[str], term: Term) -> str:
    if term.kind == "advice":
        return _ADVICE.get(term.name, term.python)
    if term.kind == "column":
        name = columns[term.value]
        return name if term.python in (name, f"x{term.value}") else repr(name)
    if term.name == "group_classes":
        return 'type.multinomial = "grouped"'
    name = R_NAMES.get(term.name, term.name)
    return name if term.kind == "argument" else f"{name} = {_r_literal(term.value)}"


def of_new_rows(columns: list[str], term: Term) -> str:
    is_new = term.kind == "argument" and term.name in _OF_NEW_ROWS
    return _OF_NEW_ROWS[term.name] if is_new else in_r_words(columns, term)


def _r_literal(value: object) -> str:
    if isinstance(value, list):
        return f"c({', '.join(map(_r_literal, value))})"
    return f'"{value}"' if isinstance(value, str) else str(value).upper().replace("NONE", "NULL")
