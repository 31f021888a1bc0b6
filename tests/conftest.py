import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

from r_bridge.install import try_bridge

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


def pytest_sessionstart(session):
    """Fill Numba's cache from another process.

    A process that compiles a kernel runs a less optimised copy than those that load it, and rounds
    differently. Some tests compare processes bit for bit.
    """
    if not hasattr(session.config, "workerinput"):
        subprocess.run([sys.executable, "-m", "lassocv_fast", "compile"], cwd=ROOT, check=True)


def unavailable(reason):
    """Skip on a contributor's machine, but fail in CI, where everything must run."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@cache
def r_packages():
    listing = ["Rscript", "-e", "cat(.packages(all.available = TRUE))"]
    return set(subprocess.check_output(listing, text=True).split())


@cache
def bridge_starts():
    try:
        try_bridge()
    except OSError:
        return False
    return True


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs_r"):
        if not shutil.which("Rscript"):
            unavailable("R is not installed")
        if missing := {"glmnet", *marker.args} - r_packages():
            unavailable(f"R lacks {' and '.join(sorted(missing))}")
        if not bridge_starts():
            unavailable("rpy2 is missing or cannot start R: run `lassocv-fast setup-r`")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def reference_dir():
    """The supernova files that cannot be redistributed: raw/ and the reference tables."""
    folder = os.environ.get("LASSOCV_FAST_REFERENCE")
    if not folder:
        unavailable("set LASSOCV_FAST_REFERENCE to the folder of supernova reference files")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def supernova_table(reference_dir):
    table = pd.read_csv(reference_dir / "reference_table.csv", index_col="name")
    return table.drop(columns="M_B"), table["M_B"]


@pytest.fixture(scope="session")
def supernova_curves(reference_dir):
    return pd.read_csv(reference_dir / "reference_curves.csv")


@pytest.fixture(scope="session")
def diabetes():
    table = pd.read_csv(ROOT / "data" / "diabetes.csv")
    return table.drop(columns="progression"), table["progression"]
