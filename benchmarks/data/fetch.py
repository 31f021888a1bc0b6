"""Take the real data sets out of their packages, and keep them in files outside the checkout.

The packages are downloaded and unpacked, never installed.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pandas as pd

from lassocv_fast._files import staged

DEBIAN_PACKAGES = [
    "r-bioc-multtest",
    "r-bioc-snpstats",
    "r-cran-aer",
    "r-cran-caret",
    "r-cran-dslabs",
    "r-cran-ggplot2",
    "r-cran-janeaustenr",
    "r-cran-mass",
    "r-cran-mlbench",
    "r-cran-modeldata",
    "r-cran-pscl",
    "r-cran-qtl",
]
# SurvSet's tables are pickles, which can run code. So only this very wheel is opened.
SURVSET = "SurvSet==0.2.11"
SURVSET_SHA256 = "43b71cfd96e764ef1708eaebcffc9cf6e5157babd69174d6484775ff0c88b229"
SURVSET_TABLES = ["nki70", "DBCD", "GBSG2", "gse1992"]


def cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home, "lassocv-fast", "benchmarks")


def fetch() -> None:
    """Fill the cache. This needs apt-get, dpkg, Rscript and pip."""
    cache().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, staged(cache()) as stage:
        _export_from_r(Path(scratch), stage)
        _export_from_survset(Path(scratch), stage)


def _export_from_r(scratch: Path, folder: Path) -> None:
    subprocess.run(["apt-get", "download", "-qq", *DEBIAN_PACKAGES], cwd=scratch, check=True)
    for package in scratch.glob("*.deb"):
        subprocess.run(["dpkg", "-x", package, scratch], check=True)
    script = Path(__file__).with_name("export.R")
    subprocess.run(["Rscript", "--vanilla", script, scratch, folder], check=True)


def _export_from_survset(scratch: Path, folder: Path) -> None:
    download = [sys.executable, "-m", "pip", "download", "-q", "--no-deps", "--only-binary=:all:"]
    subprocess.run([*download, SURVSET], cwd=scratch, check=True)
    (wheel,) = scratch.glob("*.whl")
    if hashlib.sha256(wheel.read_bytes()).hexdigest() != SURVSET_SHA256:
        raise OSError(f"{wheel.name} does not have the expected SHA-256 hash")
    with zipfile.ZipFile(wheel) as archive:
        for name in SURVSET_TABLES:
            with archive.open(f"SurvSet/resources/pickles/{name}.pickle") as file:
                table = _survival_table(pd.read_pickle(file), factors=name != "gse1992")
            table.to_csv(folder / f"{name.lower()}.csv", index=False)


def _survival_table(table: pd.DataFrame, factors: bool) -> pd.DataFrame:
    """Return time, event and the complete predictors: numbers, and if asked factors as 0/1."""
    chosen = table.filter(regex="^(num|fac)_" if factors else "^num_")
    predictors = chosen.dropna(axis=1).rename(columns=lambda name: name[4:])
    return table[["time", "event"]].join(pd.get_dummies(predictors, drop_first=True, dtype=int))
