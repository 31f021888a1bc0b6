"""Leave the groups of a subproblem out of its solutions, one λ after another.

The kernels hold the penalties fixed. Two things are added here:

- Under glmnet's convention each group has penalties of its own. The solution is linear in l1 while
  the states stay, so that only moves the point from which the group starts.
- The least-squares refit of the elastic net has no ridge term, so it needs a second tableau.
"""

from typing import Any

import numpy as np

from ..._typing import Floats, Ints
from ..._vectors import aligned
from ...solvers.states import AT_UPPER, FAR
from ..folds.grouping import Groups
from ..folds.scales import Factors
from .kernels import Batch, ColumnStates, Residuals, leave_out, make_workspace, refit_supports
from .subproblem import FAILED, LeftOut, Request, RowBlock, Solutions, Subproblem
from .tableau import PathTableau, Tableau

_FEWEST_HINTS = 12  # a group that changed fewer columns at the last λ is quicker started afresh
_SETTLED = 1e-14  # a change in the stand-in for the ridge term, over the length of y
_MOST_SETTLINGS = 100
_MOST_INVERSE = 1e7  # beyond this entry of G⁻¹, least squares is more precise from the rows


def leave_rows_out(
    gram: Floats,
    solutions: Solutions,
    rows: RowBlock,
    *,
    debias: bool = False,
    keep_coefs: bool = False,
) -> LeftOut:
    """Leave out each group of `rows` at each λ, given the Gram matrix ZᵀZ of all the rows."""
    (block, leverage, residuals, groups), columns = rows, np.arange(len(gram))
    groups = Groups.singles(np.arange(len(block))) if groups is None else groups
    subproblem = Subproblem(solutions, groups, columns, [block], leverage, residuals, gram)
    return solve_unscreened(subproblem, Request(debias, keep_coefs))


def solve_unscreened(subproblem: Subproblem, request: Request) -> LeftOut:
    """Leave out each group at each λ, where no column outside the subproblem can enter."""
    solver, out = GroupSolver(subproblem, request, request.keep_coefs), subproblem.blank(request)
    groups = np.arange(len(subproblem.groups))
    for point in range(len(out.status)):
        solver.move(point)
        coefs = solver.solve(groups, out)
        if out.coefs is not None:
            out.coefs.append(coefs[:, : len(subproblem.columns)].copy())
    return out


