import shutil

import astropy.units as u
import numpy as np
import pandas as pd
import pytest

from lassocv_fast import loo_cv, supernova

WAVELENGTH = np.arange(3300.5, 10_000, 2)
FLUX = (2 + np.sin(WAVELENGTH / 90)) * (WAVELENGTH / 4000) ** -2


def test_load_reproduces_the_reference_table(reference_dir, supernova_table, monkeypatch):
    monkeypatch.setenv("LASSOCV_FAST_DATA", str(reference_dir / "raw"))
    X, y = supernova.load()
    pd.testing.assert_frame_equal(X, supernova_table[0], rtol=0, atol=1e-6)
    pd.testing.assert_series_equal(y, supernova_table[1], rtol=0, atol=1e-6)
    assert loo_cv(X, y).df_1se == 8


def test_a_changed_or_missing_file_is_named(reference_dir, tmp_path):
    folder = shutil.copytree(reference_dir / "raw", tmp_path / "raw", copy_function=shutil.copyfile)
    (folder / "tables").chmod(0o755)
    file = folder / "tables" / "obj_info_table.txt"
    file.write_text("changed")
    with pytest.raises(ValueError, match=r"obj_info_table\.txt has the wrong SHA-256"):
        supernova.load(folder)
    file.unlink()
    with pytest.raises(FileNotFoundError, match=r"obj_info_table\.txt is missing"):
        supernova.load(folder)


def test_features_do_not_depend_on_units_or_scale():
    plain = supernova.spectrum_features(WAVELENGTH, FLUX, redshift=0.02, ebv=0.1)
    in_janskys = supernova.spectrum_features(
        WAVELENGTH / 10 * u.nm, FLUX * WAVELENGTH**2 * u.mJy, redshift=0.02, ebv=0.1
    )
    assert len(plain) == 274
    assert (10 ** plain.filter(like="ftot")).sum() == pytest.approx(1)
    pd.testing.assert_series_equal(in_janskys, plain, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"redshift": 0.3}, "must cover 3500–8500"),
        ({"wavelength": WAVELENGTH / 10}, "the unit is Å"),
        ({"flux": FLUX - 0.5}, "no logarithm"),
        ({"flux": FLUX[1:]}, "shape"),
        ({"ebv": np.nan}, "ebv"),
    ],
)
def test_an_unusable_spectrum_is_explained(changes, message):
    given = {"wavelength": WAVELENGTH, "flux": FLUX, "redshift": 0.02, "ebv": 0.0}
    with pytest.raises(ValueError, match=message):
        supernova.spectrum_features(**given | changes)
