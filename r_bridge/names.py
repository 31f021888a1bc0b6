"""R's names for our arguments, and our messages in R's words."""

import re
from collections.abc import Sequence

R_NAMES = {
    "fit_intercept": "intercept",
    "folds": "foldid",
    "l1_ratio": "alpha",
    "lambda_min_ratio": "lambda.min.ratio",
    "lambdas": "lambda",
    "lower_limits": "lower.limits",
    "max_df": "dfmax",
    "measure": "type.measure",
    "n_lambda": "nlambda",
    "penalty_factor": "penalty.factor",
    "upper_limits": "upper.limits",
}
PYTHON_NAMES = {theirs: ours for ours, theirs in R_NAMES.items()}

_WORDS = {name: R_NAMES[name] for name in R_NAMES.keys() - {"folds", "measure"}} | {
    # Those two are also ordinary words, and are arguments only here.
    "fold id": "foldid",
    "no measure": "no type.measure",
    "X": "x",
    "True": "TRUE",
    "False": "FALSE",
    "None": "NULL",
    "nan": "NA",
    "inf": "Inf",
    "kfold_cv": "nfolds",
    "lambda_min": "lambda.min",
    "lambda_1se": "lambda.1se",
}
_TERM = re.compile(
    rf"""
    column\ '?x?(?P<column>\d+)'?     # a column in an error
    | \bx(?P<listed>\d+)\b            # and in a note
    | lambdas\[(?P<point>\d+)\]
    | \b(?P<word>{"|".join(map(re.escape, _WORDS))})\b
    | (?<!\w)(?:'[^']*'|"[^"]*")      # a class or a value of the user's, which stays as it is
    """,
    re.VERBOSE,
)


def in_r_words(message: object, columns: Sequence[str]) -> str:
    """Put in R's names for arguments and constants, count from 1, and name the columns x0, x1, …"""

    def translate(term: re.Match[str]) -> str:
        if term["column"]:
            return f"column {columns[int(term['column'])]!r}"
        if term["listed"]:
            return columns[int(term["listed"])]
        if term["point"]:
            return f"lambda[{int(term['point']) + 1}]"
        return _WORDS.get(term["word"], term[0])

    return _TERM.sub(translate, str(message))
