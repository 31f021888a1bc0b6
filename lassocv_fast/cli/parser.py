"""The commands and their flags."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any

from .. import __version__
from .flags import (
    add_columns,
    add_file,
    add_model,
    add_output,
    add_row_choices,
    choice_of_lambda,
    numbers,
)

_EXAMPLES = """examples:
  lassocv-fast fit data.csv --target y
  lassocv-fast fit data.xlsx --target y --drop id --method exact --out results
  lassocv-fast fit data.csv --target y --folds 10 --repeats 5 --debias --json
  lassocv-fast fit data.csv --target sick --family binomial --stop-early --save model.zip
  lassocv-fast predict model.zip new.csv
"""


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        "lassocv-fast",
        description="Choose the lasso's lambda by leave-one-out cross-validation.",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, **extra: Any) -> ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return commands.add_parser(
            name, help=summary, description=description, allow_abbrev=False, **extra
        )

    fit = command(
        "fit",
        "cross-validate the lasso on a table",
        usage="%(prog)s FILE --target COLUMN [flags]",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    add_columns(fit)
    _add_method(fit.add_argument_group("cross-validation").add_argument)
    add_model(fit)
    add_file(fit)
    add = add_output(fit, "the summary, curve, coefficients, residuals and plots")
    add("--at", choices=["1se", "min"], help="the choice of lambda to describe (default: 1se)")
    add("--save", type=Path, metavar="MODEL", help="write the model there, for predict")

    _add_prediction(command("predict", "apply a saved model to new rows, and print a CSV"))

    compare = command("compare-r", "run our methods beside R's cv.glmnet")
    add_columns(compare)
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

    command("setup-r", "install what the bridge to R needs").add_argument(
        "--r-package", action="store_true", help="also install lassocvfast, to call this from R"
    )
    return parser


def _add_method(add: Any) -> None:
    add(
        "--method",
        choices=["prefactor", "asymptotic", "proximal", "exact", "naive"],
        help="three approximations, exact leave-one-out, or one refit for each row "
        "(default: prefactor; proximal for binomial, poisson and cox)",
    )
    add("--debias", action="store_true", help="use the least-squares refit (exact, naive or folds)")
    add(
        "--convention",
        choices=["paper", "glmnet"],
        help="glmnet rescales in each fold, as R does (default: paper, or glmnet with folds)",
    )
    add("--folds", type=int, metavar="K", help="k-fold cross-validation instead of leave-one-out")
    add("--fold-column", metavar="COLUMN", help="the same, with the fold ids in this column")
    add("--groups", metavar="COLUMN", help="with --folds, keep each group's rows in one fold")
    add("--repeats", type=int, metavar="N", help="random splits to average, with --folds")
    add("--seed", type=int, help="seed of the splits (default: 0)")
    add("--backend", choices=["glmnet", "native"], help="default: glmnet, unless --stop-early")
    add("--no-guard", action="store_false", dest="guard", help="do not check an approximation")
    add("--n-jobs", type=int, metavar="N", help="parallel workers; -1 for all cores")
    add("--scheduler", metavar="ADDRESS", help="fit a Parquet file or folder on this Dask cluster")


def _add_prediction(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="from fit --save, or from save in Python")
    add = parser.add_argument_group("prediction").add_argument
    at = "1se (the default), min, or a lambda within the grid"
    add("--at", type=choice_of_lambda, default="1se", help=at)
    kind = "the mean or probability (the default), the linear predictor, or the likeliest class"
    add("--kind", choices=["response", "link", "class"], default="response", help=kind)
    add("--offset", metavar="COLUMN", help="the offset (default: the column that fit used)")
    add("--trust", action="store_true", help="let a formula in the model run any code")
    add_row_choices(add)
    add_file(parser)
