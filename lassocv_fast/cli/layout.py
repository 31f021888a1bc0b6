"""Decide what each column is for, from the flags and from what it holds."""

import re
from argparse import Namespace
from typing import NamedTuple

from ..coding.typed.words import shown
from ..families import has_two_classes
from .formula import formula_columns, outline
from .messages import flag_of
from .reader import Format, Sheet
from .reader.columns import Columns
from .reader.labels import why_labels
from .reader.value_labels import apply_value_labels

_NUMBER_ROLES = ("start", "target", "event", "trials", "weights", "offset", "exposure")
_LABEL_ROLES = ("row_names", "fold_column", "groups")
_KIND_FLAGS = {"factor": "factors", "number": "numbers", "date": "dates"}


class Layout(NamedTuple):
    roles: dict[str, str]  # the column of each flag that names one which is no predictor
    predictors: dict[str, str]  # each a "number", a "factor" or a "date"
    unpenalized: list[str]
    references: dict[str, str]  # the level that a factor's others are coded against
    event_value: str | None
    strata: list[str]
    classes: str | None  # the column whose labels are the response

    @property
    def factors(self) -> list[str]:
        return [name for name, kind in self.predictors.items() if kind == "factor"]


def file_format(arguments: Namespace) -> Format:
    return Format(**{k: v for k, v in vars(arguments).items() if k in Format._fields})


def find_layout(sheet: Sheet, arguments: Namespace) -> tuple[Layout, Columns]:
    roles = find_roles(sheet, arguments)
    if arguments.family == "cox" and "event" not in roles and arguments.formula is None:
        raise ValueError("--family cox needs the time as --target, and also --event.")
    declared = _declared_kinds(sheet, arguments)
    strata, classes = find_strata(sheet, arguments, roles), _classes(arguments, roles)
    excluded = {*sheet.find_all(arguments.drop, "--drop"), *roles.values(), *strata}
    labels: list[str] = []
    if arguments.formula is None:
        unpenalized = sheet.find_all(arguments.unpenalized, "--unpenalized")
        picked, required = sheet.find_all(arguments.columns, "--columns"), [*unpenalized, *declared]
        wanted = {*picked, *required} if picked else set(sheet.cells.columns)
    else:
        named, read, labels = formula_columns(
            arguments.formula, list(sheet.cells.columns), excluded
        )
        with_values = {name for role, name in roles.items() if role != "row_names"} | {*strata}
        unpenalized, picked, wanted = split_terms(arguments.unpenalized), [], set(read)
        required = [name for name in (*named, *declared) if name not in with_values]
    for name in required:
        if name in excluded:
            raise ValueError(f"Column {name!r} is dropped or has another role, so is no predictor.")
    excluded |= _other_outcomes(sheet, {*picked, *required, *excluded})
    names = [name for name in sheet.cells.columns if name in wanted and name not in excluded]

    numeric = [roles[role] for role in _NUMBER_ROLES if role in roles] + responses(roles)[1:]
    numeric += [name for name in names if declared.get(name, "number") == "number"]
    form = file_format(arguments)
    apply_value_labels(sheet, form, dict.fromkeys(strata, "factor") | declared)
    columns = Columns(sheet, form, numeric)
    kinds = {name: declared.get(name) or columns.kind(name) for name in names}
    for name in kinds.keys() & {*labels, classes} - declared.keys():
        are_two = name == classes and has_two_classes(arguments.family)
        if kinds[name] == "number" and not columns.are_numerals(name, are_two):
            kinds[name] = "factor"
    # Picking a column of text has never made a factor of unique labels.
    asked_for = {*required, *(name for name in picked if kinds.get(name) != "factor")}
    _set_labels_aside(columns, kinds, roles, asked_for)
    if not kinds:
        raise ValueError(f"No predictors are left. The columns are {sheet.listing()}.")
    for name in sorted(sheet.unnamed.intersection(kinds)):
        sheet.notes.append(f"A column with no name in the header is the predictor {name!r}.")
    references = dict(_reference(sheet, word) for word in arguments.reference)
    layout = Layout(roles, kinds, unpenalized, references, arguments.event_value, strata, classes)
    return layout, columns


def responses(roles: dict[str, str]) -> list[str]:
    return [name for role, name in roles.items() if role.startswith("target")]


def _classes(arguments: Namespace, roles: dict[str, str]) -> str | None:
    has_classes = has_two_classes(arguments.family) or arguments.family == "multinomial"
    if not has_classes or "trials" in roles:
        return None
    if arguments.formula is None:
        return roles["target"]
    response = outline(arguments.formula).response
    if arguments.event_value is not None and not response.is_name:
        raise ValueError(f"--event-value needs a column as the response, not {response.text}.")
    return response.text if response.is_name else None


def find_strata(sheet: Sheet, arguments: Namespace, roles: dict[str, str]) -> list[str]:
    """They may also be the groups or the folds, as matched sets are."""
    strata = list(dict.fromkeys(sheet.find_all(arguments.strata or [], "--strata")))
    for role in _NUMBER_ROLES:
        if roles.get(role) in strata:
            raise ValueError(f"--strata names {roles[role]!r}, which has another role already.")
    return strata


