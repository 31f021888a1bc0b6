"""The pickled form of a result.

A pickle holds plain dictionaries and a format number instead of the internal classes, so those can
move or change. When one does, raise FORMAT and convert the older dictionaries in `load`.
"""

from dataclasses import is_dataclass
from typing import Any

from .data import Labels
from .path import Path
from .problem import Problem
from .problem.design import DenseDesign, SparseDesign
from .selection import Curve

FORMAT = 1
_CLASSES: dict[str, Any] = {
    "problem": Problem, "dense": DenseDesign, "sparse": SparseDesign, "path": Path,
    "labels": Labels, "curve": Curve,
}  # fmt: skip
_TAGS = {kind: tag for tag, kind in _CLASSES.items()}


def dump(fields: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "fields": {name: _flatten(value) for name, value in fields.items()}}


def load(state: dict[str, Any]) -> dict[str, Any]:
    if state["format"] > FORMAT:
        raise ValueError("This result was saved by a newer lassocv-fast. Upgrade to open it.")
    return {name: _rebuild(value) for name, value in state["fields"].items()}


def _flatten(value: Any) -> Any:
    if type(value) not in _TAGS:
        return value
    fields = vars(value) if is_dataclass(value) else value._asdict()
    return {"tag": _TAGS[type(value)], **{name: _flatten(field) for name, field in fields.items()}}


def _rebuild(value: Any) -> Any:
    if not (isinstance(value, dict) and "tag" in value):
        return value
    fields = {name: _rebuild(field) for name, field in value.items() if name != "tag"}
    return _CLASSES[value["tag"]](**fields)
