"""The table of engines, which follow a family's path, and of the methods that each one offers."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from .._errors import Message
from ..data import Data
from ..problem import Options
from ..problem.options import ANY_PENALTY, check_choice
from ..solvers import Guess
from . import groups, newton, work
from .fit import Fit, Outcome, needs_changes
from .folds import batches
from .folds.naive import naive
from .linear.asymptotic import asymptotic
from .linear.exact import exact
from .linear.fit import follow
from .linear.prefactor import prefactor
from .sparse import descent
from .sparse.cavity import cavity
from .work import Job, Work

Follow = Callable[[Data, Options, Guess | None], Iterator[Fit]]
JITTER = 3.0


class Method(NamedTuple):
    title: str
    run: Callable[..., Outcome]  # from its engine's kind of Fit; some also take a block of rows
    is_exact: bool = True
    checked_by: str = "exact"  # the method that audits it, unless it is exact
    blur_of_check: float = 0.0  # in error bars, how near two λ may be for that one to misorder them
    iterates: bool = False  # so that it can stop short
    refits: bool = False  # it fits paths of its own
    follow: Follow | None = None  # if it needs another path than its engine's
    work: Work = work.formula
    jitter: float = JITTER  # how fast its errors change with λ, beside exact values' own changes
    stretch: int = 1  # the fewest λ that are worth a call

    def path_work(self, job: Job, df: float) -> float:
        return (work.exact_path if self.follow is None else work.descent_path)(job, df)

    def roughly(self) -> "Method":
        """Return the method as it runs where two or three digits of each change are enough."""
        return self._replace(run=partial(self.run, is_rough=True)) if self.iterates else self


class Engine(NamedTuple):
    follow: Follow
    methods: dict[str, Method]


def _picks_another(fit: Any) -> Outcome:
    raise AssertionError("`cv.auto` picks the method that runs.")


REFIT_STRETCH = 20  # the fewest λ that are worth a refit

CAVITY = Method(
    "cavity (message passing)",
    cavity,
    False,
    "batches",
    blur_of_check=0.04,
    follow=descent.follow,
    work=work.sweeps,
    jitter=1.0,
)
_AUTO = Method("auto", _picks_another)
_BATCHES = CAVITY._replace(run=batches.nearly_exact, work=batches.work_of_nearly_exact)
_HOMOTOPY = Method("exact (homotopy)", exact, work=work.homotopy)
_NAIVE = Method("naive (refits)", naive, refits=True, work=work.refits, stretch=REFIT_STRETCH)
_NEWTON_STEPS = Method("exact (Newton steps)", newton.exact, iterates=True, work=work.newton_steps)

ENGINES = {
    "least_squares": Engine(
        follow,
        {
            "auto": _AUTO,
            "prefactor": Method("prefactor (Approximation 1)", prefactor, False),
            "asymptotic": Method("asymptotic (Approximation 2)", asymptotic, False),
            "exact": _HOMOTOPY,
            "naive": _NAIVE,
            "proximal": _HOMOTOPY._replace(title="proximal (here exact)"),
            "cavity": CAVITY,
        },
    ),
    "newton": Engine(
        newton.follow,
        {
            "auto": _AUTO,
            "proximal": Method(
                "proximal (one Newton step)", newton.proximal, False, work=work.homotopy, jitter=1.5
            ),
            "prefactor": Method("prefactor (one-step formula)", newton.prefactor, False),
            "exact": _NEWTON_STEPS,
            "naive": _NAIVE,
            "cavity": CAVITY,
        },
    ),
    "newton by class": Engine(
        newton.follow,
        {
            "auto": _AUTO,
            "prefactor": Method("prefactor (block formula)", newton.prefactor, False),
            "exact": _NEWTON_STEPS,
            "naive": _NAIVE,
            "cavity": CAVITY,
        },
    ),
    ANY_PENALTY: Engine(
        newton.follow,
        {
            "auto": _AUTO,
            "prefactor": Method("prefactor (one-step formula)", newton.prefactor, False),
            "proximal": Method(
                "proximal (a few steps)",
                newton.by_few_steps,
                False,
                work=work.few_steps,
                jitter=1.5,
            ),
            "exact": _NEWTON_STEPS._replace(run=newton.by_splitting, work=work.splitting),
            "naive": _NAIVE,
        },
    ),
}

# What each method becomes when groups of rows are left out together.
_BY_GROUP: dict[str, Callable[..., Outcome]] = {
    "prefactor": groups.prefactor,
    "proximal": groups.proximal,
    "exact": groups.exact,
    "naive": groups.naive,
}


def kfold_title(n_folds: int, repeats: int) -> str:
    return f"{n_folds}-fold" + (f", {repeats} repeats" if repeats > 1 else "")


def offered(options: Options) -> dict[str, Method]:
    """Return the methods of the options' family and penalty, by name."""
    return ENGINES[options.engine].methods


def method_named(name: str, options: Options, data: Data) -> Method:
    """Return one of the family's methods, in the form that leaves out the data's groups if any."""
    method = offered(options)[name]
    if data.groups is None or name == "auto":
        return method
    if name not in _BY_GROUP:
        raise ValueError(
            Message(
                '{method=} cannot be combined with {groups}: {reason}. Use {method="auto"}.',
                method=name,
                reason=groups.REFUSED.get(name, "it leaves out single rows only"),
            )
        )
    is_exact = name == "proximal" and method.is_exact
    return method._replace(run=_BY_GROUP["exact" if is_exact else name])


def reference_of(method: Method, options: Options, data: Data) -> Method:
    """Return what gives an approximation's audit its exact values, on that method's own path."""
    if method.checked_by == "batches":
        return _BATCHES
    return method_named(method.checked_by, options, data)


def refuse_refits_of_pairs(options: Options) -> None:
    if options.refits and needs_changes(options):
        raise ValueError(
            Message(
                "{name:argument} cannot be combined with {measure=} when single rows are left out. "
                "A fit without two rows is put together from the fits without each, and the refit "
                "jumps too much for that. Use {kfold_cv} with folds of ten rows or more, or the "
                "deviance.",
                name="relax" if options.relax else "debias",
                measure=options.measure,
            )
        )


def choose_method(options: Options) -> Method:
    """Return the method that the options name, or say why it cannot do what they ask."""
    name, methods = options.method, offered(options)
    if not any(name == known for engine in ENGINES.values() for known in engine.methods):
        check_choice("method", name, tuple(methods))
    if name not in methods:
        raise ValueError(
            Message(
                "{method=} is not offered {where}, because its formula does not hold there. "
                "Choose from {choices}.",
                method=name,
                where=f"for the {options.family.name} family"
                if options.penalty == "lasso"
                else "with " + options.model_name,
                choices=", ".join(map(repr, methods)),
            )
        )
    method = methods[name]
    refuse_refits_of_pairs(options)
    if options.refits and not method.is_exact:
        raise ValueError(
            Message(
                "{method=} cannot give the {kind} error: it assumes that leaving a row out keeps "
                "the active set, and the refit jumps whenever the set changes. "
                'Use {method="exact"}.',
                method=name,
                kind="relaxed" if options.relax else "debiased",
            )
        )
    if options.convention == "glmnet" and not method.is_exact and name != "cavity":
        raise ValueError(
            Message(
                '{method=} cannot follow {convention="glmnet"}: it holds the penalty and the '
                'column scales fixed, and glmnet changes both in each fold. Use {method="exact"}.',
                method=name,
            )
        )
    return method
