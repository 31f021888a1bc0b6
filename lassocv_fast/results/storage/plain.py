"""Turn the parts of a result into dictionaries, lists and arrays, and back.

A stored class is named by a tag and not by its module, so that it can move. A dictionary with a
"tag" stands for one object. A field that an older format lacks takes its default. For any other
change to a stored class, raise `FORMAT` and convert the older form in `migrations`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...cv.fit import Gap
from ...cv.selection import Curve, Trial
from ...data import Labels
from ...families import Family, family_named
from ...solvers.coefficients import Coefficients
from ..intervals import Intervals
from ..record import Sample
from ..survival import Baseline
from .labels import pack_index, pack_label, unpack_index, unpack_label

RECORD_CLASSES: dict[str, Callable[..., Any]] = {
    "coefficients": Coefficients,
    "curve": Curve,
    "trial": Trial,
    "labels": Labels,
    "sample": Sample,
    "baseline": Baseline,
    "gap": Gap,
    "intervals": Intervals,
}


def flatten(value: Any, classes: Mapping[str, Callable[..., Any]]) -> Any:
    """Return `value` with these classes, and pandas' objects, taken apart. Others pass through."""
    tag = next((tag for tag, kind in classes.items() if type(value) is kind), None)
    if tag is not None:
        names = [f.name for f in fields(value) if f.init] if is_dataclass(value) else value._fields
        return {"tag": tag} | {name: flatten(getattr(value, name), classes) for name in names}
    if isinstance(value, pd.Index):
        return {"tag": "index", "parts": flatten(pack_index(value), classes)}
    if isinstance(value, Family):
        return {"tag": "family", "name": value.name, "ties": value.ties}
    if isinstance(value, dict):
        return {"tag": "dict", "items": flatten([list(item) for item in value.items()], classes)}
    if isinstance(value, tuple):
        return {"tag": "tuple", "items": flatten(list(value), classes)}
    if isinstance(value, frozenset):
        return {"tag": "set", "items": flatten(sorted(value), classes)}
    if isinstance(value, list):
        return [flatten(item, classes) for item in value]
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"tag": "float", "text": repr(value)}
    packed = pack_label(value)
    return value if packed is None else {"tag": "label", "parts": flatten(packed, classes)}


def rebuild(value: Any, classes: Mapping[str, Callable[..., Any]]) -> Any:
    """Undo `flatten`. It makes no object of any other class."""
    if isinstance(value, list):
        return [rebuild(item, classes) for item in value]
    if not isinstance(value, dict):
        return value
    parts = {name: rebuild(part, classes) for name, part in value.items() if name != "tag"}
    return (_BUILDERS.get(value["tag"]) or classes[value["tag"]])(**parts)


_BUILDERS: dict[str, Any] = {
    "index": lambda parts: unpack_index(parts),
    "label": lambda parts: unpack_label(*parts),
    "family": family_named,
    "dict": lambda items: dict(items),
    "tuple": lambda items: tuple(items),
    "set": lambda items: frozenset(items),
    "float": lambda text: float(text),
}
