import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.cv.parallel import run_tasks, sparing_blas
from lassocv_fast.problem import Options
from tests.designs import simulate

RUNS = {
    "exact_wide": lambda **k: loo_cv(*simulate(50, 600), method="exact", **k),
    "exact_tall": lambda **k: loo_cv(*simulate(1500, 10), method="exact", convention="glmnet", **k),
    "naive": lambda **k: loo_cv(*simulate(20, 30), method="naive", **k),
    "kfold": lambda **k: kfold_cv(*simulate(30, 30), **k),
}


@pytest.mark.parametrize("backend", [None, "loky"])
@pytest.mark.parametrize("name", RUNS)
def test_the_result_does_not_depend_on_the_workers(name, backend):
    with joblib.parallel_config(**{"backend": backend} if backend else {}):
        spread = RUNS[name](n_jobs=2)
    np.testing.assert_array_equal(spread.cv_residuals, RUNS[name](n_jobs=1).cv_residuals)


def test_runs_on_a_dask_cluster():
    from distributed import Client, get_task_stream

    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with Client(dashboard_address=None, **cluster):
        for run in RUNS.values():
            with joblib.parallel_config("dask"), get_task_stream() as stream:
                spread = run()
            assert stream.data
            np.testing.assert_array_equal(spread.cv_residuals, run(n_jobs=1).cv_residuals)


@pytest.mark.parametrize("releases_gil", [True, False])
def test_workers_have_one_blas_thread_and_the_caller_gets_its_own_back(releases_gil):
    def threads(_):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before = threads(None)
    options = Options(method="exact", n_jobs=2)
    assert [seen for _, seen in run_tasks(threads, [1, 2], options, releases_gil)] == [{1}, {1}]
    assert threads(None) == before


def test_tasks_get_the_threads_that_were_spared_from_blas():
    both_running = threading.Barrier(2, timeout=30)
    options = SimpleNamespace(method="exact", n_jobs=None, progress=False)
    with threadpool_limits(2, "blas"), sparing_blas((10, 10)):
        places = [place for _, place in run_tasks(both_running.wait, [30, 30], options, True)]
    assert sorted(places) == [0, 1]


def test_the_progress_bar_goes_to_standard_error_and_only_when_wanted(capsys):
    RUNS["naive"]()
    assert capsys.readouterr() == ("", "")
    RUNS["naive"](progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "naive:" in err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("method", ["exact", "naive"])
def test_ctrl_c_stops_a_long_run(method):
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from lassocv_fast import loo_cv; from tests.designs import simulate\n"
        f"loo_cv(*simulate(700, 3000), method={method!r}, progress=True); print('finished')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        seen = b""
        while f"{method}:".encode() not in seen and process.poll() is None:
            seen += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert out == b""
    assert b"KeyboardInterrupt" in err
