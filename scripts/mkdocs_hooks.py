"""Make the site from the pages where they lie, so that their links work in the checkout too."""

import html
import itertools
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import lassocv_fast

ROOT = Path(__file__).resolve().parents[1]
PATTERNS = [
    "README.md",
    "LICENSE",
    "benchmarks/data/README.md",
    "data/**/*.md",
    "docs/**/*.md",
    "docs/figures/*",
    "scripts/site/*.css",
    "vignettes/*.md",
    "vignettes/figures/*",
]
# A page for each public name, but one for all of the bridge.
REFERENCE = [
    *(f"lassocv_fast.{name}" for name in sorted(lassocv_fast.__all__, key=str.lower)),
    "lassocv_fast.results.Inference",
    "lassocv_fast.results.NestedResults",
    "r_bridge",
]
_SHORT = 14  # characters in a cell


def on_config(config: MkDocsConfig) -> None:
    fence = {"name": "math", "class": "math", "format": _as_mathml}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}
    pages = [{name.rpartition(".")[2]: _reference_page(name)} for name in REFERENCE]
    config.nav.append({"Reference": pages})


def _as_mathml(latex: str, *arguments: Any, **options: Any) -> str:
    """Browsers draw MathML by themselves, so the site needs no script from elsewhere."""
    return f"<div class='formula'>{convert(latex, display='block')}</div>"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT) for pattern in PATTERNS for path in sorted(ROOT.glob(pattern))]
    pages = [
        File(str(path), str(ROOT), config.site_dir, config.use_directory_urls) for path in paths
    ]
    reference = [
        File.generated(config, _reference_page(name), content=f"::: {name}") for name in REFERENCE
    ]
    return Files([*theme, *pages, *reference])


def _reference_page(name: str) -> str:
    return f"reference/{name}.md"


def on_page_content(content: str, **context: Any) -> str:
    return re.sub(r"<table>.*?</table>", _labelled, content, flags=re.DOTALL)


def _labelled(table: re.Match[str]) -> str:
    """Give each cell its column's heading, which the style sheet shows on a phone."""
    headings = re.findall(r"<th\b[^>]*>(.*?)</th>", table[0], re.DOTALL)
    labels = itertools.cycle(map(_plain, headings))

    def label(cell: re.Match[str]) -> str:
        text, is_short = next(labels, ""), len(_plain(cell[2])) <= _SHORT
        extra = f' data-label="{html.escape(text)}"' * bool(text) + ' class="short"' * is_short
        return f"<td{cell[1]}{extra}>{cell[2]}</td>"

    return re.sub(r"<td\b([^>]*)>(.*?)</td>", label, table[0], flags=re.DOTALL)


def _plain(markup: str) -> str:
    return html.unescape(re.sub(r"<[^>]*>", "", markup)).strip()
