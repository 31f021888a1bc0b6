"""From the flags about the model to the arguments of `loo_cv`."""

from argparse import Namespace
from collections.abc import Callable, Hashable
from dataclasses import fields
from math import inf
from typing import Any, cast

from ..coding.groups import BesideTerms, groups_of_columns
from ..coding.table import TableCoding
from ..coding.typed.words import folded
from ..families import FAMILIES, Family, has_two_classes
from ..families.naming import with_parameter
from ..problem.options import ModelArguments, Options, Settings, check_options
from .dataset import Dataset
from .formula import settle_formula
from .layout import split_terms
from .messages import flag_of

_FOR_COX = {
    "event": "says which survival times are censored",
    "start": "says when a row comes at risk",
    "strata": "gives each level a baseline hazard",
    "ties": "is a rule for events at the same time",
}


def settings(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments that do not depend on the data. Each has a flag of the same name."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    del given["missing"]  # gaps are dealt with as the file is read
    return {name: value for name, value in given.items() if value is not None}


def _family(arguments: Namespace) -> Family | str:
    """Return the family's name, or the family itself if a flag gives its parameter."""
    family = arguments.family
    for name, owner in (("dispersion", "negative_binomial"), ("power", "tweedie")):
        if (value := getattr(arguments, name)) is None:
            continue
        if arguments.family != owner:
            raise ValueError(f"{flag_of(name)} needs --family {owner}.")
        family = with_parameter(FAMILIES[owner], name, value)
    return cast(Family | str, family)


def check_model_flags(arguments: Namespace, method: str | None) -> list[Options]:
    """Refuse, before the file is read, what the family cannot do. Fill in the family."""
    if arguments.formula is not None:
        settle_formula(arguments)
    elif arguments.target is None:
        raise ValueError("Name the response with --target, or give a --formula.")
    arguments.family = arguments.family or "gaussian"
    given = ModelArguments(**settings(arguments), column_groups=arguments.column_groups or None)
    given.missing = "impute" if arguments.missing == "impute" else "raise"  # which Dask refuses
    candidates = check_options(given, _family(arguments), method, False)
    _expand_unpenalized(arguments)
    candidates[0].check_limits(bool(arguments.lower_limits or arguments.upper_limits))
    family = candidates[0].family
    check_response_flags(arguments, family, has_event=arguments.event is not None)
    if arguments.exposure is not None and not family.has_exposure:
        raise ValueError(
            "--exposure multiplies a rate, so needs --family poisson, or another with the log link."
        )
    if arguments.offset is not None and (family.has_free_shift or family.shares_variables):
        unit = "response" if family.shares_variables else "class"
        raise ValueError(
            f"--offset is one column, but a {family.name} model needs one for each {unit}. Pass "
            "such a table to loo_cv in Python."
        )
    return candidates


def check_response_flags(arguments: Namespace, family: Family, has_event: bool) -> None:
    """Refuse the flags that describe the response of another family."""
    for name, purpose in _FOR_COX.items():
        if getattr(arguments, name, None) is not None and not family.has_baseline:
            raise ValueError(f"{flag_of(name)} {purpose}, so needs --family cox.")
    has_classes = has_two_classes(family.name) and arguments.trials is None
    if arguments.event_value is not None and not (has_event or has_classes):
        raise ValueError(
            "--event-value needs --event, to name the column that it is a value of, or else a "
            "binomial target of labels."
        )
    if arguments.trials is not None and not has_two_classes(family.name):
        raise ValueError(
            "--trials makes --target a count of successes, so needs --family binomial."
        )


def in_terms(arguments: Namespace) -> bool:
    """Tell whether a variable is to be a term, and not a column."""
    return bool(arguments.column_groups if arguments.terms is None else arguments.terms)


def model_arguments(arguments: Namespace, dataset: Dataset) -> dict[str, Any]:
    """Return the options of `loo_cv`, or with a formula those of `from_formula`."""
    coding, has_formula = dataset.coding, arguments.formula is not None
    found = settings(arguments) | dataset.per_row | {"family": _family(arguments)}
    if arguments.ties is not None:
        found["ties"] = arguments.ties
    if arguments.column_groups:
        groups = _column_groups(arguments.column_groups)
        found["column_groups"] = (
            groups if has_formula else groups_of_columns(groups, coding.terms, _spelling(coding))
        )
    if dataset.unpenalized:
        coded = (
            [dataset.unpenalized] if has_formula else map(coding.coded_names, dataset.unpenalized)
        )
        found["penalty_factor"] = {name: 0.0 for names in coded for name in names}
    for side, default in (("lower_limits", -inf), ("upper_limits", inf)):
        if given := getattr(arguments, side):
            pairs, flag = dict(pair for word in given for pair in word), flag_of(side)
            found[side] = (
                _term_limits(pairs, flag) if has_formula else _limits(pairs, default, coding, flag)
            )
    return found


def _column_groups(words: list[str]) -> dict[Hashable, Any]:
    """Each word is "terms", or a group's name, an equals sign and its terms."""
    groups: dict[Hashable, Any] = BesideTerms() if "terms" in words else {}
    for word in (word for word in words if word != "terms"):
        name, sign, members = word.partition("=")
        if not (sign and name.strip()):
            raise ValueError(f"--column-groups takes 'terms', or GROUP=A,B, and not {word!r}.")
        groups.setdefault(name.strip(), []).extend(split_terms([members]))
    return groups


def with_members(names: list[str], arguments: Namespace) -> list[str]:
    """Put the members of a group of --column-groups in the place of its name."""
    groups = _column_groups(arguments.column_groups or [])
    return [own for name in names for own in groups.get(name, [name])]


def _expand_unpenalized(arguments: Namespace) -> None:
    names = split_terms(arguments.unpenalized)
    if (members := with_members(names, arguments)) != names:
        arguments.unpenalized = members


def _spelling(coding: TableCoding) -> Callable[[object], str]:
    """A flag may name a column in another letter case."""
    by_folded = {folded(name): name for name in coding.predictors}
    return lambda name: str(name if name in coding.predictors else by_folded.get(folded(str(name))))


def in_roles(y: Any, family: str) -> Any:
    """Name survival times by their roles, so that no heading of the file can overrule the flags."""
    if family != "cox":
        return y
    return y.set_axis(["start", "stop", "event"] if y.shape[1] == 3 else ["time", "event"], axis=1)


def _term_limits(pairs: dict[str, float], flag: str) -> float | dict[str, float]:
    if "" in pairs and len(pairs) > 1:
        raise ValueError(f"With --formula, {flag} takes one limit for all, or else named ones.")
    return pairs.get("", pairs)


def _limits(
    pairs: dict[str, float], default: float, coding: TableCoding, flag: str
) -> dict[str, float]:
    """A limit with no name serves the columns that have none of their own."""
    limits = dict.fromkeys(coding.names, pairs.pop("", default))
    groups = {name: coding.coded_names(name) for name in [*coding.predictors, *coding.names]}
    groups = {folded(name): names for name, names in groups.items()} | groups
    for name, limit in pairs.items():
        if (names := groups.get(name, groups.get(folded(name)))) is None:
            raise ValueError(f"{flag} names {name!r}, which is not a predictor.")
        limits |= dict.fromkeys(names, limit)
    return limits