def split_terms(words: list[str]) -> list[str]:
    """Each word is a term of the formula, or a list of them with commas outside any brackets."""
    return [term.strip() for word in words for term in re.split(r",(?![^(\[]*[)\]])", word) if term]


def _reference(sheet: Sheet, word: str) -> tuple[str, str]:
    """Read COLUMN=LEVEL, of which either may hold an equals sign."""
    splits = [(word[:at], word[at + 1 :]) for at, sign in enumerate(word) if sign == "="]
    if not splits:
        raise ValueError(f"--reference takes COLUMN=LEVEL, such as sex=female, not {word!r}.")
    name, level = next((pair for pair in splits if pair[0] in sheet.cells.columns), splits[0])
    return sheet.find(name, "--reference"), level


def find_roles(sheet: Sheet, arguments: Namespace) -> dict[str, str]:
    roles = _roles_in_surv_column(sheet, arguments)
    if getattr(arguments, "family", None) == "mgaussian" and arguments.target is not None:
        names = sheet.find_all([arguments.target], "--target")
        if len(set(names)) < max(len(names), 2):
            raise ValueError("--family mgaussian needs two or more columns, as in --target a,b.")
        roles = {"target": names[0]} | {f"target {n}": name for n, name in enumerate(names[1:], 2)}
    for role in (*_NUMBER_ROLES, *_LABEL_ROLES):
        if role not in roles and (given := getattr(arguments, role, None)) is not None:
            is_list = given not in sheet.cells and set(given.split(",")) <= set(sheet.cells)
            if role == "target" and is_list:
                raise ValueError("--target names several columns, so needs --family mgaussian.")
            name = sheet.find(given, flag_of(role))
            if name in roles.values():
                raise ValueError(f"{flag_of(role)} names {name!r}, which has another role already.")
            roles[role] = name
    if {"offset", "exposure"} <= roles.keys():
        raise ValueError("--offset and --exposure each give the offset. Give one.")
    index, taken = sheet.index_column, {*roles.values(), *find_strata(sheet, arguments, roles)}
    if index is not None and index not in taken and "row_names" not in roles:
        roles["row_names"] = index
        sheet.notes.append(f"The row names are in {sheet.describe(index)}.")
    return roles


def _roles_in_surv_column(sheet: Sheet, arguments: Namespace) -> dict[str, str]:
    """Return the roles of its parts, if the target is one of R's Surv columns."""
    target = getattr(arguments, "target", None)
    if target not in sheet.survival:
        return {}
    parts, censoring = sheet.survival[target]
    if censoring not in ("right", "counting"):
        raise ValueError(
            f"Column {target!r} is a Surv object of type {censoring!r}. A Cox model needs times "
            "that are censored on the right."
        )
    if arguments.family != "cox" or arguments.event or arguments.start:
        raise ValueError(
            f"Column {target!r} holds both times and events, so it needs --family cox and no "
            f"--event or --start. Its parts are {shown(parts)}."
        )
    return dict(zip(("start", "target", "event")[-len(parts) :], parts, strict=True))


def _other_outcomes(sheet: Sheet, named: set[str]) -> set[str]:
    """Return the columns that would leak as predictors, such as a Surv's, unless they are named."""
    found = set()
    for reason, names in sheet.set_aside.items():
        if parts := [name for name in names if name not in named]:
            sheet.notes.append(
                f"{shown(parts)} {reason}, and are no predictors unless --numbers or --factors "
                "names them."
            )
            found.update(parts)
    for name, column in sheet.survival.items():
        if parts := [part for part in column.parts if part not in named]:
            sheet.notes.append(
                f"Column {name!r} is a Surv object, so {shown(parts)} are no predictors, unless "
                "--numbers names them."
            )
            found.update(parts)
    return found


def _declared_kinds(sheet: Sheet, arguments: Namespace) -> dict[str, str]:
    kinds: dict[str, str] = {}
    for kind, option in _KIND_FLAGS.items():
        for name in sheet.find_all(getattr(arguments, option), flag_of(option)):
            if kinds.setdefault(name, kind) != kind:
                other = flag_of(_KIND_FLAGS[kinds[name]])
                raise ValueError(f"Column {name!r} is in both {other} and {flag_of(option)}.")
    return kinds


def _set_labels_aside(
    columns: Columns, kinds: dict[str, str], roles: dict[str, str], asked_for: set[str]
) -> None:
    """Take them out of `kinds`. The first names the rows, unless another column does."""
    for name, kind in list(kinds.items()):
        is_needed = name in asked_for or (len(kinds) == 1 and kind != "factor")
        if is_needed or not (held := why_labels(columns, name, kind)):
            continue
        del kinds[name]
        option = "numbers" if held == "running numbers" else _KIND_FLAGS[kind]
        if roles.setdefault("row_names", name) == name:
            judgement = f"The row names are in column {name!r}, which holds {held}."
        else:
            judgement = f"Column {name!r} holds {held}, so it is left out."
        columns.sheet.notes.append(f"{judgement} {flag_of(option)} makes it a predictor.")