class GroupSolver:
    """The shared tableau of a subproblem, and what its groups remember from one λ to the next."""

    def __init__(
        self, subproblem: Subproblem, request: Request, with_coefs: bool, spare: int = 0
    ) -> None:
        self._subproblem, self._request, self._groups = subproblem, request, subproblem.groups
        self._ridged = ridged = bool(subproblem.solutions.ridge.any())
        self._main = PathTableau(subproblem, ridged, spare)
        self._plain = PathTableau(subproblem, False, spare) if ridged and request.debias else None
        self._with_coefs = with_coefs or (ridged and bool(request.debias or subproblem.factors))
        self._point, self._fewest, self._ready, self._plain_ready = 0, 0, False, False
        self._hints: Any = np.zeros((len(self._groups), 0), np.int32)
        self._allocate()
        self._read_solutions()

    def move(self, point: int) -> None:
        """Go to this λ."""
        self._point, self._fewest = point, _FEWEST_HINTS
        self._ready = not self._request.stop[0] and self._main.move(point)
        if self._plain is not None and self._ready:
            df = self._subproblem.solutions.active[point].sum()
            self._plain_ready = df < self._request.max_rank and self._plain.move(point)

    def extend(self, products: Floats, block: Floats) -> None:
        """Take in the inactive columns that the subproblem has gained, as `Tableau.extend` does."""
        self._ready = self._main.extend(self._point, products, block)
        if self._plain is not None and self._plain_ready:
            self._plain_ready = self._plain.extend(self._point, products, block)
        elif self._plain is not None:
            self._plain.tableau.active = None
            self._plain.tableau.resize(products.shape[1])
        if self._main.tableau.capacity > self._coefs.shape[1]:
            self._allocate()
        self._fewest = 0  # the groups go on from where they were
        self._read_solutions()

    def solve(self, groups: Ints, out: LeftOut) -> Floats:
        """Fill in `out` for some of the groups.

        Return their coefficients if the solver keeps them: padded, and good until the next call.
        """
        coefs, factors = self._coefs[: len(groups)], self._subproblem.factors
        if not self._ready:
            out.status[self._point, groups] = FAILED
            return coefs
        debias = self._request.debias and not self._plain
        batch = self._batch(self._main.tableau, groups, out, debias)
        if factors is None:
            self._run(batch, coefs)
        else:
            self._run_rescaled(batch, factors, coefs)
        if self._plain is not None:
            self._drop_ridge(self._plain.tableau, groups, out, coefs)
        totals = self._groups.sum(batch.residuals.left_out + batch.residuals.debiased)
        batch.status[~np.isfinite(totals)] = FAILED
        return coefs

    def _allocate(self) -> None:
        capacity, n_groups = self._main.tableau.capacity, len(self._groups)
        most_joining = 256 + int(self._subproblem.solutions.active.sum(axis=1).max())
        self._work = make_workspace(capacity, int(self._groups.sizes.max()), most_joining)
        self._coefs = aligned(n_groups * self._with_coefs, capacity)
        hints, self._hints = self._hints, np.zeros((n_groups, len(self._work.matrix)), np.int32)
        self._hints[:, : hints.shape[1]] = hints

    def _read_solutions(self) -> None:
        solutions = self._subproblem.solutions
        coefs, active = solutions.coefs, solutions.active
        states = np.where(active, 2 * (coefs >= 0) - 1, AT_UPPER * np.sign(coefs))
        values = np.where(active, coefs, solutions.correlations - solutions.ridge * coefs)
        self._states, self._values, self._penalties = (
            np.array(part, float, order="C") for part in (states, values, solutions.penalties)
        )
        self._limits = np.maximum(solutions.lower, -FAR), np.minimum(solutions.upper, FAR)

    def _batch(self, tableau: Tableau, groups: Ints, out: LeftOut, debias: bool) -> Batch:
        """Return a batch that writes to `out`, with least squares on this tableau to `debias`."""
        subproblem, solutions, point = self._subproblem, self._subproblem.solutions, self._point
        least_squares = full = subproblem.residuals[point].copy()
        unshrunk = self._values[point]
        if debias:
            correlations = solutions.correlations[point] * solutions.active[point]
            unshrunk = unshrunk - tableau.table @ correlations
            least_squares = full - tableau.own @ correlations
        debiased = np.zeros(len(full)) if out.debiased is None else out.debiased[point]
        return Batch(
            table=tableau.both,
            complements=tableau.complements(subproblem),
            starts=self._groups.starts,
            groups=groups,
            columns=ColumnStates(self._states[point], *self._limits, unshrunk),
            values=self._values[point : point + 1],
            penalties=self._penalties[point : point + 1],
            residuals=Residuals(full, least_squares, out.residuals[point], debiased),
            status=out.status[point],
            scale=float(solutions.scale or 1.0),
            debias=bool(self._request.debias),
        )

    def _run(self, batch: Batch, coefs: Floats, fewest: int | None = None) -> None:
        """Call the kernel on a few groups at a time, as Ctrl-C has to wait for it."""
        fewest = self._fewest if fewest is None else fewest
        count, per_call = len(batch.groups), 1 + 10**9 // (batch.values.shape[1] + 1) ** 2
        for start in range(0, count, per_call):
            some, part = slice(start, start + per_call), batch
            if per_call < count:
                part = part._replace(groups=batch.groups[some])
            if per_call < len(batch.values):
                part = part._replace(values=batch.values[some], penalties=batch.penalties[some])
            if not self._request.stop[0]:
                leave_out(part, self._work, self._hints, fewest, coefs[some])

    def _run_rescaled(self, batch: Batch, factors: Factors, coefs: Floats) -> None:
        """Give each group its own penalties, by moving the point that it starts from.

        A change of the ridge weight would change the tableau. So a linear term stands in for it, at
        the group's latest coefficients, and the group is solved again until they settle.
        """
        solutions, groups, status = self._subproblem.solutions, batch.groups, batch.status
        if not self._ridged:
            self._run(self._shifted(batch, groups, factors.l1[groups], 0.0), coefs)
            status[~factors.sound] = FAILED
            return
        status[groups] = FAILED
        some = np.flatnonzero(factors.sound[groups])
        ridge = solutions.ridge[self._point] * (factors.l2[groups[some]] - 1)
        linear = ridge * solutions.coefs[self._point]
        for turn in range(_MOST_SETTLINGS):
            if not some.size:
                return
            found, live = coefs[some], groups[some]
            self._run(
                self._shifted(batch, live, factors.l1[live], linear), found, 0 if turn else None
            )
            coefs[some] = found
            linear, before = ridge * found[:, : ridge.shape[1]], linear
            gaps = np.abs(linear - before).max(axis=1)
            moving = (gaps > _SETTLED * batch.scale) & (status[live] != FAILED)
            status[live[moving]] = FAILED
            moving &= gaps < 1e3 * batch.scale  # or else it is running away
            some, ridge, linear = some[moving], ridge[moving], linear[moving]

    def _shifted(self, batch: Batch, groups: Ints, l1: Floats, linear: Floats | float) -> Batch:
        """Return a batch of these groups, with penalties times `l1` and `linear` taken off Zᵀy."""
        tableau, base = self._main.tableau, batch.penalties[0]
        active, chosen = self._subproblem.solutions.active[self._point], self._groups.at(groups)
        inside, penalties = np.flatnonzero(active), np.multiply(base, l1, order="C")
        pushes = (batch.columns.state * (penalties - base) + linear).take(inside, axis=1)
        values = pushes @ tableau.table[inside]
        values += batch.values[0] - linear * ~active
        own, full = tableau.own[chosen.rows].take(inside, axis=1), batch.residuals.full.copy()
        full[chosen.rows] += np.einsum("ij,ij->i", own, chosen.spread(pushes))
        residuals = batch.residuals._replace(full=full)
        return batch._replace(
            groups=groups, values=values, penalties=penalties, residuals=residuals
        )

    def _drop_ridge(self, plain: Tableau, groups: Ints, out: LeftOut, coefs: Floats) -> None:
        """Debias the elastic net, whose least-squares refit has no ridge term either."""
        subproblem, point, request = self._subproblem, self._point, self._request
        status, left = out.status[point], np.flatnonzero(out.status[point, groups] != FAILED)
        is_precise = request.least_squares is None or plain.largest_inverse < _MOST_INVERSE
        if self._plain_ready and is_precise:
            batch = self._batch(plain, groups[left], out, True)._replace(status=status.copy())
            refit_supports(batch, self._work, self._hints)
            left = left[batch.status[groups[left]] == FAILED]
        solutions, starts = subproblem.solutions, self._groups.starts
        unpenalised = solutions.active[point] & (solutions.penalties[point] == 0)
        for group, coef in zip(groups[left].tolist(), coefs[left, : plain.size], strict=True):
            if request.least_squares is None or request.stop[0] or out.debiased is None:
                status[group] = FAILED
                continue
            places = slice(starts[group], starts[group + 1])
            used = subproblem.columns[unpenalised | (coef != 0)]
            out.debiased[point, places] = request.least_squares(self._groups.rows[places], used)
