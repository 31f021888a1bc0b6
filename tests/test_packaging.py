"""The package as users install it, outside the checkout."""

import doctest
import json
import os
import subprocess
import sys
from functools import partial

import pytest

from scripts.examples import read_examples
from tests.conftest import ROOT, unavailable

CARRIED_FILES = """
import r_bridge.session, lassocv_fast.supernova.files as files
print(files.manifest_file(), *r_bridge.session._SOURCES, r_bridge.install._INSTALL, sep="\\n")
assert len(files.manifest()) == 74
"""


def install(source, folder):
    """Install into a new folder. Return it, and a function that runs commands with that copy."""
    site = folder / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", site]
    subprocess.run([*pip, source], check=True)
    environment = os.environ | {"PYTHONPATH": str(site)}
    environment.pop("NUMBA_CACHE_DIR", None)
    run = partial(subprocess.check_output, cwd=folder, env=environment, encoding="utf-8")

    files = run([sys.executable, "-c", CARRIED_FILES]).splitlines()
    assert len(files) == 5
    assert all(file.startswith(str(site)) and os.path.isfile(file) for file in files)
    return site, run


@pytest.mark.slow
def test_a_wheel_built_from_the_source_archive_is_whole_and_runs_the_first_example(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True)
    site, run = install(next(tmp_path.glob("*.whl")), tmp_path)

    example = next(e for e in read_examples(ROOT / "README.md") if e.language == "python")
    printed = run([sys.executable, "-c", example.code])
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(example.output, printed, flags), printed
    assert list(site.rglob("*.nbi"))  # so it was this copy that ran, and compiled

    arguments = ["fit", ROOT / "data/diabetes.csv", "--target", "progression", "--method", "auto"]
    result = json.loads(run([site / "bin/lassocv-fast", *arguments, "--json"]))
    assert result["df_1se"] == 4
    assert f"'bmi': {result['coefficients']['bmi']:.1f}" in printed  # the demo's units


def test_a_copy_installed_from_git_has_every_module_and_the_command(tmp_path):
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    site, run = install(f"git+{ROOT.as_uri()}", tmp_path)

    listing = ["git", "ls-tree", "-r", "--name-only", "HEAD", "lassocv_fast", "r_bridge"]
    committed = subprocess.check_output(listing, cwd=ROOT, text=True).splitlines()
    installed = {file.relative_to(site).as_posix() for file in site.rglob("*.py")}
    assert installed == {file for file in committed if file.endswith(".py")}
    assert "--target" in run([site / "bin/lassocv-fast", "fit", "--help"])
