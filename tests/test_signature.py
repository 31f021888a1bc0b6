import inspect
import pickle

import pytest

from lassocv_fast import kfold_cv, loo_cv


def test_help_shows_every_argument_with_its_default():
    loo, kfold = (inspect.signature(entry).parameters for entry in (loo_cv, kfold_cv))
    assert list(loo)[:2] == list(kfold)[:2] == ["X", "y"]
    assert (loo["convention"].default, kfold["convention"].default) == ("paper", "glmnet")
    assert loo.keys() ^ kfold.keys() == {"method", "guard", "folds", "repeats", "seed"}
    for name in loo:
        assert name in loo_cv.__doc__


def test_an_unknown_argument_is_named_as_python_would():
    with pytest.raises(TypeError, match=r"loo_cv\(\) got an unexpected keyword argument 'alpha'"):
        loo_cv([[1]], [1], alpha=1)


def test_the_functions_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(loo_cv)) is loo_cv
