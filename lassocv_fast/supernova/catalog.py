"""Choose the supernovae, and a spectrum and a light-curve fit for each."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.constants import speed_of_light

from .features import EDGES

_FIT = ["mB", "x1", "c"]
_BERKELEY_SURVEYS = [51, 57]
_ALIASES = {"snf20071021-000": "2007s1", "snf20080514-002": "2008s1", "snf20080909-030": "2008s5"}

# The name is followed by one space or two, so the fields are found by their forms.
_SPECTRUM = (
    r"^SN (?P<name>\S+) +\d{4} +\d+ +[\d.]+ +(?P<mjd>[\d.]+)"
    r" +(?P<phase>-?\d+\.\d+) +\S+ +(?P<first>\d{4,5}) +(?P<last>\d{4,5}) "
)


def select(tables: Path) -> pd.DataFrame:
    """Return one row for each supernova that passes the cuts, in order of observation."""
    spectra = _spectra(tables).merge(_objects(tables), on="name")
    stretch = 1 + spectra["z_helio"]
    covers = (spectra["first"] / stretch <= EDGES[0]) & (spectra["last"] / stretch >= EDGES[-1])
    spectra = spectra[covers & (spectra["phase"].abs() <= 5)]
    joined = spectra.assign(CID=spectra["name"].str.lower()).merge(_light_curves(tables), on="CID")
    kept = joined.query("0.01 < zCMB < 0.1 and c < 0.5 and subtype != 'Ia-02cx'")
    nearest = kept.assign(away=kept["phase"].abs()).sort_values(["away", "mjd"])
    return nearest.drop_duplicates("name").sort_values("mjd").set_index("name")


def _objects(tables: Path) -> pd.DataFrame:
    columns = {"name": (3, 9), "subtype": (10, 18), "cz": (57, 63), "ebv": (64, 69)}
    table = pd.read_fwf(
        tables / "obj_info_table.txt", colspecs=list(columns.values()), names=list(columns)
    )
    return table.assign(z_helio=table["cz"] * 1000 / speed_of_light)


def _spectra(tables: Path) -> pd.DataFrame:
    """Return the spectra whose phase is known."""
    lines = pd.Series((tables / "spec_info_table.txt").read_text(encoding="utf-8").splitlines())
    table = lines.str.extract(_SPECTRUM).dropna()
    return table.astype(dict.fromkeys(table.columns[1:], float))


def _light_curves(tables: Path) -> pd.DataFrame:
    """Return the preferred SALT2 fit of each supernova."""
    columns = ["CID", "IDSURVEY", "zCMB", "mBERR", *_FIT]
    pantheon = pd.read_csv(tables / "Pantheon+SH0ES.dat", sep=r"\s+", usecols=columns)
    fitres = _read_fitres(tables / "SALT2mu_fpan.fitres")[columns]
    fitres = fitres.astype(dict.fromkeys(columns[1:], float))
    pantheon, fitres = (
        table.assign(
            CID=table["CID"].str.lower().replace(_ALIASES), IDSURVEY=table["IDSURVEY"] * 1.0
        )
        for table in (pantheon, fitres)
    )
    both = pantheon.merge(fitres, on=["CID", "IDSURVEY"], suffixes=("", "_fitres"))
    for name in _FIT:
        fitres[name] += (both[name] - both[f"{name}_fitres"]).median()
    pantheon["preference"] = np.where(pantheon["IDSURVEY"].isin(_BERKELEY_SURVEYS), 0, 1)
    fits = pd.concat([pantheon, fitres.assign(preference=2)])
    return fits.sort_values(["preference", "mBERR", "IDSURVEY"]).drop_duplicates("CID")


def _read_fitres(file: Path) -> pd.DataFrame:
    lines = [line.lstrip("# ").split() for line in file.read_text(encoding="utf-8").splitlines()]
    names = next(line[1:] for line in lines if line[:1] == ["VARNAMES:"])
    return pd.DataFrame([line[1:] for line in lines if line[:1] == ["SN:"]], columns=names)
