"""The tables of the races. Each has the name of the markers between which it is written."""

import pandas as pd

from .adapters import (
    ADELIE,
    AUTO,
    DEFAULT,
    EXACT,
    EXACT_STOPPED,
    NATIVE,
    NESTED,
    R_GROUPED,
    R_LOO,
    R_PARALLEL,
    R_TENFOLD,
)
from .cells import Cell, Ratio, about, cost, figure, gaps, rounded, seconds, table, with_means
from .data import LARGE

Tables = dict[str, pd.DataFrame]

_HEADLINE = ["wine", "supernova", "nki70", "ames", "gse1992", "diamonds", "snps"]
_HEADLINE += ["reviews", "movielens"]
_OFF = figure(AUTO, "off", lambda share: f"{round(share, 3) + 0.0:+.1%}".replace("-", "−"))
_SECONDS: dict[str, Cell] = {
    "family": about("family"),
    "size": about("size"),
    "R, s": seconds(R_TENFOLD),
    "parallel R, s": seconds(R_PARALLEL),
    "adelie, s": seconds(ADELIE),
    "`auto`, s": seconds(AUTO),
}
_BESIDE_R: dict[str, Cell] = {
    "`auto`, s": lambda heat: seconds(AUTO)(heat) + " (warns)" * bool(heat["warned"][AUTO]),
    "R over `auto`": Ratio(R_TENFOLD, AUTO),
}


def auto(records: pd.DataFrame) -> Tables:
    columns = _SECONDS | {"R over `auto`": Ratio(R_TENFOLD, AUTO)}
    columns |= {
        "parallel R over `auto`": Ratio(R_PARALLEL, AUTO),
        "cost": cost(AUTO),
        "off by": _OFF,
    }
    is_large = records["case"].isin(LARGE)
    parts = {"large": records[is_large], "small": records[~is_large]}
    tables = {name: with_means(part, columns) for name, part in parts.items() if len(part)}
    shown = [records[records["case"] == case] for case in _HEADLINE]
    if any(map(len, shown)):
        tables["headline"] = table(pd.concat(shown), _SECONDS | {"cost of its λ": cost(AUTO)})
    return tables


def group_lasso(records: pd.DataFrame) -> Tables:
    columns = {name: _SECONDS[name] for name in ("family", "size")} | {"R, s": seconds(R_GROUPED)}
    columns |= {"adelie, s": seconds(ADELIE), "`auto`, s": _BESIDE_R["`auto`, s"]}
    columns |= {"R over `auto`": Ratio(R_GROUPED, AUTO), "adelie over `auto`": Ratio(ADELIE, AUTO)}
    return {"group-lasso": with_means(records, columns)}


def beside_r(name: str, records: pd.DataFrame) -> Tables:
    columns = {heading: _SECONDS[heading] for heading in ("family", "size", "R, s")}
    return {name: with_means(records, columns | _BESIDE_R)}


def elastic_net(records: pd.DataFrame) -> Tables:
    parts = [
        table(part, _BESIDE_R).add_prefix(f"{ratio:g}: ")
        for ratio, part in records.groupby("l1_ratio", sort=False)
    ]
    return {"elastic-net": pd.concat(parts, axis=1)}


def groups(records: pd.DataFrame) -> Tables:
    return {"groups": table(records, {"size": about("size")} | _BESIDE_R)}


def nested(records: pd.DataFrame) -> Tables:
    n_rows = records["size"].str.partition("×")[0].astype(int)
    records = records.assign(
        seconds=records["seconds"] * n_rows.where(records["name"] == R_TENFOLD, 1)
    )
    columns = {"M calls of R, s": seconds(R_TENFOLD), "`nested`, s": seconds(NESTED)}
    return {"nested": table(records, columns | {"R over `nested`": Ratio(R_TENFOLD, NESTED)})}


def methods(records: pd.DataFrame) -> Tables:
    speed: dict[str, Cell] = {"size": about("size")}
    for name in (EXACT_STOPPED, EXACT, DEFAULT, NATIVE, "LassoCV", "LogisticRegressionCV"):
        speed[name] = Ratio(R_TENFOLD, name)
    speed["R's leave-one-out over exact"] = Ratio(R_LOO, EXACT)
    accuracy: dict[str, Cell] = {"size": about("size")}
    for name in (DEFAULT, "asymptotic", "cavity"):
        accuracy |= {f"{name}: gaps": gaps(name), f"{name}: cost": cost(name)}
    accuracy["R, 10-fold: cost"] = cost(R_TENFOLD)
    return {"methods": table(records, speed), "accuracy": table(records, accuracy)}


def ridge(records: pd.DataFrame) -> Tables:
    columns = {name: Ratio(R_TENFOLD, name) for name in (AUTO, "RidgeCV")}
    return {"ridge": table(records, {"size": about("size")} | columns)}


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
