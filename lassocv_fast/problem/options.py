"""The options of a run: each is declared once, checked once, and then travels in `Options`."""

from collections.abc import Sequence
from dataclasses import FrozenInstanceError, dataclass, fields, replace
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._errors import Message
from .._typing import Floats
from ..families import FAMILIES, TIES, Family, family_named
from ..families.naming import family_of
from ..penalties import PENALTIES

CONVENTIONS = ("paper", "glmnet")
BACKENDS = ("glmnet", "native")
UNSEEN = ("raise", "baseline")
ANY_PENALTY = "any penalty"
GAMMAS = (1.0, 0.75, 0.5, 0.25, 0.0)  # glmnet's, for relax=True


@dataclass(kw_only=True, eq=False, repr=False)
class Settings:
    """The arguments that do not depend on the data. `loo_cv` documents them all."""

    measure: str | None = None
    stop_early: bool | None = None
    debias: bool = False
    relax: bool | Sequence[float] = False
    convention: str = "paper"
    lambdas: Sequence[float] | Floats | None = None
    n_lambda: int = 100
    lambda_min_ratio: float | None = None
    max_df: int | None = None
    l1_ratio: float | Sequence[float] = 1.0
    standardize: bool = True
    fit_intercept: bool = True
    group_classes: bool = False
    missing: str = "raise"
    backend: str | None = None
    n_jobs: int | None = None
    progress: bool | None = None


@dataclass(kw_only=True, eq=False, repr=False)
class ModelArguments(Settings):
    """The arguments that every way in shares."""

    column_groups: Any = None
    penalty_factor: Any = None
    lower_limits: Any = -inf
    upper_limits: Any = inf


@dataclass(kw_only=True, eq=False, repr=False)
class LooArguments(ModelArguments):
    method: str | None = None
    guard: bool = True


@dataclass(kw_only=True, eq=False)
class Options(Settings):
    """The checked settings of one path. They cannot be changed: use `dataclasses.replace`."""

    family: Family = FAMILIES["gaussian"]
    penalty: str = "lasso"  # a key of PENALTIES
    method: str = "prefactor"
    guard: bool = False
    measure: str = "mse"
    stop_early: bool = False
    relax: bool = False
    gammas: tuple[float, ...] = (1.0,)  # the lasso's share in each blend with its refit; decreasing
    lambdas: Floats | None = None  # decreasing
    l1_ratio: float = 1.0
    backend: str = "glmnet"
    defaulted: frozenset[str] = frozenset()  # of method, stop_early and backend, those not given

    def __post_init__(self) -> None:
        vars(self)["_frozen"] = True  # a frozen dataclass could not inherit the declarations

    def __setattr__(self, name: str, value: object) -> None:
        if "_frozen" in vars(self):
            raise FrozenInstanceError(f"cannot assign to field {name!r}")
        super().__setattr__(name, value)

    @property
    def engine(self) -> str:
        """A key of `cv.methods.ENGINES`. Each family has its own for the lasso alone."""
        return self.family.engine if self.penalty == "lasso" else ANY_PENALTY

    @property
    def joins_classes(self) -> bool:
        """Whether a variable enters for all the classes or responses at once."""
        return self.group_classes or self.family.shares_variables

    @property
    def model_name(self) -> str:
        """What a message calls a model that is not the plain lasso."""
        if self.family.shares_variables:
            return Message("{family=}", family=self.family.name)
        return Message("{group_classes=True}" if self.group_classes else "{column_groups}")

    @property
    def refits(self) -> bool:
        """Whether the unpenalised refit on each active set is wanted."""
        return self.debias or self.relax

    @property
    def refit_may_not_exist(self) -> bool:
        """Whether that refit is wanted of a likelihood, which separation leaves with no maximum."""
        return self.refits and not self.family.is_quadratic

    @property
    def scored(self) -> tuple[str, ...]:
        """The measures to compute: the one that chooses λ, and then the family's own."""
        return tuple(dict.fromkeys([self.measure, self.family.measures[0]]))

    def without_refits(self) -> "Options":
        """Return options that a formula can follow: the lasso's own, by the paper's convention."""
        return replace(self, debias=False, relax=False, gammas=(1.0,), convention="paper")

    def check_limits(self, has_limits: bool) -> None:
        if has_limits and self.penalty != "lasso":
            raise ValueError(
                Message(
                    "{lower_limits} and {upper_limits} cannot be combined with {model}, whose "
                    "solver moves the coefficients of a group together and cannot hold one back.",
                    model=self.model_name,
                )
            )
        if has_limits and self.refits:
            raise ValueError(
                Message(
                    "{name:argument} cannot be combined with {lower_limits} or {upper_limits}, "
                    "because the unpenalised refit would not keep to them.",
                    name="relax" if self.relax else "debias",
                )
            )


