"""Repeat the tuned fit on some of the rows: the mechanism behind `nested` and `stability`.

A repeat sees only its own rows. From them it learns the coding, the scales of the columns, the grid
and the choice of λ, just as a new call would. What the user did before that call is repeated only
by `estimators.pipelines`. `stability` is here too: it repeats the fit on bootstrap samples, which
are drawn as row weights.
"""

import contextlib
import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from .._errors import ScantRowsError
from .._progress import progress_bar
from .._typing import Bools, Floats, Ints
from ..coding import Coding
from ..cv.folds.refit import Split
from ..cv.folds.splits import Round, make_rounds
from ..cv.kfold import kfold_method
from ..cv.methods import choose_method
from ..cv.parallel import allowed_threads, configured_jobs, run_tasks
from ..cv.run import cross_validate
from ..data import Data, Labels
from ..data.arrays import Matrix, as_matrix
from ..data.groups import check_groups
from ..data.per_row import check_enough_rows
from ..data.tables import as_table
from ..families import Family
from ..problem import Options, Problem
from ..problem.options import Settings
from ..solvers.coefficients import Coefficients
from .record import At, Record, with_refit_checked, without_zeros
from .survival import Baseline, fit_baseline
from .terms import Terms
from .training import Training, predictors, unstandardized

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_MOST_DRAWS = 100  # of one bootstrap sample
# The seconds of work that repay two workers. New ones take about 1.5 to import the package, and
# joblib keeps them for five minutes.
_SECONDS_FOR_WORKERS, _SECONDS_IF_ALIVE, _WORKERS_LIFE = 3.0, 0.3, 280.0
# From so many stored values one fit keeps the cores busy, and more at once would cost memory.
_LARGE = 3_000_000


class Tuner(Protocol):
    """How a result was fitted. It is pickled with the result, and holds no row of the data."""

    @property
    def candidates(self) -> Sequence[Options]: ...

    def choose(self, data: Data, rows: Ints, labels: Labels, at: At) -> Coefficients:
        """Cross-validate `data` and return the model at `at`.

        `rows` are the positions of its rows among those of positive weight in the first fit.
        """


class Recoder(Protocol):
    """A coding that learns from the rows, such as a spline's knots, with the raw columns."""

    def learn(self, rows: Ints) -> tuple[Coding, Any, Any]:
        """Learn from these rows. Return the coding, and the X and the offset of all the rows.

        A row counts as often as it is listed.
        """


class InnerFolds(NamedTuple):
    """The folds of a k-fold run, in a form that can be made again for some of its rows."""

    n_folds: int | None  # if they were dealt at random
    repeats: int
    seed: int
    splitter: bytes | None  # pickled apart, so that the result opens without its class
    splits: list[Round]  # as they were, unless they were dealt

    @classmethod
    def of(cls, folds: Any, repeats: int, seed: Any, rounds: list[Round]) -> "InnerFolds":
        """Take the arguments of `kfold_cv`, and the rounds that were made of them."""
        seed = int(seed) if isinstance(seed, Integral) else 0  # a generator has moved on
        if isinstance(folds, Integral):
            return cls(int(folds), repeats, seed, None, [])
        splitter = None
        if hasattr(type(folds), "get_n_splits") and not hasattr(folds, "test_fold"):
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                splitter = pickle.dumps(folds)
        return cls(None, repeats, seed, splitter, rounds)

    def rounds(self, data: Data, rows: Ints, labels: Labels, family: Family) -> list[Round]:
        """Deal or split these rows afresh. Failing that, keep each in the folds where it was."""
        folds: Any = self.n_folds
        if self.splitter is not None:
            folds = pickle.loads(self.splitter)
            if getattr(folds, "random_state", 0) is None:
                folds.random_state = self.seed
        elif folds is None:
            folds = [_among(split, rows) for splits in self.splits for split in splits]
        if self.n_folds is not None:  # a repeat may have fewer rows or groups than there are folds
            folds = min(folds, len(rows) if data.groups is None else int(data.groups.max()) + 1)
        with _as_scant():
            return make_rounds(folds, self.repeats, self.seed, data.groups, data, labels, family)


@contextlib.contextmanager
def _as_scant() -> Iterator[None]:
    """Mark the failure of a check that all the rows together have passed."""
    try:
        yield
    except ValueError as error:
        raise ScantRowsError(text_of(error)) from error


def _among(split: Split, rows: Ints) -> tuple[Ints, Ints]:
    """Return the positions in `rows` of a split's training and test rows."""
    test = np.isin(rows, split.test)
    train = ~test if split.train is None else np.isin(rows, split.train)
    return np.flatnonzero(train), np.flatnonzero(test)


