"""`lassocv-fast compare-r`."""

from argparse import Namespace

import r_bridge

from .dataset import load_dataset
from .options import check_model_flags, in_roles, model_arguments
from .output import check_folder, figure, print_json, write_files

FILES = ["comparison.txt", "comparison.csv", "comparison.png"]


def run(arguments: Namespace) -> None:
    check_model_flags(arguments, None)
    if arguments.unseen != "raise":
        raise ValueError("--unseen is for predictions, and compare-r saves no model to make them.")
    check_folder(arguments.out, FILES, arguments.file)
    dataset = load_dataset(arguments)
    options = model_arguments(arguments, dataset)
    options |= {"repeats": arguments.repeats, "seed": arguments.seed, "r_loo": arguments.r_loo}
    try:
        comparison = r_bridge.compare(dataset.X, in_roles(dataset.y, arguments.family), **options)
    except r_bridge.RError as error:
        raise ValueError(f"R refused the data: {error}") from error
    frame, summary = comparison.to_frame().reset_index(), comparison.summary().as_text()
    if arguments.out:
        write_files(arguments.out, FILES, [summary, frame, lambda: figure(comparison.plot)])
    if arguments.json:
        n_rows, n_columns = dataset.X.shape
        print_json({"n_rows": n_rows, "n_columns": n_columns, "runs": frame})
    else:
        print(summary)
