"""Modules that have moved since a release stay importable, for programs and for pickles."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# Old name to new, inside this package. A package takes its modules along.
MOVED = {
    "assemble": "results.assemble",
    "cells": "coding.typed",
    "coding.formula.coding": "coding.formula",
    "coding.formula.released": "coding.released",
    "cv.asymptotic": "cv.linear.asymptotic",
    "cv.cavity": "cv.sparse.cavity",
    "cv.collected": "cv.sweep.collected",
    "cv.descent": "cv.sparse.descent",
    "cv.exact": "cv.homotopy",
    "cv.gaussian": "cv.linear.exact",
    "cv.grouping": "cv.folds.grouping",
    "cv.guard": "cv.audit.guard",
    "cv.homotopy.driver": "cv.linear.driver",
    "cv.kkt": "cv.folds.kkt",
    "cv.least_squares": "cv.linear.fit",
    "cv.naive": "cv.folds.naive",
    "cv.prefactor": "cv.linear.prefactor",
    "cv.ranking": "cv.curve.ranking",
    "cv.refit": "cv.folds.refit",
    "cv.row_block": "cv.linear.row_block",
    "cv.scales": "cv.folds.scales",
    "cv.selection": "cv.curve.selection",
    "cv.splits": "cv.folds.splits",
    "estimator": "estimators",
    "model": "results.model",
    "partitioned": "dask",
    "path": "solvers",
    "record": "results.record",
    "report": "results.report",
    "resampling": "results.resampling",
    "selection": "cv.curve.selection",
    "storage": "results.storage",
    "training": "results.training",
}
_PREFIX = f"{__package__}."


def new_name(module: str) -> str | None:
    """Return where a module of an earlier release is now, or None if it has not moved."""
    if module.startswith(_PREFIX):
        name = module.removeprefix(_PREFIX)
        for old in sorted(MOVED, key=len, reverse=True):
            if name == old or name.startswith(f"{old}."):
                return _PREFIX + MOVED[old] + name.removeprefix(old)
    return None


class MovedModules:
    """An import hook that answers an old name with the very module that has the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        home = new_name(name)
        if home is None or find_spec(home) is None:
            return None
        return ModuleSpec(name, self, loader_state=home)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def install() -> None:
    """Put the hook first, or a moved package's modules would be loaded again under old names."""
    if not any(isinstance(finder, MovedModules) for finder in sys.meta_path):
        sys.meta_path.insert(0, MovedModules())