class Tuning(NamedTuple):
    """The `Tuner` of `loo_cv` and `kfold_cv`."""

    candidates: tuple[Options, ...]
    folds: InnerFolds | None

    def choose(self, data: Data, rows: Ints, labels: Labels, at: At) -> Coefficients:
        candidates = [_for_repeat(options, data) for options in self.candidates]
        if self.folds is None:
            method = choose_method(candidates[0])
        else:
            method = kfold_method(self.folds.rounds(data, rows, labels, candidates[0].family))
            data = replace(data, groups=None)
        run = cross_validate(data, candidates, method, None)
        if not isinstance(at, str):
            return with_refit_checked(run.fit.solver().solve(float(at)).blend(run.trial.gamma))
        point = run.trial.curve.index_min if at == "min" else run.trial.curve.index_1se
        return run.fit.at(np.array([point])).coefficients().blend(run.trial.gamma)


def _for_repeat(options: Options, data: Data) -> Options:
    """Leave out what cannot change the model: the guard only warns, and the backends agree."""
    is_free = "backend" in options.defaulted and not sparse.issparse(data.X)
    backend = "native" if is_free else options.backend
    return replace(options, guard=False, progress=False, n_jobs=None, backend=backend)


class Transformer(Protocol):
    """The fitted steps that turn raw rows into the X of a pipeline's last step."""

    def transform(self, X: Any) -> Matrix: ...


