"""What earlier releases stored must open whole. The files are never made again."""

import pickle

import numpy as np

from lassocv_fast import load
from tests.stored.make import FOLDER, format1_results


def test_pickles_of_format_1_open_whole(diabetes, tmp_path):
    X = diabetes[0]
    saved = pickle.loads((FOLDER / "format1.pickle").read_bytes())
    for old, new in zip(saved, format1_results(), strict=True):
        np.testing.assert_allclose(old.predict(X), new.predict(X))
        old, new = getattr(old, "results_", old), getattr(new, "results_", new)
        assert str(old.summary()) == str(new.summary())
        np.testing.assert_allclose(old.cv_residuals, new.cv_residuals)
        np.testing.assert_allclose(old.predict(X, 2.5), new.predict(X, 2.5))
        old.save(tmp_path / "model")
        for copy in (load(tmp_path / "model"), pickle.loads(pickle.dumps(old))):
            np.testing.assert_allclose(copy.predict(X), new.predict(X))
