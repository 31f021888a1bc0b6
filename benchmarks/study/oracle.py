"""The whole exact curve of a problem, and the promise that `auto` is held to on it.

Nothing here uses `auto`'s own rules: the oracle never stops early, and it chooses λ by itself.
"""

import hashlib
import pickle
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from lassocv_fast import CVResults, loo_cv

from ..data.fetch import cache
from .problems import Call

_BY_ERROR_BAR = ("auc", "C", "class")
_STILL_FALLING = 0.01  # of the error, over the last halving of λ
_ROUNDING = 1e-7
# Of the deviance explained.
_SEPARATED = dict.fromkeys(["binomial", "probit", "cloglog", "multinomial"], 0.999) | {"cox": 0.99}


class Judgement(NamedTuple):
    """Each of the three is a share of what the promise allows, so it is kept up to 1."""

    cost: float  # the exact error at lambda_min, above the least
    misreport: float  # the reported error there, from the exact one
    one_se: float  # the exact error at lambda_1se from that at exact's, or 0 if within a step

    @property
    def is_kept(self) -> bool:
        return max(self) <= 1


def exact_curves(call: Call, lambdas: np.ndarray | None = None) -> pd.DataFrame:
    """Return the table of `candidates`. It is kept beside the data, since it is dear."""
    call = call if lambdas is None else call | {"lambdas": lambdas}
    file = cache() / "exact" / f"{_digest(call)}.csv"
    if not file.exists():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = loo_cv(
                **_with_the_lasso(call), method="exact", backend="native", progress=False
            )
        table = result.candidates.query("gamma == 0") if call.get("debias") else result.candidates
        file.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(file, index=False)
    return pd.read_csv(file)


def _with_the_lasso(call: Call) -> Call:
    """`debias` alone is an error on a stretch of the grid where no refit exists."""
    is_at_risk = call.get("debias") and call["family"] != "gaussian"
    return call | {"debias": False, "relax": [0, 1]} if is_at_risk else call


def _digest(call: Call) -> str:
    digest = hashlib.sha256()
    for name, value in sorted(call.items()):
        plain = value.toarray() if sparse.issparse(value) else np.asarray(value)
        rounded = plain.astype(np.float32) if plain.dtype == float else plain
        digest.update(pickle.dumps((name, plain.shape, rounded.tobytes())))
    return digest.hexdigest()[:20]


def whole_curves(call: Call, reached: dict[float, float]) -> pd.DataFrame:
    """Return the exact curves, with `loss` signed so that less is better.

    A default grid has all its `n_lambda` values, even where the fit levels off. It then goes on, by
    its own steps, for as long as its curve clearly falls, and at least to the λ that `auto` has
    `reached` with that `l1_ratio`.
    """
    sign, parts = -1 if call.get("measure") in ("auc", "C") else 1, []
    may_go_on = not {"lambdas", "lambda_min_ratio", "max_df"} & call.keys()
    for l1_ratio, table in exact_curves(call).groupby("l1_ratio", sort=False):
        grid = table["lambda"].unique()
        n_default = len(grid)
        if may_go_on and 1 < len(grid) < (n_lambda := call.get("n_lambda", 100)):
            rest = grid[0] * (grid[1] / grid[0]) ** np.arange(len(grid), n_lambda)
            if _count_unseparated(call, grid, l1_ratio) == len(grid):
                table = pd.concat([table, exact_curves(call | {"l1_ratio": l1_ratio}, rest)])
                grid = np.append(grid, rest)
        while len(grid) > 1 and (
            grid[-1] > 1.001 * reached.get(l1_ratio, np.inf) or (may_go_on and _falls(table, sign))
        ):
            step = grid[1] / grid[0]
            grid = np.append(grid, grid[-1] * step ** np.arange(1, 1 + np.log(0.3) / np.log(step)))
            more = exact_curves(call | {"l1_ratio": l1_ratio}, grid[table["lambda"].nunique() :])
            table = pd.concat([table, more])
        parts.append(_until_separated(call, table, n_default, reached.get(l1_ratio, np.inf)))
    whole = pd.concat(parts, ignore_index=True)
    return whole.assign(loss=sign * whole["cvm"])


def _until_separated(
    call: Call, table: pd.DataFrame, n_default: int, reached: float
) -> pd.DataFrame:
    """Cut a grid that went on where glmnet would, if the fit then runs to infinity."""
    grid = table["lambda"].unique()
    if len(grid) == n_default:
        return table
    n_unseparated = _count_unseparated(call, grid, table["l1_ratio"].iloc[0])
    last = grid[min(max(n_unseparated, n_default - 1), len(grid) - 1)]
    return table[table["lambda"] >= 0.999 * min(last, reached)]


def _count_unseparated(call: Call, grid: np.ndarray, l1_ratio: float) -> int:
    if call["family"] not in _SEPARATED:
        return len(grid)
    own = call | {"lambdas": grid, "l1_ratio": l1_ratio, "measure": None, "convention": "paper"}
    own |= {"relax": False, "debias": False}
    explained = loo_cv(**own, method="prefactor", guard=False, backend="native").to_frame()["r2"]
    return int((explained <= _SEPARATED[call["family"]]).sum())


def _falls(table: pd.DataFrame, sign: int) -> bool:
    errors = (sign * table["cvm"] + (sign < 0)).groupby(table["lambda"]).min()  # as λ rises
    earlier = errors[errors.index >= 2 * errors.index[0]]
    is_lost_in_rounding = errors.iloc[0] < 1e-9 * errors.iloc[-1]
    is_falling = errors.iloc[0] == errors.min() < (1 - _STILL_FALLING) * earlier.min()
    return is_falling and not is_lost_in_rounding


def judge(call: Call, result: CVResults) -> Judgement:
    tried = result.candidates
    whole = whole_curves(call, tried.groupby("l1_ratio")["lambda"].min().to_dict())
    own = whole[np.isclose(whole["l1_ratio"], result.l1_ratio) & (whole["gamma"] == result.gamma)]
    loss, se, lambdas = (own[name].to_numpy() for name in ("loss", "cvsd", "lambda"))
    np.testing.assert_allclose(lambdas[: len(result.lambdas)], result.lambdas, rtol=1e-5)
    chosen, default = (
        list(result.lambdas).index(lam) for lam in (result.lambda_min, result.lambda_1se)
    )
    least = whole.loc[whole["loss"].idxmin()]
    best = int(np.argmax(loss <= loss.min() + 1e-10 * abs(loss.min())))
    within = int(np.argmax(loss <= loss[best] + se[best]))
    third = se[best] / 3
    by_error_bar = result.measure in _BY_ERROR_BAR
    cost = loss[chosen] - least["loss"]
    misreport = abs(result.cvm[chosen] - own["cvm"].iloc[chosen])
    one_se = abs(loss[default] - loss[within]) * (abs(default - within) > 1)
    allowed = (  # the null model's AUC or C has no error bar, so the chosen model's counts too
        max(least["cvsd"], se[chosen]) / 3 if by_error_bar else 0.01 * least["loss"],
        max(third, se[chosen] / 3) if by_error_bar else 0.03 * loss[chosen],
        third,
    )
    rounding = _ROUNDING * abs(loss[0])
    pairs = zip((cost, misreport, one_se), allowed, strict=True)
    return Judgement(*(float(amount / (limit + rounding)) for amount, limit in pairs))
