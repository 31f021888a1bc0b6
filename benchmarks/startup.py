"""The time to import, to compile and to run the command."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from lassocv_fast import supernova


def measure() -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        X, y = supernova.load()
        X.join(y).to_csv(file := Path(folder, "table.csv"))
        fit = ["-m", "lassocv_fast", "fit", str(file), "--target", "M_B"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}

        def seconds(arguments: list[str], repeats: int) -> str:
            found = []
            for _ in range(repeats):
                began = time.perf_counter()
                command = [sys.executable, *arguments]
                subprocess.run(command, env=environment, check=True, capture_output=True)
                found.append(time.perf_counter() - began)
            return f"{np.median(found):.2f}"

        times = {
            "import lassocv_fast": seconds(["-c", "import lassocv_fast"], 5),
            "from lassocv_fast import loo_cv": seconds(
                ["-c", "from lassocv_fast import loo_cv"], 5
            ),
            "fit on the supernova table, first run": seconds(fit, 1),
            "the same, warm": seconds(fit, 5),
            "then the first run of --method exact": seconds([*fit, "--method", "exact"], 1),
        }
    return pd.DataFrame({"seconds": times})
