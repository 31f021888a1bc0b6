"""Run the examples of a Markdown page, in order, in a new folder with data/ and benchmarks/.

`python` blocks share one namespace. `sh` and `r` blocks each get a process. A `text` block straight
after an example is its output, in which `...` stands for anything. `bash` blocks hold set-up
commands, which are left to .ci/run.
"""

import contextlib
import doctest
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)


class Example(NamedTuple):
    line: int
    language: str
    code: str
    output: str | None


def read_examples(page: Path) -> list[Example]:
    text = page.read_text(encoding="utf-8")
    return [
        Example(text.count("\n", 0, found.start()) + 1, found[1], found[2], found[3])
        for found in _BLOCK.finditer(text)
    ]


def run_example(example: Example, page: Path, namespace: dict[str, Any]) -> str:
    """Return what the example prints."""
    if example.language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile("\n" * example.line + example.code, page, "exec"), namespace)
        return printed.getvalue()
    if example.language == "sh":
        command = ["bash", "-euo", "pipefail", "-c", example.code]
    elif example.language == "r":
        Path("example.R").write_text(example.code, encoding="utf-8")
        command = ["Rscript", "example.R"]
    else:
        raise SystemExit(f"{page}:{example.line}: cannot run a block of {example.language!r}")
    return subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def run_page(page: Path, show: bool) -> dict[Example, str]:
    """Return what the examples print, for those that no longer print what the page shows."""
    namespace: dict[str, Any] = {"__name__": "example"}
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    changed = {}
    for example in read_examples(page):
        if example.language in ("bash", "math"):
            continue
        printed = run_example(example, page, namespace)
        if show:
            print(f"--- line {example.line}\n{printed}", end="", flush=True)
        wanted = example.output
        if wanted is not None and not doctest.OutputChecker().check_output(wanted, printed, flags):
            changed[example] = printed
    return changed


def update_outputs(page: Path, changed: dict[Example, str]) -> None:
    text = page.read_text(encoding="utf-8")
    for example, printed in changed.items():
        opening = f"{example.code}```\n\n```text\n"
        trimmed = "".join(f"{line.rstrip()}\n" for line in printed.rstrip().splitlines())
        text = text.replace(f"{opening}{example.output}```", f"{opening}{trimmed}```")
    page.write_text(text, encoding="utf-8")


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("--show", action="store_true", help="print each example's output")
    parser.add_argument("--redraw", action="store_true", help="keep the figures that it saves")
    parser.add_argument("--update", action="store_true", help="rewrite the outputs that changed")
    arguments = parser.parse_args()
    page = arguments.page.resolve()

    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    os.environ["MPLBACKEND"] = "Agg"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in ("data", "benchmarks"):
            shutil.copytree(ROOT / name, name)
        os.mkdir("figures")
        sys.path.insert(0, folder)
        changed = run_page(page, arguments.show)
        if arguments.redraw:
            shutil.copytree("figures", page.with_name("figures"), dirs_exist_ok=True)
    if arguments.update:
        update_outputs(page, changed)
    elif changed:
        reports = [
            f"{page}:{e.line}: the example now prints\n{text}" for e, text in changed.items()
        ]
        raise SystemExit("\n".join(reports))


if __name__ == "__main__":
    main()
