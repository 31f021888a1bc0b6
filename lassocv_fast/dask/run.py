"""Two passes over the rows, with the path solved on the client between them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..cv.folds.splits import check_several_folds
from ..cv.methods import offered
from ..cv.run import guarded, settled
from ..cv.sweep.collected import Run, best_run
from ..data import Data, Labels
from ..data.arrays import holds_numbers
from ..data.labels import column_names, target_name
from ..data.lazy import is_dask_frame, no_rows
from ..data.partitions import Inputs, MisalignedError, Partitioned, line_up, unstable_rows
from ..data.per_column import check_limits, check_penalty_factor
from ..data.per_row import MIN_ROWS, check_enough_rows
from ..problem import Options
from ..problem.memory import require_memory
from ..problem.options import ModelArguments
from ..results.assemble import make_record
from ..results.record import Totals
from ..solvers import Guess
from . import auto
from .blocks import with_drawn_folds
from .fit import SummedFit
from .passes import add_up
from .results import PartitionedResults, PartitionedRows
from .route import Folding
from .sample import BlockSampler
from .scores import BlockMethod, FoldRefits, LeaveOneOut, Passes, ScoredMethod
from .sums import FoldSums

_MATRICES = 12  # of columns × columns, that the client holds at once


def validate(
    inputs: Inputs,
    given: ModelArguments,
    candidates: Sequence[Options],
    guess: Guess | None,
    folding: Folding | None,
) -> tuple[PartitionedResults, Run]:
    """Return the result, and the run that it describes. Without `folding`, leave one out."""
    if folding is not None:
        folding.check()
    columns, labels = _describe(inputs, given, candidates[0])
    data, first = _first_pass(inputs, given, folding)
    passes = Passes(data, first, given)
    fits = [
        SummedFit.solve(first.total, columns, settled(replace(own, backend="native"), guess), guess)
        for own in candidates
    ]
    choose = auto.best_of if fits[0].options.method == "auto" else _best
    run, (method, scores, _) = choose(passes, fits)
    fit, n_refits = method.fit, method.n_refits(scores)
    named = offered(fit.options)["exact" if folding else fit.options.method]
    sampler = BlockSampler(passes, method, scores)
    run = guarded(run, fit.job, named, fit.sums.effective_rows, sampler)
    totals = _totals(fit, has_offset=inputs["offset"] is not None)
    n_unused = sum(first.sizes) - totals.n_rows
    record = make_record(run, labels, totals, run.title, guess is not None, n_unused)
    training = PartitionedRows(run.fit.solver(), data, first.n_used, method, given)
    return record._as(PartitionedResults, n_refits=n_refits, _training=training), run


def _first_pass(
    inputs: Inputs, given: ModelArguments, folding: Folding | None
) -> tuple[Partitioned, FoldSums]:
    """Frames do not know their lengths, so only reading them shows whether they are cut alike."""
    others = {name: values for name, values in inputs.items() if name != "X"}
    if folding is not None:
        others |= {"groups": folding.groups} if folding.is_drawn else {"folds": folding.folds}
    for by_position in (False, True):
        data = line_up(inputs["X"], others, by_position)
        try:
            if folding is not None and folding.is_drawn:
                data = with_drawn_folds(data, folding, given)
            first = add_up(data, FoldSums.of, "summing", given)
            break
        except MisalignedError as error:
            if by_position:
                raise unstable_rows() if data.has_shuffle else error from None
    if (n_used := sum(first.n_used)) < MIN_ROWS:
        check_enough_rows(np.repeat([1.0, 0.0], [n_used, sum(first.sizes) > n_used]))
    return replace(data, sizes=first.sizes), first


def _best(passes: Passes, fits: Sequence[SummedFit]) -> tuple[Run, ScoredMethod]:
    """Score a named method on all the candidates together. Return the best run, and its source."""
    scored = passes.scored([_prepared(passes.first, fit) for fit in fits])
    run = best_run(own.run for own in scored)
    return run, next(own for own in scored if own.run.trial is run.trial)


def _prepared(first: FoldSums, fit: SummedFit) -> BlockMethod:
    if fit.options.method != "kfold":
        return LeaveOneOut(fit, fit.options.method)
    check_several_folds(len(first.rounds[0]))
    return FoldRefits(fit, first.rounds)


def _totals(fit: SummedFit, has_offset: bool) -> Totals:
    least, most = fit.sums.weight_range
    return Totals(
        n_rows=fit.sums.n_rows,
        total_weight=fit.sums.weight,
        weighted=least < most,
        has_offset=has_offset,
        sd=fit.problem.sd,
        null_deviance=fit.null_deviance,
        facts={},
        unpenalised=np.flatnonzero(fit.data.penalty_factor == 0),
    )


def _describe(inputs: Inputs, given: ModelArguments, options: Options) -> tuple[Data, Labels]:
    """Check what needs no rows. Return data that describe only the columns, and the names."""
    head = no_rows(inputs["X"])
    n_columns, names = head.shape[1], column_names(head)
    if n_columns == 0:
        raise ValueError("X has no columns.")
    if inputs["y"] is None:
        raise ValueError("y is None, but needs one value for each row of X.")
    if isinstance(head, pd.DataFrame):
        _check_numeric(head)
    require_memory(
        _MATRICES * float(n_columns) ** 2,
        f"Working by partitions on {n_columns:,} columns",
        "That is for tall data, of up to a few thousand columns.",
    )
    factors = check_penalty_factor(given.penalty_factor, n_columns, names)
    limits = check_limits(given.lower_limits, given.upper_limits, n_columns, names)
    nothing = np.zeros(0)
    columns = Data(np.zeros((0, n_columns)), nothing, nothing, factors, None, *limits)
    options.check_limits(columns.has_limits)
    return columns, Labels(names, None, _target(inputs["y"]))


def _check_numeric(head: pd.DataFrame) -> None:
    for label, column in head.items():
        if not holds_numbers(column):
            raise ValueError(
                f"Column {label!r} of X is not numeric (dtype {column.dtype}). Convert it to "
                "numbers, or use from_formula, which codes text as factors and dates as days."
            )


def _target(y: Any) -> str | None:
    """The name of a Dask array is that of its tasks."""
    return (
        target_name(no_rows(y))
        if is_dask_frame(y)
        else None
        if hasattr(y, "dask")
        else target_name(y)
    )
