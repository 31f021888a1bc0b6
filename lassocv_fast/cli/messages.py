"""Reword the library's messages, so that they name flags and not Python's arguments."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_PHRASES = {
    "debias=True is the same as relax=[0]. Give debias or relax": (
        "--debias is the same as --relax 0. Give one"
    ),
    "Pass offset=0 to predict without one": "Name its column with --offset",
    "give two columns: the counts of successes and of failures": (
        "give the successes as --target, and name their --trials"
    ),
    "Its columns are time and event, with the event coded": "--event must be",
    "The second column must be": "--event must be",
    "penalty_factor is 0 for every column": "Every column is --unpenalized",
    "Leave repeats at 1": "Leave out --repeats",
    "in lambdas": "in --lambdas",
    "larger lambdas": "larger --lambdas",
    " If the data fit in memory, pass X.compute().": "",
    "kfold_cv": "--folds",
    "a sparse X, ": "",
    " of X": "",
}
_SWITCHES = {"standardize": "--no-standardize", "fit_intercept": "--no-intercept"}
_WORDS = "method|family|measure|convention|backend|kind|trust|guard|debias|relax|lambdas|folds"
_NAMES = "lambda_min_ratio|n_lambda|l1_ratio|max_df|stop_early|n_jobs|(?:lower|upper)_limits"
_ARGUMENT = re.compile(
    rf"""
      (?P<phrase>{"|".join(map(re.escape, _PHRASES))})(?!\w)
    | \b(?P<name>{_WORDS}|{_NAMES}|{"|".join(_SWITCHES)})=(?P<quote>["']?)(?P<value>\w+)(?P=quote)
    | (?<!\w)(?:'[^']*'|"[^"]*")                        # the user's own words stay as they are
    | (?P<bare>\b(?:{_NAMES})\b|^(?:{_WORDS}|repeats|weights|offset|at)\b)
    | (?P<target>\by(?=\ (?:has|is|holds)\b)|(?<=\b(?:of|in)\ )y\b)
    """,
    re.VERBOSE,
)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_flags(message: str) -> str:
    return _ARGUMENT.sub(_reword, message)


def _reword(match: re.Match[str]) -> str:
    if match["phrase"]:
        return _PHRASES[match["phrase"]]
    if match["bare"]:
        return flag_of(match["bare"])
    if match["target"]:
        return "the target" if match.start() else "The target"
    name, value = match["name"], match["value"]
    if name is None:
        return match[0]
    if value == "False":
        return _SWITCHES.get(name, f"--no-{flag_of(name)[2:]}")
    return flag_of(name) if value == "True" else f"{flag_of(name)} {value}"


@contextmanager
def speaking_in_flags() -> Iterator[None]:
    """Put this around calls of the library."""
    try:
        yield
    except ValueError as error:
        raise ValueError(in_flags(str(error))) from error
    except MemoryError as error:
        raise MemoryError(in_flags(str(error))) from error
