"""Imports run one way, even those inside functions and those for type checkers."""

import ast
import graphlib
from importlib.util import resolve_name

import pytest

from tests.conftest import ROOT

MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("lassocv_fast", "r_bridge")
    for file in (ROOT / package).rglob("*.py")
}


def imported_by(module):
    file = MODULES[module]
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    found = set()
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            inner = (f"{source}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else source for name in inner}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & MODULES.keys() - {module}


def test_no_imports_form_a_circle():
    order = list(graphlib.TopologicalSorter({m: imported_by(m) for m in MODULES}).static_order())
    assert order.index("lassocv_fast.results.report.summary") < order.index("lassocv_fast.results")


@pytest.mark.parametrize("leaf", ["families", "measures"])
def test_leaves_know_nothing_of_paths_or_folds(leaf):
    own = [module for module in MODULES if module.startswith(f"lassocv_fast.{leaf}")]
    used = {name.split(".")[1] for module in own for name in imported_by(module)}
    assert {name for name in used if not name.startswith("_")} <= {"data", "families", leaf}
