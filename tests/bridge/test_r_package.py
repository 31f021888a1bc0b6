"""The R package. Most of its tests are in R, and `R CMD check` runs them."""

import os
import shutil
import subprocess
import sys
from unittest import mock

import pytest

from r_bridge.install import R_PACKAGE, find_rscript, install_r_package

pytestmark = pytest.mark.needs_r("reticulate")
FIT = "cv <- lassocvfast::cv_loo(mtcars[, -1], mtcars$mpg); cat(reticulate::py_config()$python)"


@pytest.mark.needs_r("testthat")
def test_the_r_package_passes_r_cmd_check(tmp_path):
    # An empty local repository keeps the check off the network.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile.R").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    settings = {"RETICULATE_PYTHON": sys.executable, "R_PROFILE_USER": str(tmp_path / "profile.R")}
    shared = {"cwd": tmp_path, "env": os.environ | settings, "capture_output": True, "text": True}
    subprocess.run(["R", "CMD", "build", R_PACKAGE], check=True, **shared)
    done = subprocess.run(
        ["R", "CMD", "check", "--no-manual", *tmp_path.glob("*.tar.gz")], **shared
    )
    assert "Status: OK" in done.stdout, done.stdout + done.stderr


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """An R library that holds the package as `setup-r --r-package` installs it."""
    folder = tmp_path_factory.mktemp("library")
    with mock.patch.dict(os.environ, R_LIBS=str(folder)):
        install_r_package(find_rscript())
    return folder


@pytest.fixture
def other_python(tmp_path):
    """A Python that lacks lassocv-fast."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    return tmp_path / "venv/bin/python"


def rscript(code, library, **settings):
    environment = os.environ | {"R_LIBS": str(library)} | settings
    environment.pop("RETICULATE_PYTHON", None)
    command = [find_rscript(), "-e", code]
    return subprocess.run(command, cwd=library, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_r_takes_the_recorded_python_over_the_active_one(library, other_python):
    venv = str(other_python.parents[1])
    done = rscript(FIT, library, PATH=f"{venv}/bin:{os.defpath}", VIRTUAL_ENV=venv)
    assert done.stdout == sys.executable, done.stderr


def test_a_session_bound_to_another_python_is_told_of_both(library, other_python):
    bind = f"reticulate::use_python('{other_python}'); reticulate::py_run_string('1')"
    done = rscript(f"{bind}; {FIT}", library, PYTHONPATH="")
    assert f"bound to {other_python}" in done.stderr
    assert f"set up for {sys.executable}" in done.stderr


def test_a_recorded_python_that_is_gone_is_named(library, tmp_path):
    copy = shutil.copytree(library, tmp_path / "library")
    (copy / "lassocvfast/python-path").write_text("/moved/python\n")
    assert "/moved/python is not there. Run `lassocv-fast setup-r" in rscript(FIT, copy).stderr
