"""`lassocv-fast supernova`."""

from argparse import Namespace
from functools import partial

import r_bridge

from ..results.report.runs import runs_frame, runs_tables, timed
from ..results.report.tables import TextSummary
from ..supernova import load
from ..supernova.analysis import run_methods
from ..supernova.plots import draw_curves, plot_wavelengths
from .output import blank_figure, check_folder, figure, print_json, write_files

FILES = ["supernova.txt", "curves.png", "wavelengths.png"]


def run(arguments: Namespace) -> None:
    check_folder(arguments.out, FILES)
    X, y = load(arguments.data_dir)
    runs, notes = run_methods(X, y, arguments.seed)
    try:
        in_r = partial(r_bridge.cv_glmnet, X, y, seed=arguments.seed)
        in_r()  # R compiles its functions on first use
        runs["R cv.glmnet, 10-fold"] = timed(in_r)
    except r_bridge.RUnavailable as error:
        notes.append(f"R's cv.glmnet was left out. {error}")

    frame = runs_frame(runs, X.columns)
    title = f"Peak magnitude of {len(X)} Type Ia supernovae, from {X.shape[1]} predictors"
    summary = str(TextSummary(runs_tables(title, frame), notes))
    if arguments.out:
        curves = blank_figure(10, 10)
        draw_curves(runs, curves)
        wavelengths = figure(partial(plot_wavelengths, X, runs["exact"].result))
        write_files(arguments.out, FILES, [summary, curves, wavelengths])
    if arguments.json:
        shape = {"n_rows": len(X), "n_columns": X.shape[1]}
        print_json(shape | {"runs": frame.reset_index(), "notes": notes})
    else:
        print(summary)
