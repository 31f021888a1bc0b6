"""What the methods derive from the columns, once for all the stretches of a path."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._tolerances import FULL_LEVERAGE
from ..._typing import Bools, Ints
from ...data import Data
from ...problem import Options
from ...solvers.maximum_likelihood import Refits
from ...solvers.objective import Objective
from ..folds.grouping import Groups, reaches_leverage
from ..folds.kkt import SingleDesign, in_single_precision
from ..folds.scales import FoldScales, fold_scales

_DEPENDENT = 1e-7  # a singular value, as a share of the largest


@dataclass(frozen=True, eq=False)
class Prepared:
    data: Data
    options: Options
    objective: Objective

    @cached_property
    def scales(self) -> FoldScales | None:
        """Under glmnet's convention, how the penalties follow the remaining rows' scales."""
        if self.options.convention == "paper":
            return None
        return fold_scales(self.data, self.options, self.objective.problem)

    @cached_property
    def strata(self) -> Ints | None:
        return self.options.family.strata(self.data.y)

    @cached_property
    def lone_rows(self) -> Bools:
        """The rows of groups that the unpenalised columns can single out, and so cannot predict."""
        problem, codes = self.objective.problem, self.data.groups
        free, lone = (
            np.flatnonzero(problem.usable & (problem.penalty == 0)),
            np.zeros(len(self.data.y), bool),
        )
        if free.size:
            span = linalg.orth(problem.design.columns(free).toarray(), _DEPENDENT)
            basis = np.c_[np.sqrt(problem.base_leverage), span]
            groups = Groups.of(None, len(lone)) if codes is None else Groups.of_codes(codes)
            for _, places in groups.by_size():
                rows = groups.rows[places]
                lone[rows] = reaches_leverage(basis[rows], 1 - FULL_LEVERAGE)[:, None]
        return lone

    @cached_property
    def refits(self) -> Refits:
        return Refits(self.objective)

    @cached_property
    def single(self) -> SingleDesign:
        return in_single_precision(self.objective.problem.design)
