"""From the flags about the model to the arguments of `loo_cv`."""

from argparse import Namespace
from typing import Any

from .dataset import Dataset


def model_options(arguments: Namespace, dataset: Dataset) -> dict[str, Any]:
    options = dataset.per_row | {
        "l1_ratio": arguments.l1_ratio,
        "lambdas": arguments.lambdas,
        "n_lambda": arguments.n_lambda,
        "lambda_min_ratio": arguments.lambda_min_ratio,
        "standardize": not arguments.no_standardize,
        "fit_intercept": not arguments.no_intercept,
        "progress": False if arguments.no_progress else None,
    }
    if dataset.unpenalized:
        coded = (dataset.coding.coded_names(name) for name in dataset.unpenalized)
        options["penalty_factor"] = {name: 0.0 for names in coded for name in names}
    return options
