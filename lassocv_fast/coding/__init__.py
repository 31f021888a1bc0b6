"""How a table becomes a model's predictors, in training and for new rows.

`table` codes what the command line has read, with the cell readers in `typed`. `formula` codes by
a formula: `syntax` takes it apart, `expression` and `transforms` evaluate its `operand`s and its
`response`, `meaning` and `contrasts` hold it to R, and `stored` keeps it. Both code their factors
with `factors`. `matrix` is for numbers that only need their gaps filled, and `gaps` has what stands
in for a missing or an unseen level.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

import pandas as pd

from ..data.tables import CodedRows


class Coding(Protocol):
    """Each kind also has `from_plain(plain, trust)`, and is listed in `storage.archive`."""

    @property
    def variables(self) -> Mapping[str, str]:
        """The raw columns that it reads, each a "number", a "factor" or a "date"."""

    @property
    def imputed(self) -> Collection[str]:
        """Those of the `variables` whose gaps it fills."""

    def __call__(
        self, data: Any, needed: Sequence[str] | None = None, compact: bool = False
    ) -> pd.DataFrame | CodedRows:
        """Return the predictors.

        With `needed`, return only those coded columns. A variable that none of them reads may
        then be absent or missing. With `compact`, many columns that are mostly 0 are sparse.
        """

    def variables_for(self, needed: Sequence[str], with_strata: bool = False) -> Mapping[str, str]:
        """Return the `variables` behind these coded columns, the offset and maybe the strata."""

    def offsets(self, data: Any) -> Any:
        """Return the offset of these rows, or None if the data do not hold it."""

    def strata_of(self, data: Any) -> pd.Series | None:
        """Return the stratum of each row, or None if the data do not hold it."""

    def to_plain(self) -> dict[str, Any]:
        """Return the coding as JSON's types and arrays."""
