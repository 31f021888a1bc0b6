"""The files of a Parquet table and the types of its columns, whether it is read whole or in parts.

In a folder, names that begin with a dot or an underscore are its writer's own, and hold no rows.
Files come in the order of their names, with part.2 before part.10. A folder such as year=2000 gives
its rows a column.
"""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

_SUFFIXES = (".parquet", ".parq", ".pq")
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


def parquet_shape(file: str) -> tuple[int, int] | None:
    """Return the numbers of rows and columns from the metadata, or None for anything else."""
    path = Path(file)
    if file == "-" or not (path.is_dir() or (path.is_file() and _starts_as_parquet(path))):
        return None
    from pyarrow import ArrowException

    try:
        table = open_parquet(file)
        return table.count_rows(), len(table.schema)
    except (ArrowException, OSError, ValueError):
        return None  # reading it will give the cause


def open_parquet(file: str) -> Any:
    """Return a file or a folder as a `pyarrow.dataset.Dataset`, with types that suit every part."""
    from pyarrow import dataset, parquet, schema, unify_schemas

    root = Path(file).absolute()  # workers have their own current folders
    if not root.is_dir():
        return dataset.dataset(root, format="parquet")
    files = sorted(_files(root), key=_in_natural_order)
    if not files:
        raise ValueError("it holds none")
    _check_none_removed(root, files)
    stored = unify_schemas(list(map(parquet.read_schema, files)), promote_options="permissive")
    keys = schema(_keys([path.parent.relative_to(root) for path in files], stored))
    return dataset.dataset(
        list(map(str, files)),
        unify_schemas([stored, keys]),
        "parquet",
        partitioning=dataset.partitioning(keys, flavor="hive"),
        partition_base_dir=str(root),
    )


def _files(root: Path) -> Iterator[Path]:
    """A file that is only named as Parquet is listed too, so that its damage is reported."""
    for folder, subfolders, names in os.walk(root, onerror=_raise, followlinks=True):
        subfolders[:] = filter(_may_hold_rows, subfolders)
        for path in (Path(folder, name) for name in filter(_may_hold_rows, names)):
            if path.suffix.lower() in _SUFFIXES or _starts_as_parquet(path, strict=True):
                yield path


def _raise(error: OSError) -> None:
    raise error


def _may_hold_rows(name: str) -> bool:
    return not name.startswith(".") and (not name.startswith("_") or "=" in name)


def _starts_as_parquet(path: Path, strict: bool = False) -> bool:
    with contextlib.suppress(*(() if strict else (OSError,))), path.open("rb") as stream:
        return stream.read(4) == b"PAR1"
    return False


def _in_natural_order(path: Path) -> list[Any]:
    def split(name: str) -> tuple[list[Any], str]:
        runs = re.split(r"([0-9]+)", name)
        return [int(run) if i % 2 else run for i, run in enumerate(runs)], name

    return list(map(split, path.parts))


def _keys(folders: list[Path], stored: Any) -> dict[str, Any]:
    """Return the type of each key in the folders' names. A column of the files keeps its own."""
    from pyarrow import int64, string

    are_integers: dict[str, bool] = {}
    for name in (name for folder in folders for name in folder.parts if "=" in name):
        key, value = map(unquote, name.split("=", 1))
        is_integer = value == _NULL_KEY or re.fullmatch(r"-?[0-9]{1,18}", value) is not None
        are_integers[key] = are_integers.get(key, True) and is_integer
    return {
        key: stored.field(key).type if key in stored.names else int64() if whole else string()
        for key, whole in are_integers.items()
    }


def _check_none_removed(root: Path, files: list[Path]) -> None:
    """A Delta table keeps the files of its earlier versions, whose rows would count again."""
    for commit in root.glob("_delta_log/*.json"):
        for line in commit.read_text("utf-8", "replace").splitlines():
            action = json.loads(line) if '"remove"' in line else {}
            if "remove" in action and root / unquote(action["remove"].get("path", "")) in files:
                raise ValueError(
                    "it is a Delta table that still holds rows which were changed or deleted. "
                    "Export its current version as plain Parquet"
                )
