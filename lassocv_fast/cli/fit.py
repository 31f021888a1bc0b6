"""`lassocv-fast fit`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from ..api import kfold_cv, loo_cv
from ..cv.methods import choose_method
from ..results import CVResults
from . import large, say
from .dataset import Dataset, load_dataset
from .fit_output import file_contents, file_names, json_record
from .messages import flag_of, in_flags, speaking_in_flags
from .options import check_model_flags, model_arguments
from .output import check_folder, check_model_file, print_json, write_files


def run(arguments: Namespace) -> None:
    in_folds = _check_scheme(arguments)
    candidates = check_model_flags(arguments, "kfold" if in_folds else arguments.method)
    if not in_folds:
        with speaking_in_flags():
            choose_method(candidates[0])
    in_parts = large.is_read_in_parts(arguments, candidates[0])
    names = file_names(candidates, in_parts)
    check_folder(arguments.out, names, arguments.file)
    check_model_file(arguments.save, arguments.file, arguments.out, names)

    with large.connected(arguments.scheduler):
        dataset = large.load_dataset(arguments) if in_parts else load_dataset(arguments)
        result = _validate(dataset, arguments, in_folds)
    at = arguments.at or "1se"
    if arguments.save:
        arguments.save.expanduser().parent.mkdir(parents=True, exist_ok=True)
        result.save(arguments.save)
        say(f"saved the model to {arguments.save}")
    if arguments.out:
        write_files(arguments.out, names, file_contents(names, result, dataset.y, at))
    if arguments.json:
        print_json(json_record(result, arguments))
    else:
        print(result.summary(at))


def _check_scheme(arguments: Namespace) -> bool:
    """Refuse flags that would have no effect. Return whether this is k-fold cross-validation."""
    schemes = [
        flag_of(name)
        for name in ("method", "folds", "fold_column")
        if getattr(arguments, name) is not None
    ]
    if len(schemes) > 1:
        raise ValueError(f"{schemes[0]} and {schemes[1]} each choose how to validate. Give one.")
    if arguments.folds is None and (arguments.repeats, arguments.seed) != (None, None):
        raise ValueError("--repeats and --seed need --folds, as nothing else is random.")
    if arguments.folds is None and arguments.groups is not None:
        raise ValueError(
            "--groups needs --folds, to deal the groups into. To leave out one group at a time, "
            "name the column in --fold-column."
        )
    if arguments.seed is not None and arguments.seed < 0:
        raise ValueError(f"--seed must not be negative, but is {arguments.seed}.")
    return bool(schemes) and schemes != ["--method"]


def _validate(dataset: Dataset, arguments: Namespace, in_folds: bool) -> CVResults:
    options: dict[str, Any] = model_arguments(arguments, dataset)
    for name in ("method", "folds", "repeats", "seed"):
        if getattr(arguments, name) is not None:
            options[name] = getattr(arguments, name)
    with speaking_in_flags():
        if in_folds:
            result = kfold_cv(dataset.X, dataset.y, **options)
        else:
            result = loo_cv(dataset.X, dataset.y, guard=arguments.guard, **options)
    notes = (*map(in_flags, result.notes), *dataset.notes)
    return replace(result, notes=notes, _coding=dataset.coding)
