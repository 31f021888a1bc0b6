import os
import subprocess
import sys

import pytest

from r_bridge.install import COMMAND, R_PACKAGE, suitable_rpy2

SCRIPT = """
import r_bridge
from lassocv_fast import loo_cv
from tests.designs import simulate
print(loo_cv(*simulate(30, 5)).n_rows)
try:
    r_bridge.cv_glmnet(*simulate(30, 5))
except r_bridge.RUnavailable as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("R", "R is not installed"),
        pytest.param("rpy2", "does not suit this R (symbol 'R_getVar'", marks=pytest.mark.needs_r),
        pytest.param("glmnet", "R has no glmnet", marks=pytest.mark.needs_r),
    ],
)
def test_the_core_works_and_the_bridge_names_the_remedy(tmp_path, fault, message):
    (tmp_path / "rpy2.py").write_text("raise RuntimeError(\"symbol 'R_getVar' not found\")")
    (tmp_path / "profile.R").write_text(".libPaths(character(), include.site = FALSE)\n")
    changes = {
        "R": {"PATH": "", "R_HOME": ""},
        "rpy2": {"PYTHONPATH": str(tmp_path)},
        "glmnet": {"R_PROFILE_USER": str(tmp_path / "profile.R")},
    }
    out = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], env=os.environ | changes[fault], text=True
    )
    assert out.startswith("30\n")
    assert message in out
    assert COMMAND in out


def test_rpy2_is_chosen_by_the_version_of_r():
    assert suitable_rpy2((4, 2, 2)) == "rpy2==3.5.17"
    assert suitable_rpy2((4, 5, 0)) == "rpy2>=3.6"


@pytest.mark.needs_r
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
