import doctest
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from lassocv_fast import api
from lassocv_fast._jit import is_watched

HEAVY = {"statsmodels", "matplotlib", "sklearn", "rpy2", "astropy", "formulaic"}


@pytest.mark.parametrize(
    "code",
    [
        "import lassocv_fast, r_bridge",
        "from lassocv_fast import theory, supernova",
        "from lassocv_fast import loo_cv; loo_cv([[1], [2], [4], [3]], [1, 2, 3, 4])",
    ],
)
def test_heavy_packages_load_only_when_used(code):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "lassocv_fast" in loaded
    assert not HEAVY & set(loaded)


def test_the_plain_lasso_compiles_none_of_the_group_lassos_kernels():
    script = (
        "import numpy as np; from lassocv_fast import loo_cv;"
        "from lassocv_fast.penalties.block_sums import shrink_blocks, sum_blocks;"
        "X = np.random.default_rng(0).normal(size=(40, 6)); y = X[:, 0] + X[:, 1] ** 3;"
        "count = lambda: print(len(shrink_blocks.signatures + sum_blocks.signatures));"
        "loo_cv(X, y, method='auto'); loo_cv(X, y > 0, family='binomial'); count();"
        "loo_cv(X, y, column_groups=[0, 0, 1, 1, 2, 2], n_lambda=3); count()"
    )
    plain, grouped = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert int(plain) == 0 < int(grouped)


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(api) == (0, 3)


FIRST_RUN = """
import gc, sys
sys.modules["ipykernel"] = sys  # as in a notebook
from lassocv_fast._jit import kernel

def double(x):
    return 2 * x

double.__module__ = "lassocv_fast.example"
print(kernel(double)(2), kernel(double)(3), gc.isenabled())
"""


def test_compiling_needs_no_cache_says_so_once_and_restores_the_garbage_collector():
    done = subprocess.run([sys.executable, "-c", FIRST_RUN], capture_output=True, text=True)
    assert done.stdout.split() == ["4", "6", "True"]
    assert done.stderr.count("compiling") == 1


def test_a_terminal_is_watched_and_a_log_file_is_not(monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    for is_terminal in (True, False):
        monkeypatch.setattr(sys, "stderr", SimpleNamespace(isatty=is_terminal.__bool__))
        assert is_watched() is is_terminal


SOURCES = {
    "constants": "SHIFT = 1\n",
    "inner": "from lassocv_fast._jit import step\n@step\ndef inner(x):\n    return 10 * x\n",
    "middle": (
        "from lassocv_fast._jit import step\nfrom constants import SHIFT\nimport inner\n"
        "@step\ndef middle(x):\n    return inner.inner(x) + SHIFT\n"
    ),
    "outer": (
        "from lassocv_fast._jit import kernel\nfrom middle import middle\n"
        "@kernel\ndef outer(x):\n    return middle(x)\n"
    ),
}
UPGRADES = """
import importlib, pathlib, sys

def run_afresh(name="", old="", new=""):
    if name:
        file = pathlib.Path(name + ".py")
        file.write_text(file.read_text().replace(old, new))
    for module in ("constants", "inner", "middle", "outer"):
        sys.modules.pop(module, None)
    outer = importlib.import_module("outer").outer
    print(outer(2), len(outer.stats.cache_hits))

run_afresh()
run_afresh()
run_afresh("inner", "10", "100")
run_afresh("constants", "1", "50")
"""


def test_a_cached_kernel_is_kept_until_a_step_or_a_constant_in_another_file_changes(tmp_path):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    shown = subprocess.check_output([sys.executable, "-Bc", UPGRADES], cwd=tmp_path, text=True)
    assert shown.splitlines() == ["21 0", "21 1", "201 0", "250 0"]


DAMAGE = """
import errno, importlib, os, pathlib, sys
from lassocv_fast._jit import is_saved

def run_afresh(x=2):
    sys.modules.pop("outer", None)
    outer = importlib.import_module("outer").outer
    print(outer(x), len(outer.stats.cache_hits), is_saved(outer))

def spoil(suffix, change):
    (file,) = pathlib.Path().rglob("*" + suffix)
    file.write_bytes(change(file.read_bytes()))

def fill_disk(suffix):
    def refusing(source, target):
        if target.endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)
    os.replace = refusing

replace = os.replace
run_afresh()
for suffix, change in [
    (".nbi", lambda data: b""),
    (".nbc", lambda data: data[:100]),
    (".nbc", lambda data: data[:900] + bytes(400) + data[1300:]),
]:
    spoil(suffix, change)
    run_afresh()
    run_afresh()
os.utime("outer.py", (0, 0))
run_afresh()
spoil(".nbi", lambda data: b"")
for suffix in ("", ".nbc", "nothing"):  # the second leaves an index that names the old entry
    fill_disk(suffix)
    run_afresh(0.25)
"""


def test_a_damaged_cache_is_mended_and_a_full_disk_only_costs_time(tmp_path):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-Bc", DAMAGE]
    shown = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).splitlines()
    assert shown[:8] == ["21 0 True", *3 * ["21 0 True", "21 1 True"], "21 1 True"]
    assert shown[8:] == ["3.5 0 False", "3.5 0 False", "3.5 0 True"]


READ_ONLY = """
import sys, tempfile

def refuse(dir, *others):
    raise PermissionError(dir)

if sys.argv[1:]:  # root may write anywhere, so fail Numba's own trial of the folder
    tempfile.TemporaryFile = refuse
from outer import outer
print(outer(2), len(outer.stats.cache_hits))
"""


def test_a_cache_that_cannot_be_written_to_is_read(tmp_path):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    for flags, expected in [([], "21 0\n"), (["read-only"], "21 1\n")]:
        command = [sys.executable, "-Bc", READ_ONLY, *flags]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == expected


VECTORS = """
import numpy as np
from lassocv_fast._jit import kernel
from lassocv_fast._simd import WIDTH, at_most, first_set, largest, load, total

@kernel
def describe(matrix, row, start):
    vector = load(matrix, (row, start))
    return total(vector), largest(vector), first_set(at_most(0.0 - vector, -6.0))

matrix = np.arange(2.0 * WIDTH + 2).reshape(2, -1)
print(WIDTH, *describe(matrix, 0, 1))
for place in [(0, 2), (0, -1), (2, 0)]:
    try:
        describe(matrix, *place)
    except IndexError:
        print("refused")
"""


@pytest.mark.parametrize(("bits", "sums"), [("256", "8 36.0 8.0 5"), ("512", "16 136.0 16.0 5")])
def test_simd_vectors_work_at_each_width_and_can_check_their_bounds(bits, sums):
    environment = os.environ | {"LASSOCV_FAST_SIMD_BITS": bits, "NUMBA_BOUNDSCHECK": "1"}
    shown = subprocess.check_output([sys.executable, "-c", VECTORS], env=environment, text=True)
    assert shown.splitlines() == [sums, *3 * ["refused"]]
