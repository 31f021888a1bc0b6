"""The same answer on any scheduler, and what happens when a run is disturbed."""

import contextlib
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.dask import blocks, sums
from tests.dask.cases import assert_same, chunked, table, tall, unreadable


@pytest.fixture
def ctrl_c():
    """Install Python's own handler: a background job ignores the signal, and polars alters it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def on_threads(function, *arguments, **options):
    with dask.config.set(scheduler="threads"):
        return function(*arguments, **options)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("function", [partial(loo_cv, method="exact"), kfold_cv])
def test_a_cluster_gives_the_same_digits_and_shows_progress(client, function, capsys):
    X, y = tall()
    result = function(chunked(X).persist(), y, progress=True)
    assert "summing" in capsys.readouterr().err
    expected = on_threads(function, chunked(X), y, n_jobs=1)
    np.testing.assert_array_equal(result.to_frame(), expected.to_frame())
    np.testing.assert_allclose(np.mean(result.cv_residuals**2, axis=0), expected.mse)


def test_faults_reach_the_client(client):
    X, y = tall()
    with pytest.raises(ValueError, match="n_jobs cannot limit a Dask cluster"):
        loo_cv(chunked(X), y, n_jobs=1)
    X[110, 1] = np.nan
    with pytest.raises(ValueError, match=r"row 110 \(row 0 of partition 6\), column 1"):
        loo_cv(chunked(X), y)


def test_the_client_receives_no_more_from_more_rows(client, monkeypatch):
    received, gather = [], client._gather

    async def counting(*arguments, **options):
        answer = await gather(*arguments, **options)
        received[-1] += len(pickle.dumps(answer))
        return answer

    monkeypatch.setattr(client, "_gather", counting)
    for n_rows in (400, 40_000):
        X = da.random.default_rng(0).normal(size=(n_rows, 4), chunks=(n_rows // 4, 4))
        received.append(0)
        kfold_cv(X[:, 1:], X[:, 0], folds=3, lambdas=[0.1, 0.01])
    assert 0 < received[1] < received[0] + 200


@pytest.mark.parametrize("fatal_read", [1, 2], ids=["first pass", "second pass"])
def test_a_killed_worker_changes_nothing(client, tmp_path, fatal_read):
    frame = table()

    def read(start):
        if start == 100:
            (tmp_path / f"read {len(list(tmp_path.iterdir()))}").touch()
            if len(list(tmp_path.iterdir())) == fatal_read:
                os._exit(1)
        return frame.iloc[start : start + 20]

    lazy = dd.from_map(read, range(0, len(frame), 20), meta=frame.iloc[:0])
    result = loo_cv(lazy.drop(columns="y"), lazy["y"])
    assert len(list(tmp_path.iterdir())) > 2
    undisturbed = on_threads(loo_cv, lazy.drop(columns="y"), lazy["y"])
    np.testing.assert_array_equal(result.to_frame(), undisturbed.to_frame())
    assert_same(result, loo_cv(frame.drop(columns="y"), frame["y"]))


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_cancels_the_tasks_on_a_cluster(client, cluster, tmp_path):
    X, y = tall()
    parent = os.getpid()

    def read(block, block_id):
        (tmp_path / str(block_id)).touch()
        with contextlib.suppress(FileExistsError):
            (tmp_path / "interrupted").mkdir()
            os.kill(parent, signal.SIGINT)
        time.sleep(0.3)
        return block

    with pytest.raises(KeyboardInterrupt):
        loo_cv(da.from_array(X, (2, -1)).map_blocks(read, meta=X[:0]), y)
    until(lambda: not cluster.scheduler.tasks)
    assert len(list(tmp_path.iterdir())) < 40


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_a_thread_within_its_partition(monkeypatch):
    X, y = tall(n_rows=2000)
    seen, summing = [], sums.Sums.of

    def interrupting(block):
        time.sleep(0.1)  # Python can miss a signal that comes just as it starts to wait
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        until(lambda: block.cancelled[0])
        seen.append(block)
        return summing(block)

    monkeypatch.setattr(blocks, "_BLOCK", 1)
    monkeypatch.setattr(sums.Sums, "of", interrupting)
    with (
        ThreadPoolExecutor(1) as pool,
        dask.config.set(pool=pool),
        pytest.raises(KeyboardInterrupt),
    ):
        loo_cv(da.from_array(X, -1), y)
    assert len(seen) == 1


def test_progress_shows_on_threads(capsys):
    X, y = tall()
    loo_cv(chunked(X), y, progress=True)
    shown = capsys.readouterr().err
    assert "summing" in shown
    assert "prefactor" in shown


def test_a_worker_without_the_package_is_named_before_any_work(client):
    worker = sorted(client.nthreads())[:1]
    model = loo_cv(*tall(n_columns=5))
    hide = "import sys, lassocv_fast; sys.kept, sys.modules['lassocv_fast'] = lassocv_fast, None"
    client.run(exec, hide, {}, workers=worker)
    try:
        for call in (partial(loo_cv, y=np.arange(100.0)), model.predict):
            with pytest.raises(ValueError, match=f"worker at {worker[0]} cannot import"):
                call(unreadable())
    finally:
        client.run(exec, "import sys; sys.modules['lassocv_fast'] = sys.kept", {}, workers=worker)


@pytest.mark.parametrize(("name", "value"), [("__version__", "'0.0.1'"), ("__path__", "[folder]")])
def test_so_is_one_with_another_version_or_other_code(client, tmp_path, name, value):
    (tmp_path / "other.py").touch()
    change = f"import lassocv_fast as own; own.kept, own.{name} = own.{name}, {value}"
    client.run(exec, change, {"folder": str(tmp_path)})
    try:
        with pytest.raises(ValueError, match=r"worker at .* has version .* Install"):
            loo_cv(unreadable(), np.arange(100.0))
    finally:
        client.run(exec, f"import lassocv_fast as own; own.{name} = own.kept", {})


def test_so_is_a_scheduler(client, monkeypatch):
    """This one shares the test's process, so its answer is made up."""
    monkeypatch.setattr(client, "run_on_scheduler", lambda check, _: check("no_such_package"))
    with pytest.raises(ValueError, match=r"The scheduler cannot import .*ModuleNotFoundError"):
        loo_cv(unreadable(), np.arange(100.0))
