"""`lassocv-fast theory`."""

from argparse import Namespace
from functools import partial

import pandas as pd

from .. import theory
from ..results.report.tables import Table, TextSummary
from ..theory.ensemble import Ensemble
from ..theory.optima import whole_range
from .output import check_folder, figure, print_json, write_files

FILES = ["theory.txt", "theory.csv", "errors.png", "roc.png"]
_SHOWN = ["lambda", "rho", "tp", "fp", "loo1", "loo2", "loo2_incorrect"]


def run(arguments: Namespace) -> None:
    check_folder(arguments.out, FILES)
    parameters = {n: getattr(arguments, n) for n in ("alpha", "rho_hat", "signal_var", "noise_var")}
    whole = theory.replica(lambdas=whole_range(Ensemble(**parameters), 241), **parameters)
    curves = theory.replica(lambdas=arguments.lambdas, **parameters) if arguments.lambdas else whole
    optima = theory.optimal_lambdas(**parameters)

    title = ", ".join(f"{name} = {value:g}" for name, value in parameters.items())
    shown = curves if arguments.lambdas else curves.iloc[::12]
    best = [[name, *row] for name, row in zip(optima.index, _cells(optima), strict=True)]
    notes = ["lambda is on the paper's scale, which is M times glmnet's."]
    notes += [
        f"The criterion {name} has no optimum inside the range of lambda. Its row is one end."
        for name in optima.index[~optima["interior"]]
    ]
    tables = [
        Table(title, _SHOWN, _cells(shown), "r" * len(_SHOWN)),
        Table("Optimal lambda", ["", *_SHOWN], best),
    ]
    summary = str(TextSummary(tables, notes))
    if arguments.out:
        errors, roc = partial(theory.plot_errors, whole), partial(theory.plot_roc, whole, optima)
        plots = partial(figure, errors), partial(figure, roc)
        write_files(arguments.out, FILES, [summary, curves, *plots])
    if arguments.json:
        print_json(parameters | {"optima": optima.reset_index(), "curves": curves})
    else:
        print(summary)


def _cells(frame: pd.DataFrame) -> list[list[str]]:
    return [[f"{value:.4g}" for value in row] for row in frame[_SHOWN].to_numpy()]
