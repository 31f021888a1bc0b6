import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import lassocv_fast
from lassocv_fast import _jit, loo_cv
from lassocv_fast.cli import compile as command
from tests.designs import simulate


def signatures():
    ours = (own for own in _jit.KERNELS if own.py_func.__module__.startswith("lassocv_fast."))
    return {own.py_func.__qualname__: len(own.signatures) for own in ours}


@pytest.mark.filterwarnings("ignore::lassocv_fast.ApproximationWarning")
def test_compiling_ahead_leaves_nothing_for_a_first_fit():
    """A new kernel that fails this needs an example in `cli/compile.py`."""
    package = Path(lassocv_fast.__file__).parent
    for file in package.rglob("*.py"):
        if "@kernel" in file.read_text():
            importlib.import_module(
                ".".join(file.relative_to(package.parent).with_suffix("").parts)
            )
    for compiled in _jit.KERNELS:  # forget what earlier tests have loaded
        compiled._reset_overloads()
    folders = command.compile_kernels()
    assert all(any(Path(folder).glob("*.nbi")) for folder in folders)
    ahead = signatures()
    assert all(ahead.values()), ahead
    X, y = simulate(30, 350)
    X[np.abs(X) < 1] = 0
    X.flags.writeable = False
    for form in (X[:, :1], X[:, :9], np.asfortranarray(X, np.float32), sparse.csr_matrix(X)):
        for options in ({"method": "exact", "groups": np.arange(30) % 7}, {"method": "cavity"}):
            loo_cv(form, y, n_lambda=4, lower_limits=0, **options)
            loo_cv(form, y > 0, family="binomial", measure="auc", n_lambda=4, **options)
    assert signatures() == ahead


def test_compiling_ahead_fails_if_the_code_cannot_be_saved(monkeypatch):
    monkeypatch.setattr(command, "_examples", list)
    monkeypatch.setattr(_jit.KERNELS[0]._cache, "has_failed", True)
    with pytest.raises(OSError, match="NUMBA_CACHE_DIR"):
        command.compile_kernels()
