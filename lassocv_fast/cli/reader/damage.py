"""Turn whatever a library raises on a damaged file into bad input."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def damage_reported(complaint: str) -> Iterator[None]:
    """Parsers fail on damaged files with exceptions of every type, so none can be listed."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200].rstrip(".") or type(error).__name__
        raise ValueError(f"{complaint}: {cause}.") from None
