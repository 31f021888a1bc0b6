"""Imports run one way, even those inside functions and those for type checkers."""

import ast
import graphlib
import re
from collections import Counter
from importlib.util import resolve_name

import pytest

from tests.conftest import ROOT

PARTS = ["_", "data", "penalties", "families", "measures", "problem", "solvers", "cv", "coding"]
PARTS += ["results"]
PARTS += ["dask", "api", "formula", "estimators", "theory", "supernova", "r_bridge", "cli", "root"]
ROOMS = ["parallel", "work", "curve", "fit", "folds", "homotopy", "linear", "newton", "sparse"]
ROOMS += ["groups", "methods", "kfold", "sweep", "audit", "auto", "dispersion", "notes", "run"]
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


def part_of(module):
    """Return the top-level part. The private modules count as one, and the root as the last."""
    package, _, rest = module.partition(".")
    name = rest.partition(".")[0] if package == "lassocv_fast" else package
    return "root" if name in ("", "__main__") else "_" if name.startswith("_") else name


@pytest.mark.parametrize("part", PARTS)
def test_a_part_imports_only_those_before_it(part):
    own = [module for module in MODULES if part_of(module) == part]
    assert own
    later = set(PARTS[PARTS.index(part) + 1 :])
    found = {(module, name) for module in own for name in imported_by(module)}
    # The root holds the version, which anything may read.
    assert not {pair for pair in found if part_of(pair[1]) in later - {"root"}}


def test_every_part_has_its_place_and_the_manual_gives_the_same_order():
    assert set(map(part_of, MODULES)) == set(PARTS)
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert " → ".join(f"`{part}`" for part in PARTS[1:-1]) in " ".join(page.split())


def test_the_rooms_of_cv_import_only_those_before_them_in_the_manuals_order():
    rooms = {name: name.split(".")[2] for name in MODULES if name.startswith("lassocv_fast.cv.")}
    assert set(rooms.values()) == set(ROOMS)
    pairs = {(module, name) for module in rooms for name in imported_by(module) & rooms.keys()}
    assert not {(a, b) for a, b in pairs if ROOMS.index(rooms[b]) > ROOMS.index(rooms[a])}
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = page.partition("| In `cv/` |")[2].partition("\n\n")[0]
    assert re.findall(r"`(\w+)", " ".join(re.findall(r"^\| (.+?) \|", table, re.M))) == ROOMS


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for file in MODULES.values()
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
