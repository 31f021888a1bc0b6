"""Time every contender on every case, and set the ratios beside their targets."""

import sys
from collections.abc import Iterator
from importlib import util
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lassocv_fast import loo_cv

from .adapters import OURS, PEERS, Timing
from .cases import CASES, Data

# The peer's time over ours, for each case in order.
TARGETS = {
    ("default", "cv.glmnet, 10-fold"): (8, 5, 5, 7),
    ("native", "cv.glmnet, 10-fold"): (25, 10, 10, 30),
    ("native", "LassoCV"): (50, 15, 25, 5),
    ("exact, native", "cv.glmnet, 10-fold"): (4, 0.5, 0.25, 2),
    ("exact, native", "cv.glmnet, leave-one-out"): (25, 20, 12, None),
}
THREADS = (1, 2)
_RUN_ONCE = ("cv.glmnet, leave-one-out", "bbai", "LassoLarsCV")


def measure(cases: list[str], rounds: int, skip: list[str]) -> pd.DataFrame:
    """Return one row for each case, draw, contender and number of threads."""
    skip = skip + ["bbai"] * (util.find_spec("bbai") is None)
    rows = []
    for case in cases:
        for draw, data in enumerate(CASES[case]()):
            print(f"{case}, draw {draw}", file=sys.stderr)
            left_out = skip + ["bbai"] * (draw > 0)
            rows += [{"case": case, "draw": draw} | row for row in _race(data, rounds, left_out)]
    return pd.DataFrame(rows)


def _race(data: Data, rounds: int, skip: list[str]) -> Iterator[dict[str, Any]]:
    """The contenders take turns, so that a slow spell of the machine falls on all of them."""
    exact = loo_cv(*data, method="exact", backend="native")
    timings: dict[tuple[str, int], list[Timing]] = {}
    for turn in range(rounds):
        for name, adapter in (OURS | PEERS).items():
            if name in skip or (turn and name in _RUN_ONCE):
                continue
            for threads in THREADS if name in OURS or "Lasso" in name else THREADS[:1]:
                with threadpool_limits(threads):
                    found = [adapter(*data, exact.lambdas, threads)]
                    if name in OURS or (name == "LassoLarsCV" and threads > 1):  # warm it up first
                        repeats = int(np.clip(0.5 / found[0].seconds, 1, 20))
                        found = [adapter(*data, exact.lambdas, threads) for _ in range(repeats)]
                timings.setdefault((name, threads), []).extend(found)
    for (name, threads), found in timings.items():
        seconds, chosen = np.median(found, axis=0)
        excess = np.nan
        if chosen > 0:
            excess = (
                loo_cv(*data, method="exact", lambdas=[chosen]).error[0] / exact.error.min() - 1
            )
        yield {"name": name, "threads": threads, "seconds": seconds, "excess": excess}


def times(runs: pd.DataFrame, threads: int) -> pd.DataFrame:
    """Return mean seconds, as contenders × cases. A peer gets its best within so many threads."""
    means = (
        runs[runs["threads"] <= threads]
        .groupby(["name", "case", "threads"], sort=False)["seconds"]
        .mean()
    )
    table = means.unstack("threads")
    ours = table.index.get_level_values("name").isin(list(OURS))
    best = table.min(axis=1).mask(ours, table[threads]).unstack("case")
    return best.loc[runs["name"].unique(), runs["case"].unique()]


def ratios(runs: pd.DataFrame) -> pd.DataFrame:
    one, two = (times(runs, threads) for threads in THREADS)
    rows = {}
    for (our, peer), targets in TARGETS.items():
        if peer not in two.index:
            continue
        cells = {}
        for case, target in zip(CASES, targets, strict=True):
            if case in two:
                alone, both = (table.loc[peer, case] / table.loc[our, case] for table in (one, two))
                verdict = (
                    "" if target is None else f", target {target}" + " MISSED" * int(both < target)
                )
                cells[case] = f"{rounded(both)} ({rounded(alone)}){verdict}"
        rows[f"{our} / {peer}"] = cells
    return pd.DataFrame(rows).T


def times_and_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """Milliseconds, and how far the exact error at the chosen λ is above the grid's best."""
    excess = runs.groupby(["name", "case"])["excess"].mean().unstack("case")
    seconds = times(runs, THREADS[-1])
    errors = excess.loc[seconds.index, seconds.columns].map(
        lambda e: f" ({e:+.1%})" if e == e else ""
    )
    return seconds.map(lambda s: rounded(1000 * s) if s < np.inf else "gave up") + errors


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
