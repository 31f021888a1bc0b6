"""Print results, and write them to the folder of `--out`."""

import json
import os
import sys
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .._files import staged
from ..results.report.text import csv_cell
from . import say
from .messages import in_flags


def check_folder(folder: Path | None, names: Iterable[str], source: str | None = None) -> None:
    """Refuse, before any work, a folder that cannot be written or would lose the input."""
    if folder is not None:
        _check_writable("--out", folder, names, source)


def check_model_file(file: Path | None, source: str, out: Path | None, names: list[str]) -> None:
    """Likewise for --save, which must also keep clear of the files that --out will write."""
    if file is None:
        return
    real = Path(os.path.realpath(file.expanduser()))
    _check_writable("--save", real.parent, [real.name], source)
    if out is not None:
        folder = Path(os.path.realpath(out))
        if folder.is_relative_to(real) or real in [folder / name for name in names]:
            raise ValueError(f"--save and --out would both write {file}. Choose another name.")


def _check_writable(flag: str, folder: Path, names: Iterable[str], source: str | None) -> None:
    existing = next(path for path in [folder, *folder.absolute().parents] if path.exists())
    if not existing.is_dir():
        raise ValueError(f"{flag} needs a folder, but {existing} is a file.")
    if not os.access(existing, os.W_OK):
        raise ValueError(f"{flag} cannot write to {existing}.")
    if source and folder.resolve().is_relative_to(os.path.realpath(source)):
        raise ValueError(f"{flag} would write into the input, {source}. Choose another folder.")
    for path in (folder / name for name in names):
        if path.exists() and not path.is_file():
            raise ValueError(f"{flag} cannot write {path}, which is a folder or a device.")
        if source and path.exists() and _is_source(path, source):
            raise ValueError(f"{flag} would overwrite the input, {path}. Choose another place.")


def _is_source(path: Path, source: str) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
    except OSError:
        return False
    return os.path.samestat(path.stat(), status)


def write_files(
    folder: Path, names: Iterable[str], contents: Iterable[Any], optional: Collection[str] = ()
) -> None:
    """Write texts, frames and figures, or what these functions return.

    No file is replaced until all are complete. A plot or an `optional` file that cannot be made is
    left out with a message, and its namesake from an earlier run is removed.

    Call this before printing, since a reader such as `head` may end the program at that point.
    """
    folder.mkdir(parents=True, exist_ok=True)
    written, left_out = [], {}
    with staged(folder) as stage:
        for name, content in zip(names, contents, strict=True):
            try:
                _write(stage / name, content() if callable(content) else content)
                written.append(name)
            except (ValueError, ArithmeticError, MemoryError) as error:
                if not (name.endswith(".png") or name in optional):
                    raise
                (stage / name).unlink(missing_ok=True)
                left_out[name] = in_flags(error) or type(error).__name__
    for name, reason in left_out.items():
        was_there = (folder / name).exists()
        (folder / name).unlink(missing_ok=True)
        say(f"left out {name}{', and removed the earlier one' * was_there}: {reason}")
    say(f"wrote {', '.join(written)} to {folder}")


def _write(file: Path, content: Any) -> None:
    if isinstance(content, str):
        file.write_text(content + "\n", encoding="utf-8")
    elif isinstance(content, pd.DataFrame):
        _inert(content).to_csv(file, index=False)
    else:
        content.savefig(file, dpi=150)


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

    inert = frame.set_axis([csv_cell(str(name)) for name in frame.columns], axis=1)
    for j, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            inert.isetitem(j, [csv_cell(str(cell)) for cell in frame.iloc[:, j]])
    return inert


def print_csv(frame: pd.DataFrame) -> None:
    _inert(frame).to_csv(sys.stdout, index=False, lineterminator="\n")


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
