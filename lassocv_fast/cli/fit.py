"""`lassocv-fast fit`: check the flags, fit, and do what they ask for after that."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import pandas as pd

from ..api import kfold_cv, loo_cv
from ..coding.formula import FormulaCoding
from ..cv.methods import choose_method
from ..data import Survival
from ..data.labels import target_name
from ..families import Family
from ..formula.fit import fit_formula
from ..results import CVResults
from ..results.assemble import with_terms
from ..results.training import Training
from . import large, say
from .dataset import Dataset, load_dataset
from .findings import Findings, summary_text
from .fit_files import file_names, write_findings
from .fit_json import json_record
from .formula import outline
from .infer import check_infer_flags, infer, named_variables
from .messages import flag_of, in_flags
from .options import check_model_flags, in_roles, in_terms, model_arguments
from .output import check_folder, check_model_file, print_json

_NEED_MEMORY = {
    "formula": "call from_formula on a Dask frame in Python",
    "infer": "it needs the rows in memory",
    "nested": "it would read all of it again for each repeat",
    "stability": "it would read all of it again for each repeat",
}


def run(arguments: Namespace) -> None:
    in_folds = _check_scheme(arguments)
    candidates = check_model_flags(arguments, "kfold" if in_folds else arguments.method)
    check_infer_flags(arguments, candidates[0].family)
    _check_calibration(arguments, candidates[0].family)
    if not in_folds:
        choose_method(candidates[0])
    in_parts = large.is_read_in_parts(arguments, candidates[0])
    for name, reason in _NEED_MEMORY.items():
        if in_parts and getattr(arguments, name) is not None:
            raise ValueError(f"{flag_of(name)} is not offered for a table read in parts: {reason}.")
    names = file_names(candidates, in_parts, arguments)
    check_folder(arguments.out, names, arguments.file)
    check_model_file(arguments.save, arguments.file, arguments.out, names)

    with large.connected(arguments.scheduler):
        dataset = large.load_dataset(arguments) if in_parts else load_dataset(arguments)
        named = named_variables(arguments, dataset)
        findings = _follow_up(*_validate(dataset, arguments, in_folds), named, arguments)
    if arguments.save:
        arguments.save.expanduser().parent.mkdir(parents=True, exist_ok=True)
        (findings.outer or findings.result).save(arguments.save)
        say(f"saved the model to {arguments.save}")
    if arguments.out:
        write_findings(names, findings, arguments)
    if arguments.json:
        print_json(json_record(findings, arguments))
    else:
        print(summary_text(findings))


def _check_scheme(arguments: Namespace) -> bool:
    """Refuse flags that would have no effect. Return whether this is k-fold cross-validation."""
    schemes = [
        flag_of(name)
        for name in ("method", "folds", "fold_column")
        if getattr(arguments, name) is not None
    ]
    if len(schemes) > 1:
        raise ValueError(f"{schemes[0]} and {schemes[1]} each choose how to validate. Give one.")
    if arguments.folds is None and arguments.repeats is not None:
        raise ValueError("--repeats averages random splits, which need --folds.")
    is_random = (arguments.folds, arguments.nested, arguments.stability) != (None, None, None)
    if arguments.seed is not None and not is_random:
        raise ValueError(
            "--seed needs --folds, --nested or --stability, as nothing else is random."
        )
    for name, least in (("seed", 0), ("nested", 2), ("stability", 1)):
        count = getattr(arguments, name)
        if count is not None and count is not True and count < least:
            raise ValueError(f"{flag_of(name)} must be at least {least}, but is {count}.")
    return bool(schemes) and schemes != ["--method"]


def _check_calibration(arguments: Namespace, family: Family) -> None:
    if (time := arguments.calibration_time) is None:
        return
    if not family.has_baseline:
        raise ValueError("--calibration-time is a time of survival, so needs --family cox.")
    if arguments.nested is None or arguments.out is None:
        raise ValueError("--calibration-time is for a nested plot, so needs --nested and --out.")
    if not 0 < time < float("inf"):
        raise ValueError(f"--calibration-time must be a positive time, but is {time:g}.")


def _validate(dataset: Dataset, arguments: Namespace, in_folds: bool) -> tuple[CVResults, Any]:
    """Return the result and the response."""
    options: dict[str, Any] = model_arguments(arguments, dataset)
    scheme = ("folds", "repeats", "seed") if arguments.folds is not None else ("method",)
    options |= {name: getattr(arguments, name) for name in scheme}
    options = {name: value for name, value in options.items() if value is not None}
    if not in_folds:
        options["guard"] = arguments.guard
    if arguments.formula is not None:
        reserved = [] if arguments.exposure is None else [arguments.exposure]
        missing = "impute" if arguments.missing == "impute" else "raise"
        formula, unseen = arguments.formula, arguments.unseen
        result = fit_formula(
            formula, dataset.X, {}, missing, options, reserved, unseen, notes_gaps=False
        )
        assert isinstance(result._coding, FormulaCoding)
        roles = (result._coding.roles or {}) | (dataset.coding.roles or {})
        result = replace(result, _coding=replace(result._coding, roles=roles))
        y = _formula_response(result, dataset.X, arguments.formula)
    else:
        y, validate = dataset.y, kfold_cv if in_folds else loo_cv
        result = validate(dataset.X, in_roles(y, arguments.family), **options)
        if arguments.family == "cox":
            result = replace(result, _labels=replace(result._labels, target=target_name(y)))
        result = replace(result, _coding=dataset.coding, _recoder=dataset.recoder)
        result = with_terms(result, dataset.coding.terms, dataset.axes or {})
    if dataset.events is not None:
        result = replace(result, _labels=replace(result._labels, events=dataset.events))
    return replace(result, notes=(*map(in_flags, result.notes), *dataset.notes)), y


def _formula_response(result: CVResults, table: pd.DataFrame, formula: str) -> Any:
    """Return a numeric response as it was worked out, and any other as the columns that give it."""
    rows = result._training
    if isinstance(rows, Training) and rows.y.ndim == 1 and result.classes is None:
        return pd.Series(rows.y, table.index)
    if isinstance(rows, Training) and result._labels.responses is not None:
        return pd.DataFrame(rows.y, table.index, result._outputs)
    return table.loc[:, table.columns.isin(outline(formula).response.values)].squeeze(axis=1)


def _follow_up(
    result: CVResults, observed: Any, named: list[str], arguments: Namespace
) -> Findings:
    """Whatever may yet be refused comes before the repeats, which take longest."""
    at, seed = arguments.at or "1se", arguments.seed or 0
    if (time := arguments.calibration_time) is not None:
        last = Survival.of(result._in_memory.tested()[0]).time.max()
        if time > last:
            raise ValueError(
                f"--calibration-time is {time:g}, but no row is followed beyond {last:g}."
            )
    inference = None if arguments.infer is None else infer(result, named, at, arguments)
    outer, shares = None, None
    if arguments.nested is not None:
        outer = result.nested(at, None if arguments.nested is True else arguments.nested, seed)
    if arguments.stability is not None:
        shares = result.stability(at, arguments.stability, seed, terms=arguments.terms)
    return Findings(result, at, observed, inference, outer, shares, in_terms(arguments))
