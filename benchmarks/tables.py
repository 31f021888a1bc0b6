"""The tables of the races. Each has the name of the markers between which it is written."""

import pandas as pd

from .adapters import DEFAULT, DEFAULT_STOPPED, EXACT, EXACT_STOPPED, NATIVE, R_LOO, R_TENFOLD
from .cells import Cell, Ratio, about, cost, figure, gaps, rounded, seconds, table, with_means

Tables = dict[str, pd.DataFrame]

_HEADLINE_SETS = [
    "supernova",
    "golub",
    "cox2",
    "ames",
    "leukaemia",
    "biochemists",
    "nki70",
    "tissue",
]


def _against_r(*names: str) -> dict[str, Cell]:
    ratios = {name: Ratio(R_TENFOLD, name) for name in names}
    return {"size": about("size"), "R, seconds": seconds(R_TENFOLD), **ratios}


def _accuracy(*names: str) -> dict[str, Cell]:
    columns: dict[str, Cell] = {}
    for name in names:
        columns |= {f"{name}: gaps": gaps(name), f"{name}: cost": cost(name)}
    return columns | {"stop_early: cost": cost(EXACT_STOPPED), "R, 10-fold: cost": cost(R_TENFOLD)}


def least_squares(records: pd.DataFrame) -> Tables:
    speed = _against_r(EXACT_STOPPED, EXACT, DEFAULT, NATIVE, "LassoCV")
    speed["R's leave-one-out over exact"] = Ratio(R_LOO, EXACT)
    backends: dict[str, Cell] = {
        "default's time over native's": Ratio(DEFAULT, NATIVE),
        "gap in the curve": figure(DEFAULT, "backend_curve_gap", "{:.0e}".format),
        "gap in the coefficients": figure(DEFAULT, "backend_gap", "{:.0e}".format),
    }
    return {
        "least-squares": with_means(records, speed),
        "accuracy": table(records, _accuracy(DEFAULT, "asymptotic")),
        "backends": table(records, backends),
    }


def families(records: pd.DataFrame) -> Tables:
    ours = [DEFAULT_STOPPED, DEFAULT, "prefactor", EXACT_STOPPED]
    speed = {"family": about("family")} | _against_r(*ours, "LogisticRegressionCV")
    speed["R's leave-one-out over exact"] = Ratio(R_LOO, EXACT)
    return {
        "families": with_means(records, speed),
        "families-accuracy": table(records, _accuracy(DEFAULT, "prefactor")),
    }


def ridge(records: pd.DataFrame) -> Tables:
    return {"ridge": table(records, _against_r(DEFAULT, EXACT, "RidgeCV"))}


def elastic_net(records: pd.DataFrame) -> Tables:
    return {"elastic-net": table(records, _against_r(DEFAULT, EXACT_STOPPED))}


def relax(records: pd.DataFrame) -> Tables:
    columns: dict[str, Cell] = {
        "debias, seconds": seconds("debias"),
        "relax's time over debias's": Ratio("relax", "debias"),
    }
    return {"relax": table(records, columns)}


def rivals(records: pd.DataFrame) -> Tables:
    columns: dict[str, Cell] = {"exact, seconds": seconds(EXACT)}
    for name in ("LassoLarsCV", "bbai"):
        columns |= {f"{name}'s time over exact's": Ratio(name, EXACT), f"{name}: cost": cost(name)}
    return {"rivals": table(records, columns)}


def partitioned(records: pd.DataFrame) -> Tables:
    """The first job of each setting only reads the files and computes XᵀX."""
    jobs = records.set_index("job")
    baseline = jobs.groupby(["rows", "workers"])["seconds"].transform("first")
    columns = {
        "rows": jobs["rows"].map("{:,}".format),
        "workers": jobs["workers"],
        "seconds": jobs["seconds"].map("{:.1f}".format),
        "time over the baseline's": (jobs["seconds"] / baseline).map(rounded),
        "a worker's peak, MB": (jobs["peak"] / 1e6).map(rounded),
    }
    return {"partitioned": pd.DataFrame(columns)}


def headline(records: pd.DataFrame) -> Tables:
    columns: dict[str, Cell] = {
        "family": about("family"),
        "size": about("size"),
        "exact, `stop_early`: times faster": Ratio(R_TENFOLD, EXACT_STOPPED),
        "its cost": cost(EXACT_STOPPED),
        "default: times faster": Ratio(R_TENFOLD, DEFAULT),
        "its largest gap": figure(DEFAULT, "largest_gap"),
        "its cost ": cost(DEFAULT),
    }
    return {"headline": table(records[records["case"].isin(_HEADLINE_SETS)], columns)}
