"""The commands and their flags."""

import sys
from argparse import (
    Action,
    ArgumentError,
    ArgumentParser,
    BooleanOptionalAction,
    Namespace,
    RawDescriptionHelpFormatter,
)
from pathlib import Path
from typing import Any

from .. import __version__

_EXAMPLES = """examples:
  lassocv-fast fit data.csv --target y --method auto
  lassocv-fast fit data.xlsx --target y --drop id --method auto --out results
  lassocv-fast fit data.csv --formula 'sick ~ age * sex + log(dose)' --family binomial --method auto
  lassocv-fast fit data.csv --target days --event died --family cox --strata centre --method auto
  lassocv-fast fit data.csv --target y --method auto --nested --stability --save model.zip
  lassocv-fast fit data.csv --target y --method auto --unpenalized dose --infer dose
  lassocv-fast predict model.zip new.csv
  lassocv-fast assess model.zip new.csv
"""
_ADVICE = "Use --method auto: it is exact where that is cheap, and says which route it took."
_NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
_LEVELS: dict[str, Any] = _NAMES | {"metavar": "COLUMN=LEVEL"}
_STRATA: dict[str, Any] = {"action": "append", "metavar": "COLUMN"}
_GROUPS: dict[str, Any] = _NAMES | {"metavar": "GROUP"}
_WORDS: dict[str, Any] = _NAMES | {"metavar": "WORD"}


