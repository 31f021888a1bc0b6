"""Several timed cross-validations of the same data, side by side."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Run(NamedTuple):
    result: Any  # a CVResults, or R's result, which has the same attributes
    seconds: float


def timed(job: Callable[[], Any]) -> Run:
    """Run the job. R's results bring their own time, which leaves out the crossing."""
    began = time.perf_counter()
    result = job()
    return Run(result, getattr(result, "seconds", time.perf_counter() - began))


def runs_frame(runs: Mapping[str, Run], names: pd.Index) -> pd.DataFrame:
    """Return each run's choices, its time, and its variables at `lambda_1se`."""
    choices = ("lambda_min", "df_min", "lambda_1se", "df_1se")
    rows = {
        label: {name: getattr(result, name) for name in choices}
        | {"seconds": seconds, "variables": names[_is_chosen(result)].tolist()}
        for label, (result, seconds) in runs.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def _is_chosen(result: Any) -> np.ndarray:
    coef = np.asarray(result.coef())  # with a column for each class, if multinomial
    return np.count_nonzero(coef.reshape(len(coef), -1), axis=1) > 0
