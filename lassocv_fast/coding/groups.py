"""From groups of terms, as a formula or the command line names them, to groups of columns."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import pandas as pd

from .._errors import Message


class BesideTerms(dict[Hashable, Any]):
    """Some named groups. Each term that is in none of them is a group by itself."""


def interactions_note(given: Any, terms: Mapping[str, list[str]]) -> list[str]:
    """Say so if a group is an interaction with a factor that is coded against its baseline."""
    found = [term for term, names in terms.items() if ":" in term and "[T." in "".join(names[:1])]
    if given is None or not found:
        return []
    return [
        f"The columns of the interaction {found[0]} depend on a factor's baseline, and so does "
        "the model. Code the factor as C(name, contr.sum) to avoid that."
    ]


def groups_of_columns(
    given: Any, terms: Mapping[str, list[str]], spelling: Callable[[object], str] = str
) -> Any:
    """Return `column_groups` with each term replaced by its coded columns.

    Two names are the same term if they have the same `spelling`.
    """
    if isinstance(given, str) and given != "terms":
        text = 'Unknown {column_groups} {value!r}. Give "terms", or the terms of each group.'
        raise ValueError(Message(text, value=given))
    given = BesideTerms() if isinstance(given, str) else given
    if isinstance(given, list) and given and all(isinstance(own, list) for own in given):
        given = dict(enumerate(given))
    columns, groups = {spelling(term): names for term, names in terms.items()}, {}
    if isinstance(given, pd.Series) and all(spelling(key) in columns for key in given.index):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return given
    are_single = not any(map(pd.api.types.is_list_like, given.values()))
    if given and are_single and all(spelling(key) in columns for key in given):  # term: group
        given = {own: [key for key in given if given[key] == own] for own in given.values()}
    for group, names in given.items():
        own = names if pd.api.types.is_list_like(names) else [names]
        groups[group] = [coded for name in own for coded in columns.get(spelling(name), [name])]
    if isinstance(given, BesideTerms):
        taken = {name for names in groups.values() for name in names}
        for term, names in terms.items():
            if rest := [name for name in names if name not in taken]:
                if term in groups:
                    text = "Group {term!r} of {column_groups} has the name of a term outside it."
                    raise ValueError(Message(text, term=term))
                groups[term] = rest
    return groups
