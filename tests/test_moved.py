"""Names that a release had still import from where they did."""

import subprocess
import sys
from importlib import import_module

import pytest

import lassocv_fast
from lassocv_fast._moved import MOVED


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("api", "loo_cv"),
        ("api", "kfold_cv"),
        ("cv.guard", "ApproximationWarning"),
        ("estimator", "LassoLOO"),
        ("estimator.cox", "CoxLassoLOO"),
        ("estimator.lasso", "LassoLOO"),
        ("estimator.logistic", "LogisticLassoLOO"),
        ("estimator.poisson", "PoissonLassoLOO"),
        ("formula", "from_formula"),
        ("formula.fit", "from_formula"),
        ("model", "Model"),
        ("model", "load"),
        ("results", "CVResults"),
    ],
)
def test_a_released_name_is_the_same_object_at_its_old_place(module, name):
    assert getattr(import_module(f"lassocv_fast.{module}"), name) is getattr(lassocv_fast, name)


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_module_is_the_new_one_and_not_a_copy(old, new):
    assert import_module(f"lassocv_fast.{old}") is import_module(f"lassocv_fast.{new}")


def test_an_old_name_can_be_the_first_import():
    code = "from lassocv_fast.resampling import Resampling; print(Resampling.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "Resampling"


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("lassocv_fast.estimator.nothing")
