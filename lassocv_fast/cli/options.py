"""From the flags about the model to the arguments of `loo_cv`."""

from argparse import Namespace
from dataclasses import fields
from math import inf
from typing import Any

from ..coding.table import TableCoding
from ..coding.typed.words import folded
from ..problem.options import Options, Settings, check_options
from .dataset import Dataset
from .messages import flag_of, speaking_in_flags


def settings(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments that do not depend on the data. Each has a flag of the same name."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    return {name: value for name, value in given.items() if value is not None}


def check_model_flags(arguments: Namespace, method: str | None) -> list[Options]:
    """Refuse, before the file is read, what the family cannot do."""
    with speaking_in_flags():
        given = Settings(**settings(arguments))
        candidates = check_options(given, arguments.family, method, guard=False)
        candidates[0].check_limits(bool(arguments.lower_limits or arguments.upper_limits))
    family = candidates[0].family
    if family.has_baseline and arguments.event is None:
        raise ValueError(f"--family {family.name} needs the time as --target, and also --event.")
    if arguments.event is not None and not family.has_baseline:
        raise ValueError("--event says which survival times are censored, so needs --family cox.")
    if arguments.trials is not None and family.name != "binomial":
        raise ValueError(
            "--trials makes --target a count of successes, so needs --family binomial."
        )
    if arguments.offset is not None and family.name == "multinomial":
        raise ValueError(
            "--offset is one column, but a multinomial model needs one for each class. Pass such "
            "a table to loo_cv in Python."
        )
    return candidates


def model_arguments(arguments: Namespace, dataset: Dataset) -> dict[str, Any]:
    coding = dataset.coding
    found = settings(arguments) | dataset.per_row | {"family": arguments.family}
    if dataset.unpenalized:
        coded = (coding.coded_names(name) for name in dataset.unpenalized)
        found["penalty_factor"] = {name: 0.0 for names in coded for name in names}
    for side, default in (("lower_limits", -inf), ("upper_limits", inf)):
        if given := getattr(arguments, side):
            found[side] = _limits(given, default, coding, flag_of(side))
    return found


def _limits(
    given: list[list[tuple[str, float]]], default: float, coding: TableCoding, flag: str
) -> dict[str, float]:
    """A limit with no name serves the columns that have none of their own."""
    pairs = dict(pair for word in given for pair in word)
    limits = dict.fromkeys(coding.names, pairs.pop("", default))
    groups = {name: coding.coded_names(name) for name in [*coding.predictors, *coding.names]}
    groups = {folded(name): names for name, names in groups.items()} | groups
    for name, limit in pairs.items():
        if (names := groups.get(name, groups.get(folded(name)))) is None:
            raise ValueError(f"{flag} names {name!r}, which is not a predictor.")
        limits |= dict.fromkeys(names, limit)
    return limits