def check_options(
    given: Settings, family: Any, method: str | None, guard: bool, ties: str = "breslow"
) -> list[Options]:
    """Check the arguments and fill in the defaults. Return the options for each `l1_ratio`."""
    kind = family_of(family)
    check_choice("ties", ties, TIES)
    if "ties" in kind.parameters:
        kind = family_named(kind.name, ties=ties)
    elif ties != TIES[0]:
        raise ValueError(
            Message(
                '{ties} is a rule for equal survival times, so needs {family="cox"}, not {name!r}.',
                name=kind.name,
            )
        )
    check_flag("guard", guard)
    _check_settings(given)
    relax = not (isinstance(given.relax, bool | np.bool_) and not given.relax)
    _check_refit(kind, given.debias, relax)
    shared: dict[str, Any] = {field.name: getattr(given, field.name) for field in fields(Settings)}
    asked = [
        name for name, own in PENALTIES.items() if own.is_asked_for(given, kind.shares_variables)
    ]
    is_lasso = asked[-1] == "lasso"
    has_glmstar = is_lasso and bool(kind.routine)
    usual = kind.usual_method if is_lasso else "auto"
    if is_lasso and (relax or given.debias):
        usual = "exact" if kind.is_quadratic else "auto"
    stop_early = (method or usual) == "auto" if given.stop_early is None else given.stop_early
    open_to_choice = {"method": method, "stop_early": given.stop_early, "backend": given.backend}
    shared |= {
        "defaulted": frozenset(name for name, value in open_to_choice.items() if value is None),
        "stop_early": stop_early,
        "family": kind,
        "penalty": asked[-1],
        "method": usual if method is None else method,
        "guard": guard,
        "measure": _measure(given.measure, kind),
        "relax": relax,
        "gammas": _gammas(given.relax) if relax else (1.0 - given.debias,),
        "backend": given.backend or ("glmnet" if has_glmstar and not stop_early else "native"),
    }
    if given.lambdas is not None:
        shared["lambdas"] = np.unique(check_lambdas(given.lambdas))[::-1].copy()
    ratios = _shares("l1_ratio", given.l1_ratio)
    candidates = [Options(**{**shared, "l1_ratio": ratio}) for ratio in ratios]
    _check_penalty(candidates[0])
    return candidates


def _check_penalty(options: Options) -> None:
    if options.group_classes and not (
        options.family.has_free_shift or options.family.shares_variables
    ):
        raise ValueError(
            Message(
                "{group_classes} makes a variable enter for all the classes at once, so it needs "
                '{family="multinomial"}, not {name!r}.',
                name=options.family.name,
            )
        )
    if options.penalty != "lasso" and options.refits:
        raise ValueError(
            Message(
                "{name:argument} cannot be combined with {model}: the chosen groups often hold "
                "more coefficients than the rows can determine, so there would be no one refit.",
                name="relax" if options.relax else "debias",
                model=options.model_name,
            )
        )
    if options.penalty != "lasso" and options.backend != "native":
        raise ValueError(
            Message(
                "{backend=} cannot be combined with {model}, since glmstar is used for the plain "
                "lasso only. Leave it out.",
                backend=options.backend,
                model=options.model_name,
            )
        )
    if options.backend != "native" and not options.family.routine:
        raise ValueError(
            Message(
                "{backend=} cannot be combined with {family=}, for which glmstar has no routine. "
                "Leave it out.",
                backend=options.backend,
                family=options.family.name,
            )
        )


