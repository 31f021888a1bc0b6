"""Turn the parts of a result into dictionaries, lists and arrays, and back.

A stored class is named by a tag and not by its module, so that it can move. A dictionary with a
"tag" stands for one object. A field that an older format lacks takes its default. For any other
change to a stored class, raise `FORMAT` and convert the older form in `migrations`.
"""

import contextlib
import datetime
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ...cv.curve.selection import Curve, Trial
from ...cv.fit import Gap
from ...data import Labels
from ...families import FAMILIES, Family, family_named
from ...solvers.coefficients import Coefficients
from ..intervals import Intervals
from ..record import Totals
from ..survival import Baseline
from ..terms import TermPath

RECORD_CLASSES: dict[str, Callable[..., Any]] = {
    "coefficients": Coefficients,
    "curve": Curve,
    "trial": Trial,
    "labels": Labels,
    "sample": Totals,
    "baseline": Baseline,
    "gap": Gap,
    "intervals": Intervals,
    "term path": TermPath,
}


def flatten(value: Any, classes: Mapping[str, Callable[..., Any]]) -> Any:
    """Return `value` with these classes, and pandas' objects, taken apart. Others pass through."""
    tag = next((tag for tag, kind in classes.items() if type(value) is kind), None)
    if tag is not None:
        names = [f.name for f in fields(value) if f.init] if is_dataclass(value) else value._fields
        return {"tag": tag} | {name: flatten(getattr(value, name), classes) for name in names}
    if isinstance(value, pd.Index):
        return {"tag": "index", "parts": flatten(_pack_index(value), classes)}
    if isinstance(value, Family):
        return {"tag": "family", "name": value.name, "parameters": flatten(value.parameters, {})}
    if isinstance(value, dict):
        return {"tag": "dict", "items": flatten([list(item) for item in value.items()], classes)}
    if isinstance(value, tuple):
        return {"tag": "tuple", "items": flatten(list(value), classes)}
    if isinstance(value, list):
        return [flatten(item, classes) for item in value]
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"tag": "float", "text": repr(value)}
    packed = _pack_label(value)
    return value if packed is None else {"tag": "label", "parts": flatten(packed, classes)}


def rebuild(value: Any, classes: Mapping[str, Callable[..., Any]]) -> Any:
    """Undo `flatten`. It makes no object of any other class."""
    if isinstance(value, list):
        return [rebuild(item, classes) for item in value]
    if not isinstance(value, dict):
        return value
    parts = {name: rebuild(part, classes) for name, part in value.items() if name != "tag"}
    return (_BUILDERS.get(value["tag"]) or classes[value["tag"]])(**parts)


def stored_family(
    name: str, parameters: dict[str, Any] | None = None, ties: str | None = None
) -> Family:
    """Up to format 3 every family was stored with a rule for ties, and with nothing else."""
    if ties is not None and "ties" in FAMILIES[name].parameters:
        parameters = {"ties": ties}
    return family_named(name, **parameters or {})


_BUILDERS: dict[str, Any] = {
    "index": lambda parts: _unpack_index(parts),
    "label": lambda parts: _unpack_label(*parts),
    "family": stored_family,
    "dict": lambda items: dict(items),
    "tuple": lambda items: tuple(items),
    "float": lambda text: float(text),
}


# pandas' indexes and scalars, in forms that do not depend on its version.


def _pack_index(index: pd.Index) -> dict[str, Any]:
    parts: dict[str, Any] = {"names": list(index.names)}
    if isinstance(index, pd.RangeIndex):
        return parts | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        return parts | {"levels": list(index.levels), "codes": list(map(np.array, index.codes))}
    if isinstance(index, pd.CategoricalIndex):
        codes = np.array(index.codes)
        return parts | {"categories": index.categories, "codes": codes, "ordered": index.ordered}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
        parts["freq"] = index.freqstr
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return parts | {"array": index.tz_convert(None).to_numpy(), "zone": _zone_name(index.tz)}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
        return parts | {"array": index.to_numpy()}
    return parts | {"items": index.tolist()}


def _unpack_index(parts: dict[str, Any]) -> pd.Index:
    if "range" in parts:
        index = pd.RangeIndex(*parts["range"])
    elif "levels" in parts:
        index = pd.MultiIndex(parts["levels"], parts["codes"])
    elif "categories" in parts:
        index = pd.Index(
            pd.Categorical.from_codes(parts["codes"], parts["categories"], parts["ordered"])
        )
    elif "array" in parts:
        index = pd.Index(parts["array"])
    else:
        index = pd.Index(parts["items"], tupleize_cols=False)
    if "zone" in parts:
        index = index.tz_localize("UTC").tz_convert(parts["zone"])
    if "freq" in parts:
        with contextlib.suppress(ValueError):  # pandas renames them, and custom ones have no name
            index = type(index)(index, freq=parts["freq"])
    return index.set_names(parts["names"])


def _pack_label(value: Any) -> list[Any] | None:
    """Return the kind and the parts of a scalar that JSON lacks, or None for any other."""
    if value is pd.NA or value is pd.NaT:
        return ["missing", str(value)]
    if isinstance(value, datetime.datetime | np.datetime64):
        return ["time", pd.Timestamp(value).isoformat()]
    if isinstance(value, datetime.date):
        return ["date", value.isoformat()]
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return ["duration", pd.Timedelta(value).isoformat()]
    if isinstance(value, pd.Period):
        return ["period", value.ordinal, value.freqstr]
    if isinstance(value, pd.Interval):
        return ["interval", value.left, value.right, value.closed]
    if isinstance(value, Decimal):
        return ["decimal", str(value)]
    return ["bytes", value.hex()] if isinstance(value, bytes) else None


def _unpack_label(kind: str, *parts: Any) -> Any:
    return _LABELS[kind](*parts)


_LABELS: dict[str, Any] = {
    "missing": lambda text: pd.NaT if text == "NaT" else pd.NA,
    "time": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "duration": pd.Timedelta,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "interval": pd.Interval,
    "decimal": Decimal,
    "bytes": bytes.fromhex,
}


def _zone_name(zone: datetime.tzinfo) -> str:
    """A zone with neither a name nor a fixed offset becomes UTC, which keeps the instants."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    shift = zone.utcoffset(None)
    return name or (str(datetime.timezone(shift)) if shift else "UTC")
