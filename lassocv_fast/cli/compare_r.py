"""`lassocv-fast compare-r`."""

from argparse import Namespace

import r_bridge

from .dataset import load_dataset
from .options import model_options
from .output import check_folder, figure, print_json, write_files

FILES = ["comparison.txt", "comparison.csv", "comparison.png"]


def run(arguments: Namespace) -> None:
    check_folder(arguments.out, FILES, arguments.file)
    dataset = load_dataset(arguments)
    X, y = dataset.X, dataset.y
    options = model_options(arguments, dataset) | {
        "repeats": arguments.repeats,
        "seed": arguments.seed,
        "r_loo": not arguments.no_r_loo,
    }
    try:
        comparison = r_bridge.compare(X, y, **options)
    except r_bridge.RError as error:
        raise ValueError(f"R refused the data: {error}") from error
    frame = comparison.to_frame().reset_index()
    if arguments.out:
        write_files(
            arguments.out, FILES, [str(comparison.summary()), frame, figure(comparison.plot)]
        )
    if arguments.json:
        print_json({"n_rows": len(X), "n_columns": X.shape[1], "runs": frame})
    else:
        print(comparison.summary())