def _check_settings(given: Settings) -> None:
    check_choice("convention", given.convention, CONVENTIONS)
    if isinstance(given.missing, str) and given.missing == "drop":
        raise ValueError(
            Message(
                '{missing="drop"} is for formulas, since here the results have a row for each row '
                'of {X}. Drop those rows first, or pass {missing="impute"}.'
            )
        )
    check_choice("missing", given.missing, ("raise", "impute"))
    if given.backend is not None:
        check_choice("backend", given.backend, BACKENDS)
    check_count("n_lambda", given.n_lambda, minimum=1)
    if given.max_df is not None:
        check_count("max_df", given.max_df, minimum=0)
    for name in ("debias", "standardize", "fit_intercept", "group_classes"):
        check_flag(name, getattr(given, name))
    for name in ("stop_early", "progress"):
        if getattr(given, name) is not None:
            check_flag(name, getattr(given, name))
    ratio = given.lambda_min_ratio
    if ratio is not None and not (isinstance(ratio, Real) and 0 < ratio < 1):
        raise ValueError(
            Message("{lambda_min_ratio} must lie between 0 and 1, not {ratio!r}.", ratio=ratio)
        )
    if given.n_jobs is not None and not (isinstance(given.n_jobs, Integral) and given.n_jobs):
        raise ValueError(
            Message(
                "{n_jobs} must be a number of workers, or -1 for all cores, not {value!r}.",
                value=given.n_jobs,
            )
        )


def _check_refit(family: Family, debias: bool, relax: bool) -> None:
    if debias and relax:
        raise ValueError(
            Message("{debias=True} is the same as {relax=[0]}. Give {debias} or {relax}, not both.")
        )
    if (debias or relax) and family.has_free_shift:
        raise ValueError(
            Message(
                "{name:argument} is not offered for the {kind} family, where each class has its "
                "own variables, and one class that they separate leaves no unpenalised refit.",
                name="debias" if debias else "relax",
                kind=family.name,
            )
        )


def _measure(measure: str | None, family: Family) -> str:
    if measure is None:
        return family.measures[0]
    if not (isinstance(measure, str) and measure in family.measures):
        raise ValueError(
            Message(
                "The {kind} family has no {measure} {value!r}. Choose from {choices}.",
                kind=family.name,
                value=measure,
                choices=", ".join(map(repr, family.measures)),
            )
        )
    return measure


def _gammas(relax: Any) -> tuple[float, ...]:
    if isinstance(relax, bool | np.bool_):
        return GAMMAS
    if np.ndim(relax) == 0:
        raise ValueError(f"relax must be True, False or a sequence of γ, not {relax!r}.")
    return tuple(sorted(_shares("relax", relax), reverse=True))


def _shares(name: str, given: Any) -> list[float]:
    """Return one number from 0 to 1, or several, as a list without repeats."""
    values = np.atleast_1d(np.asarray(given, object)).tolist()
    if not values or not all(
        isinstance(value, Real) and 0 <= float(value) <= 1 for value in values
    ):
        raise ValueError(
            Message(
                "{name:argument} must be a number from 0 to 1, or several, not {given!r}.",
                name=name,
                given=given,
            )
        )
    return list(dict.fromkeys(map(float, values)))


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(
            Message(
                "Unknown {name:argument} {value!r}. Choose from {choices}.",
                name=name,
                value=value,
                choices=", ".join(map(repr, choices)),
            )
        )


def check_count(name: str, value: Any, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise ValueError(
            Message(
                "{name:argument} must be a whole number of at least {minimum}, not {value!r}.",
                name=name,
                minimum=minimum,
                value=value,
            )
        )


def check_lambdas(lambdas: Any) -> Floats:
    """Return the values of λ as a new one-dimensional array, in the order given."""
    try:
        values = np.array(lambdas, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(Message("{lambdas} must be numbers: {error}.", error=error)) from None
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"lambdas must be a flat list of values, but has shape {values.shape}.")
    bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if bad.size:
        raise ValueError(
            Message(
                "{lambdas} must be positive and finite, but {place} is {value}.",
                place=f"lambdas[{bad[0]}]",
                value=values[bad[0]],
            )
        )
    return values


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
