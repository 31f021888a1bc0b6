"""Print results, and write them to the folder of `--out`."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .._files import staged
from ..report.text import csv_cell
from . import say


def check_folder(folder: Path | None, names: Iterable[str], source: str | None = None) -> None:
    """Refuse, before any work, a folder that cannot be written or would lose the input."""
    if folder is None:
        return
    existing = next(path for path in [folder, *folder.absolute().parents] if path.exists())
    if not existing.is_dir():
        raise ValueError(f"--out needs a folder, but {existing} is a file.")
    if not os.access(existing, os.W_OK):
        raise ValueError(f"--out cannot write to {existing}.")
    for path in (folder / name for name in names):
        if path.is_dir():
            raise ValueError(f"--out cannot write {path}, which is a folder.")
        if source and path.exists() and _is_source(path, source):
            raise ValueError(f"--out would overwrite the input, {path}. Choose another folder.")


def _is_source(path: Path, source: str) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    except OSError:
        return False
    return os.path.samestat(path.stat(), status)


def write_files(folder: Path, names: Iterable[str], contents: Iterable[Any]) -> None:
    """Write texts, frames and figures. No file is replaced until all are complete.

    Call this before printing, since a reader such as `head` may end the program at that point.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with staged(folder) as stage:
        for name, content in zip(names, contents, strict=True):
            if isinstance(content, str):
                (stage / name).write_text(content + "\n", encoding="utf-8")
            elif isinstance(content, pd.DataFrame):
                _inert(content).to_csv(stage / name, index=False)
            else:
                content.savefig(stage / name, dpi=150)
    say(f"wrote {', '.join(names)} to {folder}")


def figure(draw: Callable[[Any], object]) -> Any:
    """Return a figure that needs no screen, after `draw` has drawn on its axes."""
    made = blank_figure(7.5, 4.5)
    draw(made.subplots())
    return made


def blank_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _inert(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with no text that a spreadsheet would run."""

    def clean(column: pd.Series) -> pd.Series:
        numeric = pd.api.types.is_numeric_dtype(column)
        return column if numeric else column.map(lambda cell: csv_cell(str(cell)))

    return frame.apply(clean).rename(columns=lambda name: csv_cell(str(name)))


def print_json(value: Any) -> None:
    print(json.dumps(_plain(value), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """Return JSON's own types. A frame becomes a list of rows, and NaN or infinity null."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not abs(value) < float("inf") else value
