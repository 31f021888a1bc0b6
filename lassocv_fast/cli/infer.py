"""`fit --infer`: the variables that it names, and its table and plot."""

from argparse import Namespace
from typing import Any

import pandas as pd

from ..coding.syntax import Syntax, parse
from ..coding.table import TableCoding
from ..coding.typed.words import folded, shown
from ..families import Family
from ..results import CVResults
from ..results.inference import Inference
from .dataset import Dataset
from .formula import outline
from .layout import split_terms
from .options import with_members
from .output import blank_figure

_LEVEL = 0.95
_MOST_LINES = 40  # that a forest plot draws


def check_infer_flags(arguments: Namespace, family: Family) -> None:
    level = arguments.level
    if level is not None and arguments.infer is None:
        raise ValueError(
            "--level is that of the coefficients' intervals, so needs --infer. For prediction "
            "intervals, give it to predict."
        )
    if level is not None and not 0 < level < 1:
        raise ValueError(f"--level must lie between 0 and 1, such as 0.95, but is {level:g}.")
    if arguments.infer is not None and (family.has_free_shift or family.shares_variables):
        raise ValueError(
            f"--infer is for a family with one linear predictor, and the {family.name} family has "
            f"several. Fit {'two classes' if family.has_free_shift else 'one response'} at a time."
        )


def named_variables(arguments: Namespace, dataset: Dataset) -> list[str]:
    """Return the terms and coded columns that --infer names, as the fit will spell them.

    The levels of a formula's factors are not known before the fit, so only their terms are checked.
    """
    if not arguments.infer:
        return []
    terms: dict[str, list[str]] = {}
    if arguments.formula is None:
        known = [*dataset.coding.predictors, *dataset.coding.names]
    else:
        reserved = {arguments.exposure, *(dataset.coding.strata or ())}
        reserved.update(name for name in dataset.per_row.values() if isinstance(name, str))
        columns = dataset.X.columns
        terms = _terms_by_name(parse(arguments.formula, columns, reserved), set(columns))
        known = list(terms)
    lists = ([word] if word in known else split_terms([word]) for word in arguments.infer)
    names = with_members([name for own in lists for name in own], arguments)
    if not names:
        raise ValueError("--infer is given an empty name. Name a variable, or give it none.")
    if arguments.formula is None:
        return [_predictor(name, known, dataset.coding) for name in names]
    return [term for name in names for term in _terms(name, terms)]


def infer(result: CVResults, names: list[str], at: str, arguments: Namespace) -> Inference:
    """A term stands for its coded columns, even where a group of the group lasso has its name."""
    terms, level = result._labels.terms, _LEVEL if arguments.level is None else arguments.level
    assert terms is not None
    columns = [own for name in names for own in result.names[terms == name].tolist() or [name]]
    return result.infer(columns or None, at, level, progress=arguments.progress)


def intervals_table(inference: Inference) -> pd.DataFrame:
    table = inference.to_frame().rename_axis("name")
    if ratio := ratio_heading(inference._ratio_name):
        headings = [ratio, f"{ratio}_lower", f"{ratio}_upper"]
        table = table.join(inference.ratios().set_axis(headings, axis=1))
    return table.assign(explained=inference.explained, role=list(inference._roles))


def ratio_heading(ratio_name: str | None) -> str | None:
    return ratio_name and ratio_name.replace(" ", "_")


def forest_figure(inference: Inference) -> Any:
    n_lines = min(max(len(inference.explained), 3), _MOST_LINES)
    longest = max((len(str(name)) for name in inference.explained.index), default=0)
    made = blank_figure(7.5 + 0.08 * min(longest, 40), 1.7 + 0.26 * n_lines)
    inference.plot(made.subplots())
    return made


def _predictor(name: str, known: list[str], coding: TableCoding) -> str:
    found = _spelled(name, known)
    if found is None:
        raise ValueError(
            f"--infer names {name!r}, which is not among the predictors: "
            f"{shown(list(coding.predictors), 12)}."
        )
    if not coding.coded_names(found):
        raise ValueError(f"--infer names {found!r}, which has one level, and so no coefficient.")
    return found


def _terms_by_name(syntax: Syntax, columns: set[str]) -> dict[str, list[str]]:
    """A term stands for itself. A column that is no term stands for those made from it alone."""
    reads = {operand.text: columns.intersection(operand.values) for operand in syntax.operands}
    terms = {":".join(term): term for term in syntax.terms if term != ["1"]}
    of_column: dict[str, list[str]] = {}
    for name, parts in terms.items():
        if len(read := {column for part in parts for column in reads.get(part, ())}) == 1:
            of_column.setdefault(read.pop(), []).append(name)
    return of_column | {name: [name] for name in terms}


def _terms(name: str, terms: dict[str, list[str]]) -> list[str]:
    if found := _spelled(name, list(terms)):
        return terms[found]
    if "[" in name and any(name.startswith((f"{term}[", f"{term}:")) for term in terms):
        return [name]  # one coded column
    own = list(dict.fromkeys(term for names in terms.values() for term in names))
    try:
        wanted = [set(term) for term in outline(f"y ~ {name}").terms if term != ["1"]]
    except ValueError:
        wanted = []
    same = [term for parts in wanted for term in own if set(term.split(":")) == parts]
    if not same or len(same) < len(wanted):
        raise ValueError(
            f"--infer names {name!r}, which is not among the formula's terms: {shown(own, 12)}."
        )
    return same


def _spelled(name: str, known: list[str]) -> str | None:
    """Find a name, in any letter case if that is not ambiguous."""
    alike = [name] if name in known else list({own for own in known if folded(own) == folded(name)})
    return alike[0] if len(alike) == 1 else None
