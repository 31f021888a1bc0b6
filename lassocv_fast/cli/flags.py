"""The groups of flags that several commands share, and the types of their values."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

_NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
_WORDS: dict[str, Any] = _NAMES | {"metavar": "WORD"}


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


def rows(text: str) -> list[range]:
    """Read a list such as 2,40-42."""
    ends = (word.partition("-") for word in text.split(","))
    spans = [range(int(first), int(last or first) + 1) for first, _, last in ends]
    if not all(span and span.start for span in spans):
        raise ValueError(text)
    return spans


def limits(text: str) -> list[tuple[str, float]]:
    """Read 0, or age=0, or a list of such with commas. The name is empty where there is none."""
    entries = [text] if text.count("=") == 1 else text.split(",")
    pairs = (entry.rpartition("=") for entry in entries)
    return [(name.strip(), float(value)) for name, _, value in pairs]


def choice_of_lambda(text: str) -> str | float:
    return text if text in ("1se", "min") else float(text)


def add_file(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV, TSV, whitespace, xlsx, Parquet, Feather, Stata, RDS, FITS, ECSV or IPAC; "
        "maybe zipped or gzipped; - is stdin",
    )
    add = parser.add_argument_group("file format (detected unless given)").add_argument
    add("--delimiter", metavar="CHAR", help="one character, 'tab' or 'space'")
    add("--decimal", choices=["point", "comma"], help="the decimal mark; the other marks thousands")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="of dates such as 01/02/24")
    add("--encoding", help="such as cp1250 (default: UTF-8 or UTF-16, else cp1252)")
    add("--sheet", metavar="NAME", help="the table, in a file that holds several")
    lines: dict[str, Any] = {"type": rows, "action": "extend", "default": [], "metavar": "2,7-9"}
    add("--skip-rows", **lines, help="ignore these lines of the file, counted from 1")
    add("--keep-rows", **lines, help="these lines are data, whatever they look like")
    add("--skip-footer", type=int, metavar="N", help="ignore the last N rows")
    add("--na-values", **_WORDS, help="more words for missing, such as -999")
    add("--keep-levels", **_WORDS, help="levels that look missing, such as NA")


def add_columns(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("columns (lists of names take commas or spaces)").add_argument
    add("--target", required=True, metavar="COLUMN", help="the response; for Cox, the time")
    add("--event", metavar="COLUMN", help="for Cox: 1 for an event, and 0 for censoring")
    add("--trials", metavar="COLUMN", help="for binomial counts, whose successes are the target")
    add("--columns", **_NAMES, help="use only these predictors (default: all)")
    add("--drop", **_NAMES, help="ignore these")
    add("--unpenalized", "--unpenalised", **_NAMES, help="keep these in every model")
    add("--factors", **_NAMES, help="these are factors, even if they hold numbers or unique labels")
    add("--numbers", **_NAMES, help="these are numbers, even if they seem to count the rows")
    add("--dates", **_NAMES, help="these are dates, even if they seem to name the rows")
    add("--keep-case", action="store_true", help="levels that differ only in case are distinct")
    add("--weights", metavar="COLUMN", help="row weights")
    add("--offset", metavar="COLUMN", help="added to the linear predictor, such as a log exposure")
    add_row_choices(add)


def add_row_choices(add: Any) -> None:
    add("--row-names", metavar="COLUMN", help="row labels (default: unique text, or an ID)")
    missing = "rows with gaps (default: raise)"
    add("--missing", choices=["raise", "drop"], default="raise", help=missing)


def add_model(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    families = "gaussian (the default), binomial, poisson, cox or multinomial"
    add("--family", default="gaussian", help=families)
    add("--measure", help="mse, mae, deviance, class, auc or C (default: mse, or else deviance)")
    add(
        "--l1-ratio",
        type=numbers,
        metavar="A,B",
        help="glmnet's alpha, or several to try (default: 1)",
    )
    relax = "choose among blends with the least-squares refit (default: 0,0.25,0.5,0.75,1)"
    add("--relax", type=numbers, nargs="?", const=True, metavar="A,B", help=relax)
    add("--lambdas", type=numbers, metavar="A,B", help="the grid, on glmnet's scale")
    add("--n-lambda", type=int, metavar="N", help="length of the default grid (100)")
    add("--lambda-min-ratio", type=float, metavar="X", help="its last value over its first")
    add("--stop-early", action="store_true", help="end the grid once the curve has turned up")
    add("--max-df", type=int, metavar="N", help="end it once the model has more predictors")
    bounds: dict[str, Any] = _NAMES | {"type": limits, "metavar": "[NAME=]X"}
    add("--lower-limits", **bounds, help="of the coefficients: of all, or of those named")
    add("--upper-limits", **bounds, help="likewise")
    off: dict[str, Any] = {"action": "store_false", "default": None}
    add("--no-standardize", **off, dest="standardize", help="penalise columns in their own units")
    add("--no-intercept", **off, dest="fit_intercept", help="fit no intercept")
    add("--no-progress", **off, dest="progress", help="show no progress bar")


def add_output(parser: ArgumentParser, contents: str) -> Any:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--out", type=Path, metavar="DIR", help=f"write {contents} there")
    return add
