"""Keep the records, and write their tables into the manual."""

import os
import platform
import re
import subprocess
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil

from . import tables
from .adapters import rscript
from .parts import PARTS

ROOT = Path(__file__).parents[1]
RESULTS = Path(__file__).with_name("results")
PAGES = [ROOT / "README.md", ROOT / "docs" / "benchmarks.md", ROOT / "docs" / "study.md"]
FIGURE = ROOT / "docs" / "figures" / "benchmarks.png"

Records = Mapping[str, pd.DataFrame]  # by part


def stored() -> dict[str, pd.DataFrame]:
    files = {part: RESULTS / f"{part}.csv" for part in PARTS}
    return {part: pd.read_csv(file) for part, file in files.items() if file.exists()}


def store(part: str, records: pd.DataFrame) -> None:
    """Replace the stored records of these cases, and keep the others."""
    by_case: dict[str, pd.DataFrame] = {}
    for source in (stored().get(part), records):
        if source is not None:
            by_case |= dict(list(source.groupby("case")))
    merged = pd.concat([by_case[case] for case in PARTS[part].cases if case in by_case])
    RESULTS.mkdir(exist_ok=True)
    merged.to_csv(RESULTS / f"{part}.csv", index=False, float_format="%.5g")


def render(records: Records) -> dict[str, str]:
    """Return each table in Markdown, by the name of its markers."""
    found: tables.Tables = {}
    for part, frame in records.items():
        found |= PARTS[part].tables(frame)
    return {name: _markdown(table) for name, table in found.items() if len(table)}


def _markdown(table: pd.DataFrame) -> str:
    lines = [["", *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def fill(text: str, blocks: Mapping[str, str]) -> str:
    """Put each block between `<!-- begin NAME -->` and `<!-- end NAME -->`."""

    def replace(found: re.Match[str]) -> str:
        name = found[1]
        if name not in blocks:
            return found[0]
        return f"<!-- begin {name} -->\n{blocks[name]}\n<!-- end {name} -->"

    return re.sub(r"<!-- begin (\S+) -->.*?<!-- end \1 -->", replace, text, flags=re.DOTALL)


def write(blocks: Mapping[str, str]) -> None:
    for page in PAGES:
        page.write_text(fill(page.read_text(encoding="utf-8"), blocks), encoding="utf-8")


def machine() -> str:
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))
    code = 'cat(paste("R", getRversion(), "with glmnet", packageVersion("glmnet")))'
    in_r = subprocess.check_output([rscript(), "-e", code], encoding="utf-8")
    packages = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "Numba", "scikit-learn"))
    return (
        f"Measured on {os.cpu_count()} cores ({cpu[1] if cpu else platform.machine()}) with "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB of memory:\n"
        f"Python {platform.python_version()}, {packages}, and {in_r}."
    )
