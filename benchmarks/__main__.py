"""Measure lassocv-fast beside its peers, and print Markdown tables."""

import sys
import time
import traceback
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from importlib import util
from pathlib import Path

import pandas as pd

from lassocv_fast.cli.compile import compile_kernels

from . import pages, plot
from .adapters import ADELIE, PEERS, adelie_python, grpreg_rscript, rscript
from .parts import PARTS
from .race import Settings
from .worker import Worker


def parse() -> Namespace:
    cases = list(dict.fromkeys(case for part in PARTS.values() for case in part.cases))
    parser = ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=list(PARTS), default=list(PARTS), help="default: all")
    add("--cases", nargs="+", choices=cases, default=cases, metavar="CASE", help="of %(choices)s")
    add("--skip", nargs="+", choices=list(PEERS), default=[], metavar="PEER", help="of %(choices)s")
    add("--rounds", type=int, default=10, help="the most times that a quick call is repeated")
    add("--limit", type=float, default=180, help="seconds after which a contender is stopped")
    add("--plot", type=Path, metavar="FILE", help="draw the times there")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--write", action="store_true", help="keep the records, and update the manual's tables")
    add("--first-seed", type=int, default=0, help="of the study, to try it on new problems")
    return parser.parse_args()


def jobs(arguments: Namespace) -> Iterator[tuple[str, str]]:
    for part in arguments.parts:
        yield from ((part, case) for case in PARTS[part].cases if case in arguments.cases)


def measure(arguments: Namespace) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return the records by part, and the cases that failed. One failure does not end the run."""
    skip = arguments.skip + ["bbai"] * (util.find_spec("bbai") is None)
    records: dict[str, pd.DataFrame] = {}
    failed, began = [], time.perf_counter()
    with Worker() as worker:
        settings = Settings(worker, arguments.rounds, arguments.limit, skip, arguments.first_seed)
        for part, case in jobs(arguments):
            print(f"[{time.perf_counter() - began:4.0f} s] {part}: {case}", file=sys.stderr)
            try:
                found = pd.DataFrame(PARTS[part].measure(case, settings))
            except Exception:
                traceback.print_exc()
                failed.append(f"{part}: {case}")
                continue
            found.insert(0, "case", case)
            records[part] = pd.concat([records.get(part), found])
            if arguments.write:
                pages.store(part, found)
                pages.write(pages.render(pages.stored()))
    return records, failed


def draw(records: pages.Records, file: Path) -> None:
    if "auto" in records:
        plot.times(records["auto"]).savefig(file, dpi=110)


def main() -> None:
    arguments = parse()
    with Worker() as worker:
        worker.run(compile_kernels)
    if set(arguments.parts) != {"study"}:
        rscript()
    if "group-lasso" in arguments.parts:
        grpreg_rscript()
    if ADELIE not in arguments.skip and {"auto", "group-lasso"} & set(arguments.parts):
        adelie_python()
    if arguments.write and "auto" in arguments.parts:
        pages.write({"machine": pages.machine()})
    records, failed = measure(arguments)
    for name, table in pages.render(records).items():
        print(f"\n{name}\n\n{table}")
    if arguments.plot:
        draw(records, arguments.plot)
    if arguments.write:
        pages.write(pages.render(pages.stored()))
        draw(pages.stored(), pages.FIGURE)
    if failed:
        sys.exit(f"These failed: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
