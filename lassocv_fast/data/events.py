"""Read a column that says which survival times ended in an event, and which were censored."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import Message, warn
from .._typing import Bools
from .per_row import as_ids
from .tables import listed, row_name

_EVENT_WORD = re.compile(
    "y(es)?|t(rue)?|event|dead|death|died|deceased|expired|failed|failure|relapsed?|recurred|"
    "recurrence|progressed|progression|observed|uncensored"
)
_CENSORED_WORD = re.compile(
    "no?|f(alse)?|none|noevent|alive|living|survived|survivor|censor(ed|ing)?|"
    "(disease|event|relapse|recurrence|progression)free"
)
_CENSORING_NAME = re.compile(r"(?:.*[ ._])?(?:is)?(?:cnsr|cens|censor(?:ed|ing)?)(?:[ ._].*)?")
_CODE_AND_WORD = re.compile(r"([01])\s*:\s*\D.*")  # as in cBioPortal's 1:DECEASED


class EventCoding(NamedTuple):
    """The two values of an event column, as they were written. One that no row had is None."""

    censored: Any
    event: Any

    def judgement(self) -> str | None:
        """Say how the column was read, unless it held 0 and 1, or False and True."""
        if _key(self.event) in (1, "true") and _key(self.censored) in (0, "false", "none"):
            return None
        meanings = zip((self.event, self.censored), ("an event", "censored"), strict=True)
        return (
            ", and ".join(
                f"{label!r} is read as {how}" for label, how in meanings if label is not None
            )
            + "."
        )


def read_events(
    values: Any, event: Any = None, coding: tuple[Any, Any] | None = None
) -> tuple[Bools, EventCoding]:
    """Tell which rows have an event, and how that was written.

    Numbers are 0 and 1, or 1 and 2 as in R. Words are such as yes and no, or dead and alive.
    If `event` is given, it names the event, and every other value is censoring. `coding` is that
    of a fit, and settles whether 1 is an event in other rows.
    """
    column = as_ids(values, "y", len(values))
    codes, distinct = pd.factorize(column)
    labels = [own.item() if isinstance(own, np.generic) else own for own in distinct.tolist()]
    keys = [_key(label) for label in labels]
    if event is None and not pd.api.types.is_bool_dtype(column):
        event = named_event(coding)
    if event is not None:
        is_spelled = event in labels and isinstance(_key(event), float)  # 1.10 is then not 1.1
        found = [own == event for own in labels] if is_spelled else [k == _key(event) for k in keys]
        meanings: list[bool | None] = list(found)
        if not any(meanings) and event != named_event(coding):  # new rows need have no event
            raise ValueError(
                f"No row has the event value {event!r}. The values are {listed(labels)}."
            )
    else:
        first = _code_of_censoring(labels, keys, coding)
        meanings = [_meaning(key, first) for key in keys]
        if None in meanings:
            at = meanings.index(None)
            place = row_name(column, int(np.argmax(codes == at)))
            raise _unreadable(labels[at], keys[at], place, first if coding else None)
    written = (labels[meanings.index(flag)] if flag in meanings else None for flag in (False, True))
    return np.array(meanings, bool)[codes], EventCoding(*written)


def named_event(coding: tuple[Any, Any] | None) -> str | None:
    """Return the event of a fit that was told it. That is kept as text, with no censored value."""
    censored, event = coding or (None, None)
    return event if censored is None and isinstance(event, str) else None


def is_for_censoring(name: Any) -> bool:
    return bool(_CENSORING_NAME.fullmatch(str(name).lower()))


def warn_if_censoring(name: Any, coding: EventCoding) -> None:
    """Warn if a column that is named for censoring was read as if its yes were an event."""
    says_yes = _key(coding.event) in (1, "y", "yes", "t", "true")
    if says_yes and is_for_censoring(name):
        warn(
            Message(
                "Column {name!r} is named for censoring, but its {event!r} is read as an event. If "
                "that marks a censored time, {flip_events:compare the column with the value that "
                "is the event, under another name}.",
                name=name,
                event=1 if coding.event == 1 and coding.event is not True else coding.event,
            )
        )


def _key(label: Any) -> float | str:
    """Return a label as a number if it is one, and otherwise in lower case."""
    text = label.decode(errors="replace") if isinstance(label, bytes) else label
    try:
        return float(text)
    except (TypeError, ValueError):
        return str(text).strip().lower()


def _code_of_censoring(
    labels: list[Any], keys: list[float | str], coding: tuple[Any, Any] | None
) -> float:
    """Return 1 for R's coding, and otherwise 0. True is always an event."""
    if any(isinstance(label, bool) for label in labels):
        return 0.0
    fitted = None if coding is None or isinstance(coding[1], bool) else _key(coding[1])
    if isinstance(fitted, float):
        return float(fitted == 2 and 0 not in keys)
    return float(2 in keys and 0 not in keys)


def _meaning(key: float | str, censored: float) -> bool | None:
    """Tell whether a value is an event. Return None if it cannot be told."""
    if not isinstance(key, str):
        return {censored: False, censored + 1: True}.get(key)
    if coded := _CODE_AND_WORD.fullmatch(key):
        by_word = _meaning(key.partition(":")[2], censored)
        return coded[1] == "1" if by_word is None else by_word
    word = re.sub(r"[\s_-]", "", key)
    return (
        True if _EVENT_WORD.fullmatch(word) else False if _CENSORED_WORD.fullmatch(word) else None
    )


def _unreadable(label: Any, key: float | str, place: str, fitted: float | None) -> ValueError:
    rule = "0 for censored and 1 for observed, or 1 and 2 as in R"
    if fitted is not None:
        rule = f"{fitted:g} for censored and {fitted + 1:g} for observed, as it was in the fit"
    if isinstance(key, str):
        fault = (
            "{y} has the event {label!r} at {place}, which does not say if the time is censored."
        )
    else:
        fault = (
            "{y} has the event code {key:g} at {place}. "
            "{event_column:Its last column is the event, coded} {rule}."
        )
    advice = " {event_value:For other values, compare the column with the one that is the event}."
    return ValueError(Message(fault + advice, label=label, key=key, place=place, rule=rule))
