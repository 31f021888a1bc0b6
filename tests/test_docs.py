import os
import re
import subprocess
import sys

import pytest

from r_bridge.install import R_PACKAGE
from scripts.examples import read_examples
from tests import datasets
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.md")])]
SLOW = {ROOT / "docs/benchmarks.md", ROOT / "docs/cli.md", *ROOT.glob("vignettes/*.md")}


def code_of(page, *languages):
    return "".join(block.code for block in read_examples(page) if block.language in languages)


def runnable_pages():
    for page in PAGES:
        if code := code_of(page, "python", "sh", "r"):
            marks = []
            if "lassocvfast" in code:
                marks = [pytest.mark.needs_r("reticulate")]
            elif re.search(r"r_bridge|compare-r|-m benchmarks", code):
                marks = [pytest.mark.needs_r]
            marks += [pytest.mark.slow] * (page in SLOW)
            yield pytest.param(page, id=str(page.relative_to(ROOT)), marks=marks)


@pytest.mark.parametrize("page", list(runnable_pages()))
def test_the_examples_run_and_print_what_the_page_shows(page, request, tmp_path):
    # With the data folder always set, no example can reach for the download.
    settings = {"LASSOCV_FAST_DATA": str(tmp_path), "PAPER_SIZES": ""}
    if "supernova" in code_of(page, "python", "sh"):
        settings["LASSOCV_FAST_DATA"] = str(request.getfixturevalue("reference_dir") / "raw")
    if "benchmarks" in code_of(page, "python", "sh"):
        datasets.load("sonar")  # skips unless the data sets have been fetched
    if "lassocvfast" in code_of(page, "r"):
        subprocess.run(["R", "CMD", "INSTALL", "-l", tmp_path, R_PACKAGE], check=True)
        settings["R_LIBS"] = str(tmp_path)
    command = [sys.executable, ROOT / "scripts/examples.py", page]
    assert subprocess.run(command, env=os.environ | settings).returncode == 0


def test_the_readme_is_short():
    assert len((ROOT / "README.md").read_text(encoding="utf-8").splitlines()) <= 110


def test_the_manual_is_short():
    pages = ROOT.glob("docs/*.md")
    assert sum(len(page.read_text(encoding="utf-8").splitlines()) for page in pages) <= 2650


@pytest.mark.parametrize("page", ["README.md", "vignettes/quickstart.md", "docs/choosing.md"])
def test_the_first_call_that_a_reader_meets_is_auto(page):
    first = re.search(r"loo_cv\(.*?\)", (ROOT / page).read_text(encoding="utf-8"))
    assert first[0] == 'loo_cv(X, y, method="auto")'


def test_ci_runs_every_set_up_command_in_the_docs():
    ran = {
        line.strip()
        for script in (".ci/run", "scripts/test")
        for line in (ROOT / script).read_text(encoding="utf-8").splitlines()
    }
    shown = {line for page in PAGES for line in code_of(page, "bash").splitlines()}
    assert "scripts/test" in shown
    assert shown <= ran


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("data/**/*.md")], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
