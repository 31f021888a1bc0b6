import pickle
import sys

import dask.array as da
import numpy as np
import pytest

from lassocv_fast import LassoLOO, kfold_cv, loo_cv
from lassocv_fast.dask import route
from lassocv_fast.data import partitions
from lassocv_fast.data.lazy import Window, window
from tests.dask.cases import assert_same, tall


def stored(path, values, mode="r"):
    np.save(path / "values.npy", values)
    return np.load(path / "values.npy", mmap_mode=mode)


@pytest.fixture
def mapped(tmp_path):
    return stored(tmp_path, np.column_stack(tall()).astype(np.float32))


@pytest.fixture
def counts_as_large(monkeypatch):
    monkeypatch.setattr(route, "_LARGE", 100)
    monkeypatch.setattr(partitions, "_PARTITION", 300)


@pytest.mark.usefixtures("counts_as_large")
@pytest.mark.parametrize("function", [loo_cv, kfold_cv])
def test_a_large_array_goes_by_partitions(mapped, function):
    result = function(mapped[:, :-1], mapped[:, -1], n_lambda=10)
    assert_same(result, function(np.array(mapped[:, :-1]), np.array(mapped[:, -1]), n_lambda=10))
    assert isinstance(result.resid, da.Array)
    assert result.resid.npartitions == 4


def test_a_small_array_is_read_whole(mapped):
    assert isinstance(loo_cv(mapped[:, :-1], mapped[:, -1]).resid, np.ndarray)


@pytest.mark.usefixtures("counts_as_large")
def test_what_partitions_cannot_serve_is_done_in_memory(mapped, monkeypatch):
    X, y = mapped[:40, :-1], mapped[:40, -1]
    assert isinstance(loo_cv(X, y, method="naive", n_lambda=3).resid, np.ndarray)
    assert isinstance(loo_cv(X, y > 2, family="binomial", n_lambda=3).resid, np.ndarray)
    monkeypatch.setitem(sys.modules, "dask", None)
    assert isinstance(loo_cv(X, y).resid, np.ndarray)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("view", [np.s_[5:90], np.s_[90:5:-2, ::-3], np.s_[7:, 2]])
def test_a_window_travels_without_its_values(tmp_path, order, view):
    values = np.asarray(tall()[0], order=order)
    sent = pickle.dumps(window(stored(tmp_path, values)[view]))
    assert len(sent) < 600
    np.testing.assert_array_equal(pickle.loads(sent).open(), values[view])


def test_values_that_their_file_does_not_hold_are_used_as_they_are(tmp_path):
    values = tall()[0]
    assert not isinstance(window(stored(tmp_path, values, "c")), Window)
    mapped = stored(tmp_path, values)
    assert not isinstance(window(mapped + 1), Window)
    (tmp_path / "values.npy").unlink()
    assert not isinstance(window(mapped), Window)
    stored(tmp_path, values + 1)
    assert not isinstance(window(mapped), Window)


@pytest.mark.usefixtures("counts_as_large")
def test_the_estimator_sends_a_large_array_by_partitions_too(mapped):
    X, y = mapped[:, :-1], mapped[:, -1]
    fitted = LassoLOO(n_lambda=10).fit(X, y)
    assert route.is_dask(fitted.results_.resid)
    expected = LassoLOO(n_lambda=10).fit(np.array(X), np.array(y))
    np.testing.assert_allclose(fitted.predict(X), expected.predict(X))
