"""How a model turns new data into its predictors, when it was not fitted on plain numbers."""

from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd


class Coding(Protocol):
    """Each kind also has `from_plain(plain, trust)`, and is listed in `storage.archive`."""

    @property
    def variables(self) -> Mapping[str, str]:
        """The raw columns that it needs, each a "number", a "factor" or a "date"."""

    def __call__(self, data: Any) -> pd.DataFrame:
        """Return the predictors."""

    def offsets(self, data: Any) -> Any:
        """Return the offset of these rows, or None if the data do not hold it."""

    def to_plain(self) -> dict[str, Any]:
        """Return the coding as JSON's types and arrays."""
