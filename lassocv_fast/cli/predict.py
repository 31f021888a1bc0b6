"""`lassocv-fast predict`."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from ..results.model import At, Model
from . import say
from .output import print_csv
from .saved import described, needed_columns, open_model, open_sheet, read_rows, strata_of

_LEVEL = 0.9


def run(arguments: Namespace) -> None:
    model = open_model(arguments)
    _check_flags(model, arguments)
    at, level = _which_model(model, arguments)
    with_strata = bool(arguments.times) and arguments.strata is None
    needed = needed_columns(model, at, with_strata, with_intervals=level is not None)
    sheet = open_sheet(model, needed, arguments)
    table, X, offset, by = read_rows(model, sheet, needed, arguments, {})
    if arguments.times:
        strata = strata_of(model, table[by]) if by else None
        times = [time for word in arguments.times for time in word]
        curves = model.predict_survival(X, times, at, offset, strata=strata)
        predictions = curves.rename(columns=lambda time: f"survival[{time:.15g}]")
    else:
        predictions = _predict(model, X, at, arguments.kind or "response", offset)
    if level is not None:
        ends = np.asarray(model.predict_interval(X, level, offset))
        predictions.insert(0, "upper", ends[:, 1])
        predictions.insert(0, "lower", ends[:, 0])
    print_csv(predictions.reset_index(allow_duplicates=True))


def _check_flags(model: Model, arguments: Namespace) -> None:
    """Refuse those that the model has no use for."""
    if arguments.times and not model._family.has_baseline:
        raise ValueError(f"--times gives a Cox model's survival, but this one is {model.family}.")
    if arguments.times and arguments.kind:
        raise ValueError("--times and --kind each say what to predict. Give one.")
    if arguments.strata is not None and not (arguments.times and model._labels.strata is not None):
        raise ValueError("--strata applies only with --times, to a model that has strata.")
    if arguments.level is not None and not model.has_intervals:
        raise ValueError(
            "--level needs a model with intervals. Fit one numeric response, with --nested and "
            "--save."
        )


def _which_model(model: Model, arguments: Namespace) -> tuple[At, float | None]:
    """Return the λ to predict at, and the level of the intervals if there are to be any."""
    at, level = arguments.at, arguments.level
    if model._intervals is not None:
        own = model._intervals.at
        if at in (None, own):
            at, level = own, _LEVEL if level is None else level
        elif level is not None:
            raise ValueError(f"The model's intervals are for --at {own}, and not for --at {at}.")
        else:
            say(f"there are no intervals, since the model's are for --at {own}")
    if arguments.at is None:
        at = at or "1se"
        text = f"predicting with the model at {described(model, at)}"
        if at == "1se" and model.lambda_min != model.lambda_1se:
            text += f". --at min uses that at {described(model, 'min')}"
        say(text)
    if level is not None:
        say(f"lower and upper are the ends of {100 * level:g}% prediction intervals")
    return at, level


def _predict(model: Model, X: pd.DataFrame, at: At, kind: str, offset: Any) -> pd.DataFrame:
    """A multinomial model has a column for each class, and its prediction is the likeliest."""
    values = model.predict(X, at, kind, offset)
    if values.ndim == 1:
        return pd.DataFrame({"prediction": values})
    if model.classes is None:
        return pd.DataFrame(values).rename(columns=lambda label: f"prediction[{label}]")
    by_class = pd.DataFrame(values).rename(columns=lambda label: f"{kind}[{label}]")
    return by_class.assign(prediction=model.predict(X, at, "class", offset))
