"""Find R, and install what the bridge needs to go with it."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata, util
from pathlib import Path

COMMAND = "lassocv-fast setup-r"
R_PACKAGE = Path(__file__).with_name("lassocvfast")
NO_R = (
    "R is not installed, or not on the PATH. Install it (on Debian or Ubuntu: apt-get install "
    f"r-base-dev r-cran-glmnet), then run `{COMMAND}`."
)

# Its arguments are packages from CRAN, which it installs if they are absent, and source folders.
_INSTALL = """
for (name in commandArgs(TRUE)) {
  is_folder <- name != basename(name)
  if (!is_folder && requireNamespace(name, quietly = TRUE)) next
  if (file.access(.libPaths()[1], 2) != 0) {
    dir.create(Sys.getenv("R_LIBS_USER"), recursive = TRUE, showWarnings = FALSE)
    .libPaths(Sys.getenv("R_LIBS_USER"))
  }
  if (!is_folder && "@CRAN@" %in% getOption("repos")) chooseCRANmirror(ind = 1, local.only = TRUE)
  if (is_folder) {
    options(warn = 2) # a failure is only a warning, and leaves an older copy to be loaded below
    install.packages(name, repos = NULL, type = "source")
    options(warn = 0)
  } else {
    install.packages(name)
  }
  loadNamespace(basename(name))
}
"""


def find_rscript() -> str | None:
    """Return the Rscript of the R that rpy2 will use."""
    home = os.environ.get("R_HOME")
    return shutil.which("Rscript", path=str(Path(home, "bin")) if home else None)


def suitable_rpy2(r_version: tuple[int, ...]) -> str:
    """The newest rpy2 installs beside an older R, but fails on import for want of `R_getVar`."""
    return "rpy2>=3.6" if r_version >= (4, 5) else "rpy2==3.5.17"


def set_up(r_package: bool) -> str:
    """Install rpy2, glmnet and perhaps our R package, try the bridge, and describe the outcome."""
    rscript = find_rscript()
    if rscript is None:
        raise OSError(NO_R)
    version = _run([rscript, "-e", "cat(format(getRversion()))"], "Running R").split()[-1]
    _run([rscript, "-e", _INSTALL, "glmnet"], "Installing glmnet")
    try:
        try_bridge()
    except OSError:
        _install_rpy2(suitable_rpy2(tuple(map(int, version.split(".")))))
        try_bridge()
    if r_package:
        install_r_package(rscript)
    also = " The R package lassocvfast is installed." if r_package else ""
    return f"The bridge works, with R {version} and rpy2 {metadata.version('rpy2')}.{also}"


def install_r_package(rscript: str) -> None:
    """Install lassocvfast, with a record of this Python as the one that it is to call."""
    with tempfile.TemporaryDirectory() as folder:
        source = shutil.copytree(R_PACKAGE, Path(folder, R_PACKAGE.name))
        (source / "inst").mkdir()
        (source / "inst" / "python-path").write_text(f"{sys.executable}\n", encoding="utf-8")
        _run([rscript, "-e", _INSTALL, "reticulate", str(source)], "Installing the R package")


def try_bridge() -> None:
    """Raise OSError unless the bridge starts. It is tried in a process of its own."""
    _run([sys.executable, "-c", "from r_bridge.session import connect; connect()"], "Starting R")


def _install_rpy2(requirement: str) -> None:
    if util.find_spec("pip"):
        pip, where = [sys.executable, "-m", "pip"], []
    elif uv := shutil.which("uv"):
        pip, where = [uv, "pip"], ["--python", sys.executable]
    else:
        raise OSError(f"This Python has no pip. Install {requirement} with its package manager.")
    installed = {distribution.name for distribution in metadata.distributions()}
    if "==" in requirement and "rpy2-rinterface" in installed:
        # rpy2 3.6 keeps its files in two more distributions, which 3.5 would be mixed with.
        consent = [] if where else ["--yes"]
        parts = ["rpy2", "rpy2-rinterface", "rpy2-robjects"]
        _run([*pip, "uninstall", *consent, *where, *parts], "Removing the unsuitable rpy2")
    _run([*pip, "install", *where, requirement], f"Installing {requirement}")


def _run(command: list[str], what: str) -> str:
    environment = os.environ | {"RPY2_CFFI_MODE": "ABI"}  # which needs no compiler
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise OSError(f"{what} failed:\n{done.stderr[-2000:].strip()}")
    return done.stdout
