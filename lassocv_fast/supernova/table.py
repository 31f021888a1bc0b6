"""Put the table together."""

import contextlib
import os
from pathlib import Path

import numpy as np
import pandas as pd

from .._extras import require
from .catalog import select
from .features import NonPositiveFlux, spectrum_features
from .files import manifest, raw_folder


def load(data_dir: str | os.PathLike[str] | None = None) -> tuple[pd.DataFrame, pd.Series]:
    """Return X (69 supernovae × 276 predictors) and y, the peak absolute magnitude `M_B`.

    The raw files are read from `data_dir`, or else from the folder that the environment variable
    LASSOCV_FAST_DATA names. With neither, they are downloaded once and cached. Their hashes are
    checked in every case.
    """
    cosmology = require("astropy.cosmology", "supernova").FlatLambdaCDM(H0=70, Om0=0.27, Tcmb0=0)
    folder = raw_folder(data_dir)
    chosen = select(folder / "tables")
    files = {Path(e["file"]).name.partition("-")[0].lower(): e["file"] for e in manifest()}
    rows = {}
    for name, supernova in chosen.iterrows():
        wavelength, flux = np.loadtxt(folder / files[f"sn{name.lower()}"], usecols=(0, 1)).T
        with contextlib.suppress(NonPositiveFlux):  # SN2001ba
            rows[name] = spectrum_features(
                wavelength, flux, redshift=supernova["z_helio"], ebv=supernova["ebv"]
            )
    kept = chosen.loc[list(rows)]
    index = pd.Index("SN" + kept.index, name="name")
    X = pd.concat([kept[["c", "x1"]], pd.DataFrame(rows).T], axis=1).set_axis(index)
    magnitude = kept["mB"].to_numpy() - cosmology.distmod(kept["zCMB"].to_numpy()).value
    return X, pd.Series(magnitude, index, name="M_B")