class _Once(Action):
    """Store a flag's one value. A second column is an error, and any other value is pointed out."""

    def __call__(self, parser: Any, given: Namespace, value: Any, flag: str | None = None) -> None:
        earlier = vars(given).setdefault("given_once", {}).get(self.dest, value)
        if earlier != value and self.metavar in ("COLUMN", "F"):
            raise ArgumentError(self, f"it takes one, but is given {earlier!r} and {value!r}")
        if earlier != value:
            print(f"lassocv-fast: {flag} is given twice, and the last counts", file=sys.stderr)
        given.given_once[self.dest] = value
        setattr(given, self.dest, value)


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        "lassocv-fast",
        description=f"Choose the lasso's lambda by leave-one-out cross-validation.\n{_ADVICE}",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, **extra: Any) -> ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}." + f"\n{_ADVICE}" * (name == "fit")
        own = commands.add_parser(
            name, help=summary, description=description, allow_abbrev=False, **extra
        )
        own.register("action", None, _Once)
        return own

    fit = command(
        "fit",
        "cross-validate the lasso on a table",
        usage="%(prog)s FILE (--target COLUMN | --formula F) --method auto [flags]",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    _add_method(fit.add_argument_group("cross-validation").add_argument)
    add_columns(fit, has_formula=True)
    _add_repeats(
        fit.add_argument_group("after the choice (each repeats the whole fit)").add_argument
    )
    _add_inference(fit.add_argument_group("intervals for coefficients").add_argument)
    add_model(fit)
    add_file(fit)
    add = add_output(fit, "the summary, curve, coefficients, residuals, influence and plots")
    add("--at", choices=["1se", "min"], help="the choice of lambda to describe (default: 1se)")
    terms = "list factors and terms, and not their columns (default: with --column-groups)"
    add("--terms", action=BooleanOptionalAction, help=terms)
    add("--save", type=Path, metavar="MODEL", help="write the model there, for predict and assess")

    _add_prediction(command("predict", "apply a saved model to new rows, and print a CSV"))
    _add_assessment(command("assess", "score a saved model on new rows whose response is known"))

    compare = command("compare-r", "run our methods beside R's cv.glmnet")
    add_columns(compare, has_formula=False)
    add = compare.add_argument_group("comparison").add_argument
    add("--repeats", type=int, default=5, metavar="N", help="seeds for R's 10-fold (default: 5)")
    add("--seed", type=int, default=0, help="the first of them (default: 0)")
    add("--no-r-loo", action="store_false", dest="r_loo", help="skip R's slow leave-one-out")
    add_model(compare)
    add_file(compare)
    add_output(compare, "the summary, the table and the plot")

    supernova = command("supernova", "repeat the paper's analysis of Type Ia supernovae")
    add = supernova.add_argument
    add("--data-dir", metavar="DIR", help="the raw files (default: LASSOCV_FAST_DATA, or download)")
    add("--seed", type=int, default=0, help="seed of the 10-fold splits (default: 0)")
    add_output(supernova, "the summary, the curves and the chosen wavelengths")

    theory = command("theory", "predict the errors for a large random design")
    add = theory.add_argument
    add("--alpha", type=float, default=0.8, help="rows over columns, M/N (default: 0.8)")
    add("--rho-hat", type=float, default=0.2, help="share of true variables (default: 0.2)")
    add("--signal-var", type=float, default=1.0, help="variance of their values (default: 1)")
    add("--noise-var", type=float, default=1e-3, help="variance of the noise (default: 0.001)")
    add(
        "--lambdas",
        type=numbers,
        metavar="A,B",
        help="on the paper's scale (default: all the range)",
    )
    add_output(theory, "the curves and their plots")

    command("compile", "compile ahead of the first run, as for a container image")
    command("setup-r", "install what the bridge to R needs").add_argument(
        "--r-package", action="store_true", help="also install lassocvfast, to call this from R"
    )
    return parser


def _add_method(add: Any) -> None:
    add(
        "--method",
        choices=["auto", "exact", "prefactor", "cavity", "asymptotic", "proximal", "naive"],
        metavar="METHOD",
        help="auto is the one to use. Or exact; naive, which refits for each row; or an "
        "approximation: prefactor, cavity, asymptotic or proximal "
        "(default: prefactor for gaussian and multinomial; proximal for binomial, poisson and "
        "cox; auto for the others, and for any group lasso)",
    )
    add("--groups", metavar="COLUMN", help="leave out a group at a time; with folds, keep it whole")
    add("--debias", action="store_true", help="use the unpenalised refit on the chosen variables")
    add(
        "--convention",
        choices=["paper", "glmnet"],
        help="glmnet rescales in each fold, as R does (default: paper, or glmnet with folds)",
    )
    add("--folds", type=int, metavar="K", help="k-fold cross-validation instead of leave-one-out")
    add("--fold-column", metavar="COLUMN", help="the same, with the fold ids in this column")
    add("--repeats", type=int, metavar="N", help="random splits to average, with --folds")
    add("--seed", type=int, help="seed of the splits and the resamples (default: 0)")
    add("--backend", choices=["glmnet", "native"], help="default: glmnet, unless it stops early")
    add("--no-guard", action="store_false", dest="guard", help="do not check an approximation")
    add("--n-jobs", type=int, metavar="N", help="parallel workers; -1 for all cores")
    add("--scheduler", metavar="ADDRESS", help="fit a Parquet file or folder on this Dask cluster")


def _add_repeats(add: Any) -> None:
    optional: dict[str, Any] = {"type": int, "nargs": "?"}
    nested = (
        "the honest error: choose lambda again without each row or group, or each of K folds. "
        "With --save, predict then gives intervals"
    )
    add("--nested", **optional, const=True, metavar="K", help=nested)
    time = "for Cox, with --nested and --out: draw the calibration of an event by this time"
    add("--calibration-time", type=float, metavar="T", help=time)
    stability = "how often each variable is chosen, in N bootstrap samples (default: 100)"
    add("--stability", **optional, const=100, metavar="N", help=stability)


def _add_inference(add: Any) -> None:
    infer = (
        "standard errors, p-values and intervals for these columns or terms "
        "(default: those that are unpenalised or chosen)"
    )
    add("--infer", nargs="*", action="extend", metavar="NAME", help=infer)
    add("--level", type=float, metavar="P", help="the coverage of the intervals (default: 0.95)")


def _add_prediction(parser: ArgumentParser) -> None:
    add = _add_saved_model(parser, "prediction")
    kind = "the mean or probability (the default), the linear predictor, or the likeliest class"
    add("--kind", choices=["response", "link", "class"], help=kind)
    times = "for Cox: print the chance of surviving past each of these times"
    add("--times", type=numbers, nargs="+", action="extend", metavar="T", help=times)
    level = "the coverage of the intervals of a model from fit --nested (default: 0.9)"
    add("--level", type=float, metavar="P", help=level)
    add("--strata", **_STRATA, help="with --times (default: the columns that fit used)")
    add_file(parser)


def _add_assessment(parser: ArgumentParser) -> None:
    add = _add_saved_model(parser, "assessment")
    add("--json", action="store_true", help="print one JSON object instead of the table")
    add = parser.add_argument_group("columns (default: those that fit used)").add_argument
    _add_response(add, is_required=False)
    add("--weights", metavar="COLUMN", help="row weights")
    add("--groups", metavar="COLUMN", help="the standard errors count these groups, and not rows")
    add_file(parser)


def _add_saved_model(parser: ArgumentParser, title: str) -> Any:
    parser.add_argument("model", metavar="MODEL", help="from fit --save, or from save in Python")
    add = parser.add_argument_group(title).add_argument
    at = "1se (the default), min, or a lambda within the grid"
    add("--at", type=choice_of_lambda, help=at)
    add("--exposure", metavar="COLUMN", help="a column whose logarithm is the offset")
    add("--offset", metavar="COLUMN", help="the offset (default: the column that fit used)")
    add("--trust", action="store_true", help="let a formula in the model run any code")
    add_row_choices(add, None)
    return add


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


def add_columns(parser: ArgumentParser, has_formula: bool) -> None:
    add = parser.add_argument_group("columns (lists of names take commas or spaces)").add_argument
    _add_response(add, is_required=not has_formula)
    if has_formula:
        formula = "such as 'y ~ a * b + log(c)', or with --target just 'a * b'. It is run as code"
        add("--formula", metavar="F", help=formula)
    else:
        parser.set_defaults(formula=None)
    add("--columns", **_NAMES, help="use only these predictors (default: all)")
    add("--drop", **_NAMES, help="ignore these")
    add("--unpenalized", "--unpenalised", **_NAMES, help="keep these in every model")
    add("--factors", **_NAMES, help="these are factors, even if they hold numbers or unique labels")
    reference = "the level that a factor's others are set against (default: the first)"
    add("--reference", **_LEVELS, help=reference)
    add("--numbers", **_NAMES, help="these are numbers, even if they seem to count the rows")
    add("--dates", **_NAMES, help="these are dates, even if they seem to name the rows")
    add("--keep-case", action="store_true", help="levels that differ only in case are distinct")
    add("--weights", metavar="COLUMN", help="row weights")
    add("--offset", metavar="COLUMN", help="added to the linear predictor, such as a log exposure")
    add("--exposure", metavar="COLUMN", help="for counts and amounts: its logarithm is the offset")
    add_row_choices(add, "raise")


def _add_response(add: Any, is_required: bool) -> None:
    add(
        "--target",
        required=is_required,
        metavar="COLUMN",
        help="the response; for Cox, the time; for mgaussian, a list with commas",
    )
    add("--event", metavar="COLUMN", help="for Cox: 1 or 0, yes or no, dead or alive, and the like")
    add(
        "--event-value",
        metavar="V",
        help="the value of --event, or a binomial target, that is the event",
    )
    add("--start", metavar="COLUMN", help="for Cox: the time after which the row is at risk")
    add("--strata", **_STRATA, help="for Cox: each level, or combination, has its own baseline")
    add("--trials", metavar="COLUMN", help="for binomial counts, whose successes are the target")


def add_row_choices(add: Any, default: str | None) -> None:
    """Without a `default`, a saved model goes on as it was fitted."""
    add("--row-names", metavar="COLUMN", help="row labels (default: unique text, or an ID)")
    missing = (
        "rows with gaps. impute gives a number its training mean, and a factor a level of its own "
        f"(default: {default or 'impute if the fit did, or else raise'})"
    )
    add("--missing", choices=["raise", "drop", "impute"], default=default, help=missing)
    unseen = (
        "a factor's new level, in new rows. baseline warns, and takes it for the reference "
        f"(default: {default or 'as in the fit'})"
    )
    add("--unseen", choices=["raise", "baseline"], default=default, help=unseen)


def add_model(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    families = (
        "gaussian (the default); for two classes binomial, probit or cloglog; for counts poisson "
        "or negative_binomial; for amounts gamma or tweedie; cox; multinomial; or mgaussian"
    )
    add("--family", help=families)
    dispersion = "for negative_binomial: A in variance = mean + A mean^2 (default: estimated)"
    add("--dispersion", type=float, metavar="A", help=dispersion)
    add("--power", type=float, metavar="P", help="for tweedie: between 1 and 2 (default: 1.5)")
    measures = "mse, mae, deviance, class, auc, C or brier (default: mse, or else deviance)"
    add("--measure", help=measures)
    groups = (
        "the group lasso: 'terms' makes each factor, or each term of a formula, a group. "
        "Name others as in size=width,height"
    )
    add("--column-groups", **_GROUPS, help=groups)
    classes = "for multinomial: a variable enters for all the classes at once"
    add("--group-classes", action="store_true", default=None, help=classes)
    add("--ties", choices=["breslow", "efron"], help="for Cox: tied times (default: breslow)")
    add(
        "--l1-ratio",
        type=numbers,
        metavar="A,B",
        help="glmnet's alpha, or several to try (default: 1)",
    )
    relax = "choose among blends with the unpenalised refit (default: 0,0.25,0.5,0.75,1)"
    add("--relax", type=numbers, nargs="?", const=True, metavar="A,B", help=relax)
    add("--lambdas", type=numbers, metavar="A,B", help="the grid, on glmnet's scale")
    add("--n-lambda", type=int, metavar="N", help="length of the default grid (100)")
    add("--lambda-min-ratio", type=float, metavar="X", help="its last value over its first")
    stop = "end the grid once the curve has turned up (default: only with --method auto)"
    add("--stop-early", action=BooleanOptionalAction, help=stop)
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
