"""Write grpreg's paths on the seeded problems. Run `python -m tests.penalties.make_grpreg`."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.adapters import grpreg_rscript
from tests.penalties.cases import call_of

FILE = Path(__file__).with_name("grpreg.json")
SCRIPT = """
table <- as.matrix(read.table("table"))
fit <- grpreg::grpreg(
  table[, -1], table[, 1], scan("groups", quiet = TRUE), family = commandArgs(TRUE),
  nlambda = 5, lambda.min = 0.05, eps = 1e-13, max.iter = 1e8
)
write.table(cbind(fit$lambda, t(fit$beta)), row.names = FALSE, col.names = FALSE)
"""


def path_of(family):
    """Return λ, the intercept and the coefficients, with a row for each λ."""
    call = call_of(family)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "table"), np.c_[call["y"], call["X"]])
        np.savetxt(Path(folder, "groups"), call["column_groups"] + 1)
        printed = subprocess.check_output([grpreg_rscript(), "-e", SCRIPT, family], cwd=folder)
    return np.loadtxt(printed.splitlines()).round(10).tolist()


if __name__ == "__main__":
    paths = {family: path_of(family) for family in ("gaussian", "binomial", "poisson")}
    FILE.write_text(json.dumps(paths) + "\n", encoding="utf-8")
