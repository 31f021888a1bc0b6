"""The library's errors, warnings and notes in the command line's words."""

from .._errors import Term, worded

# Arguments that are not to be shown as a flag of their own name.
_ARGUMENTS = {
    "X": "the table",
    "y": "the target",
    "kfold_cv": "--folds",
    "loo_cv": "leave-one-out",
    "measure": "measure",
    "penalty_factor": "--unpenalized",
    "time": "--calibration-time",
    "variables": "--infer",
    "lambda_min": "lambda_min",
    "lambda_1se": "lambda_1se",
}
_SWITCHES = {"fit_intercept": "intercept"}
_ADVICE = {
    "all_unpenalized": "Every column is --unpenalized",
    "counts": "give the successes as --target, and name their --trials",
    "dask": " Tall Parquet data of the gaussian family need not fit, with the 'dask' extra.",
    "event_column": "--event must be",
    "event_value": "For other values, name the one that is the event with --event-value",
    "exposure": "give the column as --exposure",
    "flip_events": "give it as --event, with the --event-value that is the event",
    "in_memory": "",
    "infer": "--infer",
    "influence": "The file influence.csv of --out",
    "nested": "--nested",
    "new_strata": "Name their column with --strata",
    "no_offset": "Name its column with --offset",
    "objects": "",
    "one_repeat": "Leave out --repeats",
    "own_groups": "Add the word terms, to make a group of each other predictor",
    "persist": "Was the file changed while it was read?",
    "sparse": "",
}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_flags(message: object) -> str:
    """Return the text of an error, a warning or a note, with flags for Python's arguments."""
    return worded(message, _wording)


def _wording(term: Term) -> str:
    if term.kind == "argument":
        return _ARGUMENTS.get(term.name) or flag_of(term.name)
    if term.kind == "setting":
        return _setting(term.name, term.value)
    return _ADVICE.get(term.name, term.python)


def _setting(name: str, value: object) -> str:
    if isinstance(value, bool):
        if name == "fit_intercept" and value:
            return "the default, without --no-intercept"
        return flag_of(name if value else f"no_{_SWITCHES.get(name, name)}")
    values = value if isinstance(value, list) else [value]
    return f"{flag_of(name)} {','.join(map(str, values))}"