class Repeat(NamedTuple):
    model: Coefficients  # at one λ, on just the columns that it chose
    coding: Coding | None  # if the repeat learned its own
    eta: Floats  # every used row's linear predictor, without its offset
    offset: Floats | None
    baseline: Baseline | None = None  # of a Cox model, with the first fit's codes for the strata
    steps: Transformer | None = None  # of a pipeline; the model's columns are then theirs


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseRepeater(ABC):
    """What a repeat needs, and no more, since it may be sent to other processes."""

    family: Family
    given: Data  # of the used rows, without X
    used: Bools
    labels: Labels
    at: At
    settings: Settings  # for n_jobs and progress
    n_values: int  # that X stores

    @abstractmethod
    def fit(self, counts: Ints) -> Repeat:
        """Repeat the fit with each used row counted so many times."""

    @property
    def n_rows(self) -> int:
        return len(self.given.weights)

    @property
    def groups(self) -> Ints | None:
        return self.given.groups

    @property
    def units(self) -> Ints:
        """For each used row, the number of its group, or else its own. They have no gaps."""
        return np.arange(self.n_rows) if self.groups is None else _renumbered(self.groups)

    def each(
        self, work: Callable[[Task], Answer], tasks: Sequence[Task], label: str
    ) -> Iterator[Answer]:
        """Yield the answers in order. They do not depend on where they were worked out."""
        with progress_bar(len(tasks), label, self.settings.progress) as advance:
            for answer in self._answers(work, tasks):
                advance(1)
                yield answer

    def _answers(self, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> Iterator[Answer]:
        """Small fits spend their time in Python, so it takes processes to share them out."""
        n_jobs = self.settings.n_jobs or configured_jobs()
        if n_jobs is not None:
            yield from _WORKERS.run(work, tasks, n_jobs)
            return
        may_spread = allowed_threads() > 1 and self.n_values < _LARGE
        n_done, quickest = 0, np.inf
        while n_done < len(tasks):
            began = time.perf_counter()
            answer = work(tasks[n_done])
            n_done, quickest = n_done + 1, min(quickest, time.perf_counter() - began)
            yield answer
            n_left = len(tasks) - n_done
            # The first may have had to compile.
            if may_spread and min(n_done, n_left) > 1 and _WORKERS.repay(quickest * n_left):
                may_spread = False
                # Nobody asked for workers, so a formula that cannot be sent to one is no error.
                with contextlib.suppress(pickle.PicklingError, BrokenExecutor):
                    for answer in _WORKERS.run(
                        work, tasks[n_done:], min(allowed_threads(), n_left)
                    ):
                        n_done += 1
                        yield answer

    def checked(self, data: Data, counts: Ints) -> tuple[Data, Labels]:
        """Weight the `data` of the counted rows by their counts, and refuse what a new call would.

        The errors name the rows and groups of the first fit.
        """
        rows, labels = np.flatnonzero(counts), self.labels
        positions = np.flatnonzero(self.used)[rows]
        index = pd.Index(positions) if labels.index is None else labels.index[positions]
        data = replace(data, weights=data.weights * counts[rows])
        labels = replace(labels, index=index)
        with _as_scant():
            check_enough_rows(data.weights)
            self.family.check_response(data.y, data.weights, labels.classes)
            if data.groups is not None:
                codes, groups = np.unique(data.groups, return_inverse=True)
                names = pd.Index(codes) if labels.groups is None else labels.groups[codes]
                data, labels = replace(data, groups=groups), replace(labels, groups=names)
                needed = self.family.needed_rows(data.y, labels.classes)
                check_groups(groups, data.weights > 0, needed, labels)
        return data, labels


@dataclass(frozen=True, eq=False, kw_only=True)
class Repeater(BaseRepeater):
    """Repeats a fit from the X and the options that its result keeps."""

    problem: Problem
    tuner: Tuner
    recoder: Recoder | None

    @classmethod
    def of(
        cls,
        record: Record,
        training: Training,
        tuner: Tuner,
        recoder: Recoder | None,
        at: At,
        settings: Settings,
    ) -> "Repeater":
        assert training.given is not None
        return cls(
            family=record._family,
            given=training.given,
            used=training.used,
            labels=record._labels,
            at=at,
            settings=settings,
            n_values=training.solver.problem.design.matrix.size,
            problem=training.solver.problem,
            tuner=tuner,
            recoder=recoder,
        )

    def fit(self, counts: Ints) -> Repeat:
        rows, everything, coding, baseline = np.flatnonzero(counts), self.given, None, None
        if self.recoder is None:
            data = replace(everything.rows(rows), X=unstandardized(self.problem, rows))
        else:
            with _as_scant():  # as when a column that is scaled is constant in these rows
                coding, everything = self._recoded(self.recoder, counts)
            data = everything.rows(rows)
        data, labels = self.checked(data, counts)
        model = without_zeros(self.tuner.choose(data, rows, labels, self.at))
        eta = predictors(self.problem, model) if coding is None else model.predict(everything.X)
        if self.family.has_baseline:
            fitted = model.predict(data.X, data.offset)[0]
            baseline = fit_baseline(self.family, data.y, fitted, data.weights / data.weights.sum())
        return Repeat(model, coding, eta[0], everything.offset, baseline)

    def _recoded(self, recoder: Recoder, counts: Ints) -> tuple[Coding, Data]:
        times = np.ones(len(self.used), np.int64)  # a new call would see the rows of weight 0 too
        times[self.used] = counts
        coding, X, offset = recoder.learn(np.arange(len(times)).repeat(times))
        data = replace(self.given, X=as_matrix(as_table(X))[self.used])
        if offset is not None:
            data = replace(data, offset=np.asarray(offset, np.float64)[self.used])
        return coding, data


class _Workers:
    """joblib's processes, and when they last worked."""

    last_used = -np.inf

    def repay(self, seconds: float) -> bool:
        are_alive = time.monotonic() - self.last_used < _WORKERS_LIFE
        return seconds > (_SECONDS_IF_ALIVE if are_alive else _SECONDS_FOR_WORKERS)

    def run(
        self, work: Callable[[Task], Answer], tasks: Sequence[Task], n_jobs: int
    ) -> Iterator[Answer]:
        options = Options(n_jobs=n_jobs, progress=False)
        for _, answer in run_tasks(work, tasks, options, releases_gil=False):
            yield answer
        if n_jobs != 1:
            self.last_used = time.monotonic()


_WORKERS = _Workers()


def _renumbered(codes: Ints) -> Ints:
    return np.unique(codes, return_inverse=True)[1]


def selection_shares(repeater: Repeater, terms: Terms, n_resamples: int, seed: Any) -> pd.Series:
    """Return each term's share of the bootstrap refits that chose any of its columns."""
    kept = partial(_kept_terms, repeater, terms)
    return bootstrap_shares(repeater, kept, terms.names, n_resamples, seed)


def _kept_terms(repeater: Repeater, terms: Terms, counts: Ints) -> pd.Index:
    return terms.names[terms.counts(repeater.fit(counts).model.columns) > 0]


def bootstrap_shares(
    repeater: BaseRepeater,
    kept: Callable[[Ints], pd.Index],
    names: pd.Index,
    n_resamples: int,
    seed: Any,
) -> pd.Series:
    """Return the share of the bootstrap samples that keep each of `names`, and then any others.

    `kept` names what the fit keeps when each used row is counted so many times.
    """
    seeds = np.random.default_rng(seed).integers(2**63, size=n_resamples).tolist()
    counts, n_redrawn = np.zeros(len(names)), 0
    work = partial(_bootstrap, kept, repeater.units)
    for chosen, n_failed in repeater.each(work, seeds, "stability"):
        if len(new := chosen[~chosen.isin(names)]):
            names, counts = names.append(new), np.append(counts, np.zeros(len(new)))
        counts += names.isin(chosen)
        n_redrawn += n_failed
    shares = pd.Series(counts / n_resamples, names, name="share")
    shares.attrs = {"at": repeater.at, "n_resamples": n_resamples, "n_redrawn": n_redrawn}
    return shares


def _bootstrap(kept: Callable[[Ints], pd.Index], units: Ints, seed: int) -> tuple[pd.Index, int]:
    """Return what one sample kept, and how many earlier draws had failed."""
    rng, n_units = np.random.default_rng(seed), int(units.max()) + 1
    for n_failed in range(_MOST_DRAWS):
        counts = np.bincount(rng.integers(n_units, size=n_units), minlength=n_units)
        try:
            return kept(counts[units]), n_failed
        except ScantRowsError as error:
            reason = error
    raise ValueError(
        f"None of {_MOST_DRAWS} bootstrap samples could be fitted. In the last: " + text_of(reason)
    ) from reason


def text_of(error: Exception) -> str:
    """Return an error's text, which stays a `Message` if it is one."""
    return error.args[0] if error.args and isinstance(error.args[0], str) else str(error)
