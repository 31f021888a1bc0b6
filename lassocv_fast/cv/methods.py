"""The table of engines, which follow a family's path, and of the methods that each one offers."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..data import Data
from ..problem import Options
from ..problem.options import check_choice
from ..solvers import Guess
from . import least_squares, newton
from .asymptotic import asymptotic
from .fit import Fit, Outcome
from .naive import naive
from .newton.block import block_prefactor
from .prefactor import prefactor
from .ridge import exact_or_ridge


class Method(NamedTuple):
    title: str
    run: Callable[[Any], Outcome]  # from its engine's kind of Fit
    is_exact: bool = True
    checked_by: str | None = None  # the method that the guard holds it to
    refits: bool = False  # it fits paths of its own, so that short stretches would be wasteful


class Engine(NamedTuple):
    follow: Callable[[Data, Options, Guess | None], Iterator[Fit]]
    methods: dict[str, Method]


_NAIVE = Method("naive (refits)", naive, refits=True)
_NEWTON_STEPS = Method("exact (Newton steps)", newton.exact)

ENGINES = {
    "least_squares": Engine(
        least_squares.follow,
        {
            "prefactor": Method("prefactor (Approximation 1)", prefactor, False, "exact"),
            "asymptotic": Method("asymptotic (Approximation 2)", asymptotic, False, "exact"),
            "exact": Method("exact (homotopy)", exact_or_ridge),
            "naive": _NAIVE,
            "proximal": Method("proximal (here exact)", exact_or_ridge),
        },
    ),
    "newton": Engine(
        newton.follow,
        {
            "proximal": Method("proximal (one Newton step)", newton.proximal, False),
            "prefactor": Method(
                "prefactor (one-step formula)", newton.prefactor, False, "proximal"
            ),
            "exact": _NEWTON_STEPS,
            "naive": _NAIVE,
        },
    ),
    "newton by class": Engine(
        newton.follow,
        {
            "prefactor": Method("prefactor (block formula)", block_prefactor, False, "exact"),
            "exact": _NEWTON_STEPS,
            "naive": _NAIVE,
        },
    ),
}


def kfold_title(n_folds: int, repeats: int) -> str:
    return f"{n_folds}-fold" + (f", {repeats} repeats" if repeats > 1 else "")


def choose_method(options: Options) -> Method:
    """Return the method that the options name, or say why it cannot do what they ask."""
    family, name = options.family, options.method
    offered = ", ".join(map(repr, family.methods))
    if any(name == known for engine in ENGINES.values() for known in engine.methods):
        if name not in family.methods:
            raise ValueError(
                f"method={name!r} is not offered for the {family.name} family, because its "
                f"formula does not hold there. Choose from {offered}."
            )
    else:
        check_choice("method", name, family.methods)
    method = ENGINES[family.engine].methods[name]
    if options.refits and not method.is_exact:
        raise ValueError(
            f"method={name!r} cannot give the {'relaxed' if options.relax else 'debiased'} error: "
            "it assumes that leaving a row out keeps the active set, and the least-squares refit "
            'jumps whenever the set changes. Use method="exact".'
        )
    if options.convention == "glmnet" and not method.is_exact:
        raise ValueError(
            f'method={name!r} cannot follow convention="glmnet": it holds the penalty and the '
            'column scales fixed, and glmnet changes both in each fold. Use method="exact".'
        )
    return method
