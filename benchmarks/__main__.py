"""The benchmark command. It prints Markdown tables."""

import warnings
from argparse import ArgumentParser
from pathlib import Path

import pandas as pd

from . import accuracy, growth, peers, plot, startup
from .adapters import PEERS
from .cases import CASES

PARTS = ["peers", "accuracy", "growth", "startup"]


def show(title: str, table: pd.DataFrame) -> None:
    lines = [["", *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    print(f"\n{title}\n", *(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n")


def main() -> None:
    parser = ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--skip", nargs="+", choices=list(PEERS), default=[], metavar="PEER")
    parser.add_argument("--rounds", type=int, default=3, help="turns for each contender")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the times there")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")

    if "peers" in arguments.parts:
        runs = peers.measure(arguments.cases, arguments.rounds, arguments.skip)
        show("The peer's time over ours, with two threads (and one)", peers.ratios(runs))
        show("Milliseconds (and the excess error at the chosen λ)", peers.times_and_errors(runs))
        if arguments.plot:
            plot.draw(peers.times(runs, peers.THREADS[-1]), arguments.plot)
    if "accuracy" in arguments.parts:
        show("Accuracy", accuracy.measure(arguments.cases))
    if "growth" in arguments.parts:
        show("Growth", growth.measure())
    if "startup" in arguments.parts:
        show("Start-up", startup.measure())


if __name__ == "__main__":
    main()
