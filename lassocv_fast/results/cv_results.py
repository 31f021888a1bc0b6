"""The result of a cross-validation: the model, with the rows that it was fitted on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats, Ints
from ..data import Data
from ..data.tables import label_at
from ..measures import MEASURES
from ..problem.options import Options, Settings, check_count, check_options
from ..solvers.coefficients import Coefficients
from .counts import count_shares
from .inference import Inference, check_inference, infer
from .influence import about_one_row, error_shares, leverages_at
from .model import Model, check_at
from .nested import NestedResults, nested
from .ranks import left_out_ranks
from .record import At, without_zeros
from .repeats import Recoder, Repeater, Tuner, selection_shares
from .resampling import Resampling, count_choices
from .survival import Baseline, fit_baseline
from .terms import MOST_EFFECTS, Effect, TermAxis, TermPath, Terms, by_class, effects, term_path
from .training import Training, TrainingRows, unstandardized

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CVResults(Model):
    """The curve, the two choices of λ, and the model at any λ.

    `loo_cv`, `kfold_cv` and `from_formula` make these. Outputs are pandas objects with the input's
    names and index if the input had any, and arrays otherwise. For Dask data those with a value for
    each row are Dask collections, which read the data again when they are computed. Where a method
    takes `at`, it is "1se", "min" or any λ, on the grid or not. With `debias` or `relax`,
    coefficients and predictions are those of the unpenalised refit, or of the best blend with it.

    Attributes
    ----------
    family, measure, method, convention, backend, debias
        What ran. `backend` is "glmnet", "native", or "supplied" for a path fitted elsewhere.
    notes : tuple of str
        Anything doubtful about the result. The summary prints these.
    stable_share : ndarray or None
        For `method="exact"`, the share of rows at each λ whose removal keeps the active set.
        With `groups`, this and `n_refits` count groups.
    n_refits : int
        The number of refits. For `method="exact"`, of rows that the homotopy could not settle.
    """

    _training: TrainingRows
    _tuner: Tuner | None = None  # how to repeat the fit; formats 1 and 2 lack it
    _recoder: Recoder | None = None  # if the coding learns from the rows
    _axes: dict[object, TermAxis] | None = None  # of the terms that are made from one variable

    @property
    def cv_predictions(self) -> Any:
        """Each row's left-out linear predictor, with its offset: rows × λ, or rows × classes × λ.

        An array is read-only. For Cox they are measured from the mean row of the stratum, so that
        those of different fits share an origin, whereas `predict` measures from a row of zeros.
        """
        return self._training.left_out(self, residuals=False)

    @property
    def cv_residuals(self) -> Any:
        """y less the mean that `cv_predictions` imply. For Cox, the martingale residuals."""
        return self._training.left_out(self, residuals=True)

    @property
    def fittedvalues(self) -> Any:
        """What `predict` gives for the training rows. For Cox, risks relative to a row of zeros."""
        return self._training.in_sample(self, residuals=False)

    @property
    def resid(self) -> Any:
        """The ordinary, in-sample residuals at `lambda_1se`."""
        return self._training.in_sample(self, residuals=True)

    def infer(
        self,
        variables: Any = None,
        at: At = "1se",
        level: float = 0.95,
        *,
        progress: bool | None = None,
    ) -> Inference:
        """Give some variables an estimate, a standard error, a p-value and an interval.

        The estimate is the debiased lasso's: the variable's effect with all the other columns held
        fixed, and with the shrinkage taken out. It assumes that few variables matter, and that the
        rows, or the `groups`, are independent. It rests on a plain lasso that is tuned afresh, so
        it does not depend on this fit's penalty, measure or λ. A variable costs about one more fit.

        Parameters
        ----------
        variables : list, optional
            Names of columns or of terms, or positions if X had no names. By default, those that are
            unpenalised or are in the model at `at`.
        at : {"1se", "min"} or float
            The model whose variables count as chosen.
        level : float
            The chance that an interval covers the true coefficient.
        progress : bool, optional
            Show a progress bar. By default, for long runs on a terminal or in a notebook.

        Returns
        -------
        Inference
        """
        check_inference(self, level)
        data, options = self._fitted_with("infer")
        point = without_zeros(self._point(at))
        return infer(self, data, options, variables, point.columns, level, progress)

    def influence(self, at: At = "1se") -> pd.DataFrame:
        """Return a row for each row of the data, which shows those that drive the curve.

        `at` must be on the grid.

        Returns
        -------
        DataFrame
            `leverage` is how far the row's own y moves its fitted value, from 0 to 1. `residual` is
            as in `cv_residuals`; with several classes or responses it is the length of those.
            `share` is the row's part of the left-out error, and the shares sum to 1. For the AUC, C
            and the class error they are shares of the deviance. For Cox they are those of the
            squared deviance residuals.
        """
        (data, options), point = self._fitted_with("influence"), self._grid_point(at)
        used, residuals = self._in_memory.used, np.asarray(self.cv_residuals)[..., point]
        leverage, shares = np.zeros((2, len(used)))
        leverage[used] = leverages_at(data, options, self._path.at(np.array([point])))
        rows, own_shares = self._error_shares(point)
        shares[rows] = own_shares
        if residuals.ndim == 2:
            residuals = np.linalg.norm(residuals, axis=1)
        columns = {"leverage": leverage, "residual": residuals, "share": shares}
        return pd.DataFrame(columns, self._labels.index)

    def resample(self, n_resamples: int = 2000, seed: Any = 0) -> Resampling:
        """Reweight the M terms of the curve with multinomial counts, and choose λ each time.

        This gives bands for the curve, and how often each λ, df and variable is chosen. With
        `groups` there is a term for each group. Nothing is refitted, so only λ varies. The terms
        share most of their training rows, and their correlation is ignored, so the result
        understates how much the choice would vary with new data. `stability` refits.
        """
        check_count("n_resamples", n_resamples, minimum=1)
        measure, drawn = MEASURES[self.measure], self._resampled(n_resamples, seed)
        is_epsilon = self._is_least_squares and self.measure == "mse"
        return replace(drawn, errors=drawn.errors * (0.5 if is_epsilon else measure.sign))

    def nested(
        self,
        at: At = "1se",
        folds: Any = None,
        seed: Any = 0,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> NestedResults:
        """Cross-validate the fit, with its choice of λ, for an honest error.

        The curve's best value is hopeful, because the same rows chose λ. Here each row is predicted
        by a repeat of the fit that never saw it: not in the scales of the columns, a formula's
        learned transforms, the grid or the choice. Repeats keep the fit's weights, offsets, groups
        and options. Steps before the fit, and penalty factors made from y, are not repeated. For a
        pipeline, use `lassocv_fast.nested`.

        Parameters
        ----------
        at : {"1se", "min"} or float
            The rule by which each repeat chooses λ, or a fixed λ.
        folds : int, array of shape (M,), scikit-learn splitter, or pairs of row numbers, optional
            As in `kfold_cv`. By default each row, or each group, is left out by itself.
        seed : int or numpy.random.Generator
            Seeds the folds.
        n_jobs : int, optional
            Worker processes; -1 uses all cores. By default they are started if the work is long
            enough to repay that. The result does not depend on it.
        progress : bool, optional
            Show a progress bar. By default, for long runs on a terminal or in a notebook.

        Returns
        -------
        NestedResults
        """
        repeater = self._repeater("nested", at, n_jobs, progress)
        return nested(self, self._in_memory, repeater, folds, seed)

    def stability(
        self,
        at: At = "1se",
        n_resamples: int = 100,
        seed: Any = 0,
        *,
        terms: bool | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.Series:
        """Return each variable's share of the bootstrap refits that chose it.

        Each refit draws the rows, or the groups, with replacement, and chooses λ again. A row that
        is drawn twice gets twice the weight, so that its copies are left out together. A share is
        no p-value, and correlated variables divide theirs between them. With `terms` the shares are
        those of the terms, of which a refit must keep some column. That is the default if there are
        `column_groups`.

        A sample that cannot be fitted, as when it lacks a class, is drawn again. The result's
        ``attrs["n_redrawn"]`` counts these. The other parameters are those of `nested`. Steps
        before the fit, and penalty factors made from y, are not repeated. For a pipeline, use
        `lassocv_fast.stability`.
        """
        check_count("n_resamples", n_resamples, minimum=1)
        repeater = self._repeater("stability", at, n_jobs, progress)
        in_terms = self._in_terms(terms)
        shares = selection_shares(repeater, self._units(in_terms), n_resamples, seed)
        shares.attrs |= {"terms": True} if in_terms else {}
        return shares

    def plot_stability(
        self, ax: "Axes | None" = None, *, shares: pd.Series | None = None, at: At = "1se"
    ) -> "Axes":
        """Draw the largest shares from `stability`, marking the model's variables. Return the axes.

        Without `shares`, this calls `stability` with its defaults.
        """
        from .report.plots import plot_stability

        shares = self.stability(at) if shares is None else shares
        return plot_stability(
            shares, self._kept(shares.attrs.get("at", at), "terms" in shares.attrs), ax
        )

    def plot_terms(
        self, at: At = "1se", terms: Sequence[Any] | None = None, *, figure: "Figure | None" = None
    ) -> list["Axes"]:
        """Draw what each term adds to the linear predictor, less its mean. Return the axes.

        A spline is drawn against its variable, and a factor level by level. Any other term of
        several columns, such as an interaction, shows its coefficients per standard deviation.

        Parameters
        ----------
        terms : list, optional
            Names from `terms`. By default, the twelve largest that are in the model.
        figure : matplotlib Figure, optional
            An empty one to draw on.
        """
        from .report.effects import plot_effects

        found, n_kept = self._effects(at, terms), np.count_nonzero(self.terms(at)["kept"])
        title = f"At λ = {self._lambda_at(at):.3g}"
        if terms is None and n_kept > len(found):
            title += f", the {len(found)} largest of the model's {n_kept} terms"
        outputs = self._labels.outputs if self._path.values.ndim == 3 else None
        unit = "response" if self._family.is_quadratic else "linear predictor"
        return plot_effects(found, outputs or (), title, unit, figure)

    def plot_roc(self, ax: "Axes | None" = None, *, at: At = "1se") -> "Axes":
        """Draw a classifier's cross-validated ROC curve, and return the axes.

        Each row is scored by the share of its pairs that it wins under a fit that saw neither row.
        After `kfold_cv` the curve is the mean of the folds' own. A multinomial model has one for
        each class against the rest. `at` must be on the grid.
        """
        from .report.diagnostics import plot_roc

        observed, training = self._by_class(self._classified()), self._in_memory
        ranks = left_out_ranks(self, training, self._grid_point(at))
        return plot_roc(observed, training.weights, ranks, ax)

    def plot_calibration(self, ax: "Axes | None" = None, *, at: At = "1se") -> "Axes":
        """Draw each class's observed share against its left-out probability. Return the axes."""
        from .report.diagnostics import plot_calibration

        y, training, point = self._classified(), self._in_memory, self._grid_point(at)
        rows, shares = training.were_tested, left_out_ranks(self, training, point).shares
        predicted = self._by_class(self._family.mean(training.predictions[point, rows])).to_numpy()
        observed = self._by_class(y[rows])
        return plot_calibration(observed, predicted, training.weights[rows], shares[rows], ax)

    def plot_counts(self, ax: "Axes | None" = None, *, at: At = "1se") -> "Axes":
        """Draw how often each count was seen, and how often the model expects it. Return the axes.

        Each row's chances come from its left-out mean. `at` must be on the grid.
        """
        from .report.diagnostics import plot_counts

        return plot_counts(self._count_shares(at), self._family.title, ax)

    def plot_survival(
        self, ax: "Axes | None" = None, *, at: At = "1se", n_groups: int = 3
    ) -> "Axes":
        """Draw Kaplan–Meier curves of risk groups, with the numbers at risk. Return the axes.

        Rows are ranked by the share of their pairs that they win under a fit that saw neither row,
        and cut into groups of equal size. Rows that the model cannot tell apart stay together, so
        an empty model has one group. With strata, rows are ranked within their stratum, and each
        curve pools the strata. With start times, each interval is ranked by its own values and
        counts in its group while it lasts. `at` must be on the grid.
        """
        from .report.diagnostics import plot_survival

        self._require_survival()
        check_count("n_groups", n_groups, minimum=1)
        training = self._in_memory
        rows, shares = (
            training.were_tested,
            left_out_ranks(self, training, self._grid_point(at)).shares,
        )
        y, weights = training.y[training.used][rows], training.weights[rows]
        return plot_survival(y, weights, shares[rows, 0], n_groups, ax)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Rows in partitions cannot be stored, so such a result's pickle opens as a `Model`."""
        if isinstance(self._training, Training):
            return super().__reduce_ex__(protocol)
        return object.__new__, (Model,), self._without_rows().__getstate__()

    @property
    def _in_memory(self) -> Training:
        if not isinstance(self._training, Training):
            raise ValueError("This needs the rows in memory, and these were read by partitions.")
        return self._training

    def _repeatable(self, name: str) -> tuple[Training, Tuner]:
        """Return the rows and the way that they were fitted, for a method of this name to refit."""
        if not isinstance(self._training, Training):
            raise ValueError(
                Message(
                    "{name:argument} fits the model again, so it needs the rows in "
                    "memory, and these were read by partitions. {in_memory:If they fit in memory, "
                    "pass X.compute() for Dask data, or np.array(X) for a memory-mapped array.}",
                    name=name,
                )
            )
        if self._tuner is None:
            raise ValueError(
                f"{name} repeats the fit, but this result comes from an earlier release, which did "
                "not keep the fit's options. Fit again."
            )
        return self._training, self._tuner

    def _repeater(self, name: str, at: At, n_jobs: int | None, progress: bool | None) -> Repeater:
        check_at(at)
        training, tuner = self._repeatable(name)
        given = Settings(n_jobs=n_jobs, progress=progress)
        check_options(given, self.family, None, guard=False)
        return Repeater.of(self, training, tuner, self._recoder, at, given)

    def _fitted_with(self, name: str) -> tuple[Data, Options]:
        """Return the rows of positive weight, and the options of the model that was chosen."""
        training, tuner = self._repeatable(name)
        assert training.given is not None
        X = unstandardized(training.solver.problem, np.arange(self.n_rows))
        options = replace(tuner.candidates[0], family=self._family, l1_ratio=self.l1_ratio)
        return replace(training.given, X=X), options

    def _error_shares(self, point: int) -> tuple[Ints, Floats]:
        """Return the rows that were left out, and each one's share of the error at this point."""
        training = self._in_memory
        y, eta, weights = training.tested(slice(point, point + 1))
        rows = np.flatnonzero(training.used)[training.were_tested]
        return rows, error_shares(self._family, self.measure, y, eta[0], weights)

    def _about_rows(self, rule: str) -> Iterator[str]:
        if isinstance(self._training, Training):
            rows, shares = self._error_shares(self._rule_index(rule))
            yield from about_one_row(shares, rows, self._labels, f"left-out error at {rule}")

    def _units(self, in_terms: bool) -> Terms:
        return self._terms if in_terms else Terms(self.names, np.arange(self.n_columns))

    def _kept(self, at: At, in_terms: bool) -> pd.Index:
        """Return the names of the terms, or of the columns, that are in the model."""
        point, units = self._point(at), self._units(in_terms)
        return units.names[units.counts(point.columns[point.nonzero[0]]) > 0]

    def _effects(self, at: At, names: Sequence[Any] | None) -> list[Effect]:
        problem, terms = self._in_memory.solver.problem, self._terms
        if names is None:
            names = self.terms(at).query("kept > 0").index[:MOST_EFFECTS].tolist()
        wanted = {}
        for name in [names] if isinstance(names, str) else names:
            if (code := terms.code_of(name)) is None:
                text = "The model has no term {name!r}. {term_table:terms()} lists them."
                raise ValueError(Message(text, name=name))
            wanted[label_at(terms.names, code)] = np.flatnonzero(terms.codes == code)
        point = self._point(at)
        whole = replace(point, values=point.dense(self.n_columns))
        values = by_class(whole, self._family.has_free_shift)[0]
        return list(effects(problem, values, self.names, wanted, self._axes or {}))

    def _sizes_of_terms(self, path: Coefficients) -> TermPath:
        problem = self._training.solver.problem
        return term_path(problem, path, self._terms.codes, self._family.has_free_shift)

    def _without_rows(self, **changes: Any) -> Model:
        return self._as(Model, _term_path=self._sizes_of_terms(self._coefficients), **changes)

    def _resampled(self, n_resamples: int, seed: Any) -> Resampling:
        curves = self._training.resampled(self, n_resamples, seed)
        return count_choices(*curves, self._path, self.names)

    def _off_grid(self, lam: float) -> Coefficients:
        return self._training.solver.solve(lam).blend(self.gamma)

    def _baseline(self, at: At) -> Baseline:
        training = self._in_memory
        eta = training.fitted(self._point(at))[0, training.used]
        return fit_baseline(self._family, training.y[training.used], eta, training.weights)

    def _grid_point(self, at: At) -> int:
        points = np.flatnonzero(self._path.lambdas == self._lambda_at(at))
        if not points.size:
            raise ValueError(f"There are left-out predictions only on the grid, and not at {at!r}.")
        return int(points[0])

    def _count_shares(self, at: At) -> pd.DataFrame:
        point = self._grid_point(at)
        y, eta, weights = self._in_memory.tested(slice(point, point + 1))
        return count_shares(self._family, y, eta[0], weights)

    def _classified(self) -> Floats:
        """Return the y of a classifier, in the rows of positive weight."""
        if self.classes is None:
            raise ValueError(f"This plot is for classifiers, but the family is {self.family!r}.")
        return self._in_memory.y[self._in_memory.used]
