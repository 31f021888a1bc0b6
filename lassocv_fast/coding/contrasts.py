"""R's rule for which factors of a term are coded against a reference, and which by every level.

formulaic has a rule of its own, which spans the same models. But the lasso depends on the columns.
"""

from collections.abc import Container
from typing import Any

import pandas as pd
from formulaic import FactorValues

from .syntax import Terms


def coded_in_full(terms: Terms, factors: Container[str], has_intercept: bool) -> Terms:
    """Return the factors of each term that keep a column for every level.

    A factor loses its reference if the rest of its term lies within an earlier term, or is nothing.
    Without an intercept, the first factor of all keeps it.
    """
    found, lacks_constant = [], not has_intercept
    for place, term in enumerate(terms):
        own = [text for text in term if text in factors]
        earlier = [set(), *map(set, terms[:place])]
        full = [text for text in own if not any({*term} - {text} <= other for other in earlier)]
        if own and lacks_constant:
            full, lacks_constant = list(dict.fromkeys([own[0], *full])), False
        found.append(full)
    return found


def is_factor(value: Any) -> bool:
    metadata = getattr(value, "__formulaic_metadata__", None)
    return bool(metadata and metadata.kind.value == "categorical" and metadata.spans_intercept)


def with_coding(value: Any, in_full: bool) -> Any:
    """Return an operand's value with its coding settled, so that formulaic has no choice left.

    A number that is coded `in_full` is a truth value, which R takes for a factor. Where it was
    imputed, it is the share that is true.
    """
    if in_full and not is_factor(value):
        shares = pd.Series(value).to_numpy(float)
        return FactorValues({"False": 1 - shares, "True": shares}, kind="numerical")
    if not isinstance(value, FactorValues) or not value.__formulaic_metadata__.spans_intercept:
        return value
    metadata = value.__formulaic_metadata__

    def encode(values: Any, reduced_rank: bool, **others: Any) -> Any:
        return metadata.encoder(values, reduced_rank=not in_full, **others)

    settled = metadata.replace(spans_intercept=False, encoder=metadata.encoder and encode)
    return FactorValues(value.__wrapped__, metadata=settled)
