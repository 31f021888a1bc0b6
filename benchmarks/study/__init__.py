"""Hold `method="auto"` to its promise on simulated problems, against the whole exact curve."""

import sys
import warnings
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from lassocv_fast import ApproximationWarning, loo_cv

from .hostile import HOSTILE
from .oracle import judge
from .problems import ORDINARY, Call

if TYPE_CHECKING:
    from ..race import Record, Settings

KINDS = ORDINARY | HOSTILE


def problem(kind: str, seed: int) -> Call:
    return KINDS[kind][0](np.random.default_rng([seed, zlib.crc32(kind.encode())]))


def trial(kind: str, seed: int) -> dict[str, Any]:
    """Run `auto` on one problem, and say how much of each allowance it used."""
    call = problem(kind, seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = loo_cv(**call, method="auto", progress=False)
    judgement = judge(call, result)
    return judgement._asdict() | {
        "seed": seed,
        "kept": judgement.is_kept,
        "warned": any(warning.category is ApproximationWarning for warning in caught),
        "route": result.to_frame()["route"][list(result.lambdas).index(result.lambda_min)],
    }


def measure(kind: str, settings: "Settings") -> Iterator["Record"]:
    seeds = range(settings.first_seed, settings.first_seed + KINDS[kind][1])
    found = pd.DataFrame(Parallel(n_jobs=-1)(delayed(trial)(kind, seed) for seed in seeds))
    for seed in found["seed"][~found["kept"]]:
        print(f"  seed {seed} breaks the promise", file=sys.stderr)
    silent = found[~found["warned"]]
    yield {
        "problems": len(found),
        "approximated": int((found["route"] != "exact").sum()),
        "warned": int(found["warned"].sum()),
        "broken": int((~silent["kept"]).sum()),
    } | silent[["cost", "misreport", "one_se"]].max().to_dict()


def tables(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    counts = {"problems": "problems", "approximated": "approximated", "warned": "warned"}
    counts["broken"] = "broken with no warning"
    shares = {"cost": "worst cost", "misreport": "worst report", "one_se": "worst `lambda_1se`"}
    found = {}
    for name, kinds in (("study", ORDINARY), ("hostile", HOSTILE)):
        part = records.set_index("case").filter(kinds, axis=0)
        if len(part):
            part.loc["**all**"] = pd.concat([part[list(counts)].sum(), part[list(shares)].max()])
            cells = [part[list(counts)].astype(int), part[list(shares)].map("{:.2f}".format)]
            found[name] = pd.concat(cells, axis=1).rename(columns=counts | shares)
    return found
