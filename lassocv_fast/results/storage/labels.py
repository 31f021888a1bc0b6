"""pandas' indexes and scalars in forms that do not depend on its version."""

import contextlib
import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd


def pack_index(index: pd.Index) -> dict[str, Any]:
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


def unpack_index(parts: dict[str, Any]) -> pd.Index:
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


def pack_label(value: Any) -> list[Any] | None:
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


def unpack_label(kind: str, *parts: Any) -> Any:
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
