"""The file that `save` writes: a zip of model.json and NumPy's .npy arrays.

It holds no pickle and no row of data, and reading it runs none of its content.
"""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import fields, replace
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..._files import staged
from ...coding import Coding
from ..record import Record
from . import FORMAT
from .migrations import migrated
from .plain import RECORD_CLASSES, flatten, rebuild

Loaded = TypeVar("Loaded", bound=Record)

_MAIN, _MAKER = "model.json", "lassocv-fast"
# By their modules in coding/.
_CODINGS = {"formula": "FormulaCoding", "table": "TableCoding", "matrix": "MatrixCoding"}
_MOST_STEPS = 2000  # of a baseline hazard, to keep the file small however many events there were
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError, AssertionError),
)


def write(record: Record, file: str | os.PathLike[str]) -> None:
    path = Path(file).expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {file}: there is no folder {path.parent}.")
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {file}, which is a folder.")
    members: dict[str, bytes] = {}
    document = {"maker": _MAKER, "format": FORMAT, "model": flatten(_parts(record), RECORD_CLASSES)}
    text = json.dumps(document, allow_nan=False, default=lambda value: _put_array(value, members))
    with staged(path.parent) as stage, open(stage / path.name, "wb") as out:
        with zipfile.ZipFile(out, "w") as archive:
            for name, content in {_MAIN: text.encode(), **members}.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        out.flush()
        os.fsync(out.fileno())


def read(file: str | os.PathLike[str], make: Callable[..., Loaded], trust: bool) -> Loaded:
    content = Path(file).expanduser().read_bytes()
    if content.startswith(b"\x80"):
        raise ValueError(
            f"{file} is a pickle, and not a file that save wrote. Opening a pickle runs code, so "
            "if you trust it, use pickle.load."
        )
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        header = json.loads(archive.read(_MAIN))
        if header["maker"] != _MAKER:
            raise ValueError("another program made it")
        if header["format"] <= FORMAT:
            document = json.loads(archive.read(_MAIN), object_hook=lambda d: _get_array(d, archive))
            parts = rebuild(document["model"], RECORD_CLASSES)
            coding = parts.pop("coding")
            stored = {_field_names().get(name, f"_{name}"): part for name, part in parts.items()}
            model = make(**migrated(stored, header["format"]))
            _check_whole(model)
    except _DAMAGE as error:
        raise ValueError(
            f"{file} is damaged, or is not a model that lassocv-fast saved ({error!r})."
        ) from error
    if header["format"] > FORMAT:
        raise ValueError(
            f"{file} has format {header['format']}, from a newer lassocv-fast. Upgrade to open it."
        )
    if (intervals := model._intervals) is not None:
        codings = tuple(_read_coding(file, own, trust) for own in intervals.codings)
        model = replace(model, _intervals=intervals._replace(codings=codings))
    return model if coding is None else replace(model, _coding=_read_coding(file, coding, trust))


def _field_names() -> dict[str, str]:
    return {field.name.lstrip("_"): field.name for field in fields(Record)}


def _parts(record: Record) -> dict[str, Any]:
    parts = {name: getattr(record, field) for name, field in _field_names().items()}
    parts["labels"] = replace(record._labels, index=None, groups=None)
    if record._baselines is not None:
        parts["baselines"] = {
            rule: steps.thinned(_MOST_STEPS) for rule, steps in record._baselines.items()
        }
    if record._coding is not None:
        parts["coding"] = _plain_coding(record._coding)
    if record._intervals is not None:
        codings = tuple(map(_plain_coding, record._intervals.codings))
        parts["intervals"] = record._intervals._replace(codings=codings)
    return parts


def _plain_coding(coding: Coding) -> Any:
    names = {kind.__name__ for kind in type(coding).__mro__}
    kind = next(kind for kind, name in _CODINGS.items() if name in names)
    return {"kind": kind, "plain": coding.to_plain()}


def _read_coding(file: object, stored: Any, trust: bool) -> Coding:
    try:
        name = _CODINGS[stored["kind"]]
        kind = getattr(import_module(f"...coding.{stored['kind']}", __package__), name)
        coding: Coding = kind.from_plain(stored["plain"], trust)
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{file} is damaged: its coding cannot be read ({error!r}).") from error
    return coding


def _put_array(value: Any, members: dict[str, bytes]) -> Any:
    if not isinstance(value, np.ndarray) or value.dtype.hasobject:
        raise ValueError(
            f"The label {value!r} is a {type(value).__name__}, which a saved model cannot hold. "
            "Name the columns and the classes with text or numbers."
        )
    buffer, name = io.BytesIO(), f"arrays/{len(members)}.npy"
    np.save(buffer, value, allow_pickle=False)
    members[name] = buffer.getvalue()
    return {"tag": "array", "file": name}


def _get_array(entry: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    if entry.get("tag") != "array":
        return entry
    return np.load(io.BytesIO(archive.read(entry["file"])), allow_pickle=False)


def _check_whole(record: Record) -> None:
    """Raise an error unless the parts fit together."""
    path = record._coefficients
    record.to_frame()
    has_model = ~np.isnan(path.explained)  # a refit need not exist
    if len(record.names) != record.n_columns or not np.isfinite(path.values[has_model]).all():
        raise ValueError("the coefficients do not fit the columns")
    if record._intervals is not None:
        record._intervals.check_whole(record.n_columns)
    if path.dense(record.n_columns).shape[:-1] != path.intercepts.shape:
        raise ValueError("the coefficients do not fit the grid")
