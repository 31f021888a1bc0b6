import doctest
import subprocess
import sys

import pytest

from lassocv_fast import api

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


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(api) == (0, 3)


FIRST_RUN = """
import gc, sys
sys.stderr.isatty = lambda: True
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
