"""The time to import, to compile and to run the command, each in a new process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from .adapters import fastest
from .cells import rounded
from .race import Record, Settings

_FILE = str(Path(__file__).parents[1] / "data" / "diabetes.csv")
_SCRIPT = f"""
import numpy as np
from lassocv_fast import loo_cv
table = np.loadtxt({_FILE!r}, delimiter=",", skiprows=1)
X, y = table[:, :-1], table[:, -1]
"""
_AUTO = ["-c", _SCRIPT + "loo_cv(X, y, method='auto')"]
_BINOMIAL = ["-c", _SCRIPT + "loo_cv(X, y > 150, family='binomial', method='auto')"]
_COMMAND = ["-m", "lassocv_fast", "fit", _FILE, "--target", "progression", "--method", "auto"]
# In order: each step finds in the cache what the earlier ones compiled.
_STEPS = [
    ("a script, first run", _AUTO),
    ("the same, later runs", _AUTO),
    ("then a binomial fit, first run", _BINOMIAL),
    ("then `lassocv-fast fit`", _COMMAND),
]


def measure(case: str, settings: Settings) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.run, env=environment, check=True, stdout=subprocess.DEVNULL)
        for name, arguments in _STEPS:
            seconds, _ = fastest(partial(run, [sys.executable, *arguments]), settings.rounds)
            yield {"name": name, "seconds": seconds}


def tables(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"startup": records.set_index("name")[["seconds"]].map(rounded)}
