"""Two passes over the rows, with the path solved on the client between them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._typing import Floats, Ints
from ..cv.fit import Outcome
from ..cv.guard import Choice, judge, too_few_rows
from ..cv.least_squares import LeastSquaresFit
from ..cv.methods import choose_method
from ..cv.prefactor import leverage_note
from ..cv.run import Run, best_run, settled, trials_of
from ..cv.selection import Curve, best_trial, points_until_turn
from ..cv.splits import check_several_folds
from ..data import Data
from ..problem import Options
from ..problem.options import ModelArguments, Settings
from ..results.assemble import make_record
from ..results.record import Sample
from ..solvers import Guess
from ..solvers.ridge import is_plain_ridge
from .census import Census, take_census
from .columns import describe
from .fit import SummedFit
from .folds import with_drawn_folds
from .kfold import KFold
from .loo import Exact, loo_predictor
from .outliers import sift
from .passes import add_up
from .results import LazyTraining, PartitionedResults
from .route import Folding
from .rows import Inputs, MisalignedError
from .scores import Predictor, Scoreboard, Scores, score_piece
from .source import Source, cut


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
    columns, labels = describe(inputs, given, candidates[0])
    source, census = _first_pass(inputs, given, folding)
    predictors = [
        _predictor(census, columns, settled(replace(options, backend="native"), guess), guess)
        for options in candidates
    ]
    board = _second_pass(source, predictors, given)
    runs = [_run(*pair) for pair in zip(predictors, board.scores, strict=True)]
    run = best_run(runs)
    winner = [own.trial is run.trial for own in runs].index(True)
    predictor, scores = predictors[winner], board.scores[winner]
    run = _guarded(run, predictor.fit, source, given)

    sample = _sample(predictor.fit, has_offset=inputs["offset"] is not None)
    n_unused = sum(census.sizes) - sample.n_rows
    record = make_record(run, labels, sample, predictor.title, guess is not None, n_unused)
    training = LazyTraining(run.fit.solver(), source, census.n_used, predictor, given)
    result = record._as(PartitionedResults, n_refits=predictor.n_refits(scores), _training=training)
    return result, run


def _first_pass(
    inputs: Inputs, given: ModelArguments, folding: Folding | None
) -> tuple[Source, Census]:
    """Frames do not know their lengths, so only reading them shows whether they are cut alike."""
    others = {name: values for name, values in inputs.items() if name != "X"}
    if folding is not None:
        others |= {"groups": folding.groups} if folding.is_drawn else {"folds": folding.folds}

    def attempt(by_position: bool) -> tuple[Source, Census]:
        source = cut(inputs["X"], others, by_position)
        if folding is not None and folding.is_drawn:
            source = with_drawn_folds(source, folding, given)
        census = take_census(source, given)
        return replace(source, sizes=census.sizes), census

    try:
        return attempt(by_position=False)
    except MisalignedError:
        pass
    return attempt(by_position=True)


def _predictor(census: Census, columns: Data, options: Options, guess: Guess | None) -> Predictor:
    fit = SummedFit.solve(census.total, columns, options, guess)
    if options.method != "kfold":
        return loo_predictor(fit)
    check_several_folds(len(census.rounds[0]))
    return KFold(fit, census.rounds)


def _second_pass(source: Source, predictors: list[Predictor], given: Settings) -> Scoreboard:
    work, fit = partial(score_piece, predictors), predictors[0].fit
    board = add_up(source, work, fit.options.method, given)
    if not any(scores.counts.get("outliers") for scores in board.scores):
        return board
    sifted = add_up(source, partial(sift, fit.sums), "sifting", given)
    for predictor in predictors:
        predictor.fit = replace(predictor.fit, sifted=sifted)
    return add_up(source, work, fit.options.method, given)


def _run(predictor: Predictor, scores: Scores) -> Run:
    """One pass scores the whole grid, so `stop_early` only cuts the result short."""
    options, sums = predictor.fit.options, predictor.fit.sums
    curves = [
        {name: Curve(*pair) for name, *pair in zip(options.scored, losses, bars, strict=True)}
        for losses, bars in zip(*predictor.curves(scores), strict=True)
    ]
    n_points = None
    if options.stop_early:
        n_points = points_until_turn([own[options.measure] for own in curves])
    fit: LeastSquaresFit = predictor.fit.at(np.arange(n_points or len(predictor.fit.lambdas)))
    trials = trials_of(fit, curves, n_points is not None)
    stable, mended = scores.counts.get("stable"), scores.counts.get("mended")
    outcome = Outcome(
        predictions=np.zeros((len(fit.lambdas), 0)),
        stable_share=None if stable is None else stable[:n_points] / sums.n_rows,
        notes=(leverage_note(mended),) if mended else (),
    )
    return Run(fit, outcome, best_trial(trials), trials)


def _guarded(run: Run, fit: SummedFit, source: Source, given: Settings) -> Run:
    """Check an approximation as in memory. That reads the rows again only if they are few."""
    options, rows = fit.options, (fit.sums.n_rows, fit.sums.effective_rows)

    def exact_losses(points: Ints) -> Floats:
        exact = Exact(fit.at(points))
        losses: Floats = exact.curves(_second_pass(source, [exact], given).scores[0]).loss[0, 0]
        return losses

    caution = too_few_rows(*rows)
    if not (options.guard and choose_method(options).checked_by):
        notes = (*filter(None, [caution]), *run.outcome.notes)
        return replace(run, outcome=replace(run.outcome, notes=notes))
    if options.method == "prefactor" and is_plain_ridge(fit.problem):
        return replace(run, complaint=caution)
    choice = Choice(options, run.trial.lambdas, run.trial.df, run.trial.curve, *rows)
    return replace(run, complaint=judge(choice, exact_losses))


def _sample(fit: SummedFit, has_offset: bool) -> Sample:
    least, most = fit.sums.weight_range
    return Sample(
        n_rows=fit.sums.n_rows,
        total_weight=fit.sums.weight,
        weighted=least < most,
        has_offset=has_offset,
        sd=fit.problem.sd,
        null_deviance=fit.null_deviance,
        facts={},
    )
