"""Convert the fields of a result that an earlier release stored.

| Format | Stored as | It differs from the next in that |
|---|---|---|
| 1 | a pickle | it was always Gaussian and scored by the MSE, and had other fields |
| 2 | a pickle or a file | its AUC or C ranked left-out predictions from different fits |
| 3 | a pickle or a file | it named its family, and kept the rule for ties beside that |
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._typing import Floats
from ...cv.curve.selection import Curve, Trial
from ...cv.fit import Solver
from ...cv.linear.fit import LeastSquaresSolver
from ...cv.methods import ENGINES, kfold_title
from ...data import Labels
from ...measures import MEASURES
from ...problem import Problem
from ...problem.design import DenseDesign, SparseDesign
from ...solvers import Path
from ...solvers.coefficients import Coefficients
from ..record import Totals
from ..training import Training
from .plain import stored_family

_KEPT = ("method", "convention", "backend", "debias", "notes", "stable_share", "n_refits")


def migrated(fields: dict[str, Any], number: int) -> dict[str, Any]:
    """Return today's fields, from those of this format. Format 1 has a step of its own."""
    for step in (_from_format2, _from_format3)[number - 2 :]:
        fields = step(fields)
    return fields


def _from_format3(old: dict[str, Any]) -> dict[str, Any]:
    if "_ties" not in old:
        return old
    new = dict(old)
    family = stored_family(old["family"], ties=new.pop("_ties"))
    return new | {"_parameters": family.parameters}


def solver_of(kind: Callable[..., Solver]) -> Callable[..., Solver]:
    """Return what makes a solver of this kind from the parts that format 2 or 3 has."""

    def make(family: str, ties: str | None = None, **parts: Any) -> Solver:
        return kind(family=stored_family(family, ties=ties), **parts)

    return make


def _from_format2(old: dict[str, Any]) -> dict[str, Any]:
    """A pooled AUC or C keeps its values, and is marked as what it is."""
    measure = MEASURES[old["measure"]]
    # k-fold compared rows within each fold, unless a note of that release says otherwise.
    by_fold = old["method"] == "kfold" and not any("are pooled" in note for note in old["notes"])
    if not measure.of_pairs or by_fold:
        return old
    note = (
        f"An earlier release stored this model, and its {measure.title} is pooled: it ranks "
        "left-out predictions that come from different fits. That is too low for a weak model, "
        "and may have moved the choice of λ. Fit again, to compare each two rows under one fit."
    )
    return old | {"_pooled": True, "notes": (note, *old["notes"])}


def newton_path(explained: Floats, null_deviance: float, **parts: Any) -> Path:
    """Return the path of a likelihood family, which had its own class in format 2."""
    active = parts["coefs"] != 0
    active[..., -1] = True  # the intercept
    return Path(active=active, r2=explained, **parts)


def from_format1(old: dict[str, Any]) -> dict[str, Any]:
    """Return today's fields of a `CVResults`."""
    problem, path = _problem(_parts(old["_problem"])), Path(**_parts(old["_path"]))
    debiased = _coefficients(problem, Path(**_parts(old["_model"]))) if old["debias"] else None
    curve = Curve(2 * old["_curve"]["error"], 2 * old["_curve"]["se"])
    gamma, y, used = 1.0 - old["debias"], old["_y"], old["_used"]
    solver = LeastSquaresSolver(problem, path, old["debias"])
    # The weights were kept only as shares, so their mean is taken to be 1.
    n_rows, weighted = problem.n_rows, bool(np.ptp(problem.weights) > 0)
    return {name: old[name] for name in _KEPT} | {
        "family": "gaussian",
        "measure": "mse",
        "_method_title": _title(old["method"], old["_folds"]),
        "_fit_intercept": problem.fit_intercept,
        "_trials": (Trial(old["l1_ratio"], gamma, path.lambdas, path.df, {"mse": curve}, False),),
        "_chosen": 0,
        "_path": _coefficients(problem, path, debiased),
        "_labels": Labels(**_parts(old["_labels"])),
        "_sample": Totals(n_rows, n_rows, weighted, False, problem.sd, problem.y_scale**2, {}),
        "_coding": old["_encode"],
        "_training": Training(solver, used, y[used] - old["_residuals"], y, None, old["_unused_X"]),
    }


def _parts(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: part for name, part in stored.items() if name != "tag"}


def _problem(parts: dict[str, Any]) -> Problem:
    kind = DenseDesign if parts["design"]["tag"] == "dense" else SparseDesign
    parts["design"] = kind(**_parts(parts["design"]))
    return Problem(**parts)


def _coefficients(
    problem: Problem, path: Path, debiased: Coefficients | None = None
) -> Coefficients:
    values, intercepts = problem.in_user_units(path.columns, path.coefs)
    return Coefficients(path.lambdas, path.columns, values, intercepts, path.r2, debiased)


def _title(method: str, folds: tuple[int, int] | None) -> str:
    return ENGINES["least_squares"].methods[method].title if folds is None else kfold_title(*folds)
