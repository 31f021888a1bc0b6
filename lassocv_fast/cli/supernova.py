"""`lassocv-fast supernova`."""

from argparse import Namespace
from functools import partial

import r_bridge

from ..results.report.runs import runs_frame, runs_tables, timed
from ..results.report.tables import Table, TextSummary
from ..supernova import load
from ..supernova.analysis import SpectrumTest, judge_spectrum, run_methods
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
    test = judge_spectrum(X, y)
    parts = [
        TextSummary(runs_tables(title, frame), notes),
        _summary(test),
        test.intervals.summary(),
    ]
    summary = "\n\n".join(map(str, parts))
    if arguments.out:
        curves = blank_figure(10, 10)
        draw_curves(runs, curves)
        wavelengths = figure(partial(plot_wavelengths, X, runs["exact"].result))
        write_files(arguments.out, FILES, [summary, curves, wavelengths])
    if arguments.json:
        shape = {"n_rows": len(X), "n_columns": X.shape[1]}
        intervals = test.intervals.to_frame().rename_axis("name").reset_index()
        added = {"models": test.models.reset_index(), "intervals": intervals}
        print_json(shape | {"runs": frame.reset_index(), "notes": notes} | added)
    else:
        print(summary)


def _summary(test: SpectrumTest) -> TextSummary:
    rows = [
        [name, str(n_spectral), f"{scatter:.3f} ± {std_err:.3f}", f"{worst}, {share:.0%}"]
        for name, n_spectral, scatter, std_err, worst, share in test.models.itertuples()
    ]
    headers = ["", "spectral variables", "scatter, mag", "worst supernova"]
    note = (
        "Both models are at lambda_min. The scatter is the root of the nested mean squared error, "
        "and the worst supernova is shown with its share of that error. Below, the coefficients "
        "of c and x1 are in magnitudes for one unit."
    )
    return TextSummary([Table("Does the spectrum add to the light curve?", headers, rows)], [note])
