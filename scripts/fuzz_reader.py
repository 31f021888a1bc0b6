"""Feed damaged tables to `lassocv-fast fit`. Each must give a result or exit status 2.

Usage: python scripts/fuzz_reader.py [--cases 5000] [--start 0] [--keep DIR]

Case i depends on i alone, so `--start i --cases 1` repeats it. A hang ends the run with a trace.
"""

import argparse
import contextlib
import faulthandler
import gzip
import io
import re
import sys
import tempfile
import traceback
import zipfile
from collections import Counter
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd

from lassocv_fast.cli import main as command

SECONDS = 60
PIECES = [
    *'",;\t|#\r\n\0 %$()-.:/\\',
    *("", "NA", "y", "Total", "Mean", "Subtotal", "#DIV/0!", "1,234", "1e999", "1e308", "-1e-320"),
    *("nan", "inf", "true", "01/02/03", "31 Feb 2024", "2024-01-01 25:61", "9" * 400, "\ufeff"),
    *("Source: x", "sep=;\n", "\n\n", "٣", "²", "1_0", "(5%", "0001-01-01", "2999-12-31T00:00Z"),
]
FLAGS = [
    *([], [], ["--missing", "drop"], ["--missing", "drop", "--na-values", "0"]),
    *(["--skip-footer", "1"], ["--skip-rows", "2-3"], ["--keep-rows", "1-99"]),
    *(["--decimal", "comma"], ["--date-order", "ymd"], ["--delimiter", "space"]),
]


def _written(write: Callable[[io.BytesIO], object]) -> bytes:
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


@cache
def samples() -> dict[str, bytes]:
    """Return one small table in each format whose library is installed."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(50, 20, (12, 3)).round(1), columns=["y", "a", "b"])
    table.insert(0, "name", [f"r{i}" for i in range(12)])
    table["g"], table["day"] = list("pqr") * 4, [f"2024-01-{i % 5 + 13}" for i in range(12)]
    found = {
        "csv": table.to_csv(index=False).encode(),
        "semicolons": table.to_csv(sep=";", decimal=",").encode(),
        "whitespace": table.to_string().encode(),
        "tiny": b"y,a\n1,2\n2,3\n4,4\n",
        "parquet": _written(table.to_parquet),
        "feather": _written(lambda file: table.to_feather(file, compression="uncompressed")),
        "stata": _written(table.to_stata),
        "stata 118": _written(lambda file: table.to_stata(file, version=118)),
    }
    if find_spec("openpyxl"):
        found["xlsx"] = _written(table.to_excel)
    with tempfile.TemporaryDirectory() as folder:
        if find_spec("astropy"):
            from astropy.table import Table

            for layout in ("fits", "ascii.ecsv", "ascii.ipac"):
                Table.from_pandas(table).write(Path(folder, layout), format=layout)
        if find_spec("rdata"):
            import rdata

            plain = table.astype({"name": object, "g": object, "day": object})
            rdata.write_rds(Path(folder, "rds"), plain, compression=None)
        return found | {file.name: file.read_bytes() for file in sorted(Path(folder).iterdir())}


def damage(content: bytes, random: Random) -> bytes:
    """Make one change: to a byte, a stretch, a cell, or a line."""
    at, piece = random.randint(0, len(content)), random.choice(PIECES).encode()
    match random.randrange(8):
        case 0 | 1:
            return content[:at] + random.randbytes(1) + content[at + 1 :]
        case 2:
            return content[:at] + content[at + random.choice([1, 9, 10**6]) :]
        case 3:
            return content[:at] + piece + content[at:]
        case 4:
            lines = content.split(b"\n")
            lines.insert(random.randint(0, len(lines)), random.choice([piece, *lines]))
            return b"\n".join(lines)
        case 5:
            return content.replace(content[at : at + 1] or b"\n", piece)
    cells = re.split(rb"([,;\s])", content)
    cells[random.randrange(0, len(cells), 2)] = piece
    return b"".join(cells)


def _repack(members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def make_case(seed: int) -> tuple[bytes, list[str]]:
    random = Random(seed)
    name = random.choice([*samples(), "csv", "csv", "csv", "noise"])
    content = samples().get(name) or random.randbytes(random.randrange(300))
    if name == "xlsx":  # damage within the archive, where no checksum gives it away
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {member: archive.read(member) for member in archive.namelist()}
        chosen = random.choice(list(members))
        return _repack(members | {chosen: damage(members[chosen], random)}), random.choice(FLAGS)
    for _ in range(random.choice([1, 1, 2, 6])):
        content = damage(content, random)
    if random.random() < 0.1:
        packed = random.choice([gzip.compress(content, mtime=0), _repack({"t": content})])
        content = random.choice([packed, damage(packed, random)])
    return content, random.choice(FLAGS)


def run_case(seed: int, folder: Path) -> int:
    """Return the exit status. An exception that the command lets through is the failure sought."""
    content, flags = make_case(seed)
    file = folder / f"case-{seed}"
    file.write_bytes(content)
    quick = ["--n-lambda", "3", "--backend", "native", "--no-guard", "--json"]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        status = command(["fit", str(file), "--target", "y", *quick, *flags])
    file.unlink()
    return status


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=5000)
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the files that fail")
    arguments = parser.parse_args()
    outcomes: Counter[str] = Counter()
    faulthandler.enable()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for seed in range(arguments.start, arguments.start + arguments.cases):
            faulthandler.dump_traceback_later(SECONDS, exit=True)
            try:
                outcomes[f"status {run_case(seed, folder)}"] += 1
            except Exception:
                print(f"case {seed}: {traceback.format_exc(limit=-3)}")
                outcomes["traceback"] += 1
    faulthandler.cancel_dump_traceback_later()
    print(dict(outcomes))
    return int(bool(set(outcomes) - {"status 0", "status 2"}))


if __name__ == "__main__":
    sys.exit(main())
