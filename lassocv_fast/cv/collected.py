"""The stretches of a run, joined as they arrive. `auto` replaces some of their points later."""

from collections.abc import Sequence

import numpy as np

from .._typing import Floats, Ints
from ..solvers.coefficients import blend
from .fit import Fit, Gap, Outcome
from .selection import Curve, join_curves, points_until_turn

_BY_POINT = ("predictions", "debiased", "stable_share", "terms", "fold_eta")


class Collected:
    """The fit, the left-out predictors and the curves, from the first λ to the latest."""

    def __init__(self) -> None:
        self.curves: list[dict[str, Curve]] = []  # for each γ, by measure
        self.routes: list[str] = []
        self.gap: Gap | None = None
        self._fits: list[Fit] = []
        self._arrays: dict[str, Floats] = {}
        self._folds: Ints | None = None
        self._owned: set[str] = set()
        self._refitted: list[Ints] = []
        self._notes: tuple[str, ...] = ()

    @property
    def fit(self) -> Fit:
        if len(self._fits) > 1:
            self._fits = [self._fits[0].join(self._fits[1:])]
        return self._fits[0]

    @property
    def predictions(self) -> Floats:
        """λ × rows [× classes]. Keep no view of it, since it grows in place."""
        return self._arrays["predictions"]

    @property
    def curve(self) -> Curve:
        """That of the measure which chooses λ, at the first γ."""
        return self.curves[0][self._fits[0].options.measure]

    def add(self, fit: Fit, outcome: Outcome) -> None:
        """Append a stretch and its scored outcome."""
        self._fits.append(fit.at(np.arange(len(fit.lambdas))))  # less what only the method needed
        self.curves = _extended(self.curves, outcome.curves)
        self.routes += outcome.routes
        self._refitted.append(outcome.refitted)
        self._notes = outcome.notes or self._notes
        self._folds = outcome.folds
        for name in _BY_POINT:
            if (more := getattr(outcome, name)) is not None:
                self._append(name, more)

    def replace(self, points: Ints, outcome: Outcome, route: str) -> None:
        """Put a better method's scored outcome at these points."""
        for name, array in self._arrays.items():
            if (better := getattr(outcome, name)) is not None:
                array[points] = better
        for old, new in zip(self.curves, outcome.curves, strict=True):
            for name, (loss, se) in old.items():
                loss[points], se[points] = new[name]
        for point in points:
            self.routes[point] = route
        self._refitted.append(outcome.refitted)

    def points_until_turn(self) -> int | None:
        """Return the number of points after which every γ's curve has turned up, if they do."""
        return points_until_turn([own[self._fits[0].options.measure] for own in self.curves])

    def outcome(self, n_points: int, gamma: float) -> Outcome:
        """Return the outcome of one γ at the first points."""
        arrays = {name: array[:n_points] for name, array in self._arrays.items()}
        return Outcome(
            blend(arrays["predictions"], arrays.get("debiased"), gamma),
            stable_share=arrays.get("stable_share"),
            refitted=np.unique(np.concatenate(self._refitted)),
            notes=self._notes,
            routes=tuple(self.routes[:n_points]),
            gap=self.gap,
            terms=arrays.get("terms"),
            folds=self._folds,
            fold_eta=arrays.get("fold_eta"),
        )

    def _append(self, name: str, more: Floats) -> None:
        """Grow in place, so that the predictions are never in memory twice."""
        if name not in self._arrays:
            self._arrays[name] = more
            return
        if name not in self._owned:  # the first stretch was kept as it came
            self._arrays[name] = np.array(self._arrays[name], order="C")
            self._owned.add(name)
        array = self._arrays[name]
        array.resize((len(array) + len(more), *array.shape[1:]), refcheck=False)
        array[-len(more) :] = more


def _extended(
    curves: list[dict[str, Curve]], more: Sequence[dict[str, Curve]]
) -> list[dict[str, Curve]]:
    if not curves:
        return [{name: join_curves([curve]) for name, curve in own.items()} for own in more]
    pairs = zip(curves, more, strict=True)
    return [{name: join_curves([old[name], new[name]]) for name in old} for old, new in pairs]
