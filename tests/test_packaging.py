import json
import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

CARRIED_FILES = """
import r_bridge.session, lassocv_fast.supernova.files as files
print(files.manifest_file(), *r_bridge.session._SOURCES, sep="\\n")
assert len(files.manifest()) == 74
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Install a wheel built from the source archive. Return its folder, and a way to run it."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True)
    site = folder / "site"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site]
    subprocess.run([*pip, *folder.glob("*.whl")], check=True)
    environment = os.environ | {"PYTHONPATH": str(site)}
    return site, lambda *command: subprocess.check_output(
        command, cwd=folder, env=environment, text=True
    )


def test_the_wheel_runs_the_main_job_outside_the_checkout(installed):
    site, run = installed
    arguments = ["fit", ROOT / "data/diabetes.csv", "--target", "progression", "--json"]
    assert json.loads(run(site / "bin/lassocv-fast", *arguments))["df_1se"] == 4
    assert list(site.rglob("*.nbi"))  # so it was this copy that ran, and compiled


def test_the_wheel_carries_the_manifest_and_the_r_sources(installed):
    site, run = installed
    files = run(sys.executable, "-c", CARRIED_FILES).splitlines()
    assert len(files) == 3
    assert all(file.startswith(str(site)) and os.path.isfile(file) for file in files)
