"""Make the site from the pages where they lie, so that their links work in the checkout too."""

from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import lassocv_fast
import r_bridge

ROOT = Path(__file__).resolve().parents[1]
PATTERNS = [
    "README.md",
    "LICENSE",
    "data/**/*.md",
    "docs/**/*.md",
    "docs/figures/*",
    "vignettes/*.md",
    "vignettes/figures/*",
]


def on_config(config: MkDocsConfig) -> None:
    fence = {"name": "math", "class": "math", "format": _as_mathml}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}


def _as_mathml(latex: str, *arguments: Any, **options: Any) -> str:
    """Browsers draw MathML by themselves, so the site needs no script from elsewhere."""
    return f"<p>{convert(latex, display='block')}</p>"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT) for pattern in PATTERNS for path in sorted(ROOT.glob(pattern))]
    pages = [
        File(str(path), str(ROOT), config.site_dir, config.use_directory_urls) for path in paths
    ]
    return Files([*theme, *pages, File.generated(config, "reference.md", content=_reference())])


def _reference() -> str:
    """Ask mkdocstrings for the docstring of every public name."""
    packages = (lassocv_fast, r_bridge)
    names = [f"{package.__name__}.{name}" for package in packages for name in package.__all__]
    return "\n\n".join(["# Reference", *(f"::: {name}" for name in names)])
