"""What earlier releases stored must open whole. The files are never made again."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from lassocv_fast import Model, load
from tests.stored import make_format3, make_format4
from tests.stored.make import FOLDER, answers, format1_results, table

FORMAT2 = FOLDER / "format2"
EXAMPLES = {  # each folder, with what its examples must still answer
    FORMAT2: answers,
    FOLDER / "format3": answers,
    FOLDER / "format3" / "added": make_format3.answers,
    FOLDER / "format4": answers,
    FOLDER / "format4" / "added": make_format4.answers,
}


def expected(folder, part):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))[part]


def assert_answers(folder, model, wanted):
    found = EXAMPLES[folder](model)
    for name, values in wanted.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-7, atol=1e-9)
    if isinstance(model, Model):
        assert model.family in str(model.summary("min"))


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


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        pytest.param(folder, name, id=f"{folder.name}/{name}")
        for folder in EXAMPLES
        for name in expected(folder, "saved")
    ],
)
def test_saved_models_open_whole(folder, name):
    assert_answers(folder, load(folder / name), expected(folder, "saved")[name])


@pytest.mark.parametrize("folder", EXAMPLES, ids=lambda folder: folder.name)
def test_pickles_open_whole(folder):
    stored = pickle.loads((folder / "results.pickle").read_bytes())
    for name, wanted in expected(folder, "pickled").items():
        assert_answers(folder, getattr(stored[name], "results_", stored[name]), wanted)
        if name.endswith("LOO"):
            assert len(stored[name].predict(table().drop(columns="progression"))) == 40


def test_a_pooled_auc_says_so_wherever_it_is_shown(tmp_path):
    saved = load(FORMAT2 / "binomial.model")
    pickled = pickle.loads((FORMAT2 / "results.pickle").read_bytes())
    saved.save(tmp_path / "again")
    for model in (saved, pickled["binomial"], load(tmp_path / "again")):
        assert sum("its AUC is pooled" in note for note in model.notes) == 1
        assert "pooled AUC" in str(model.summary())
        assert "pooled" in model.plot(Figure().subplots()).get_ylabel()
    assert "pooled" not in str(pickled["cox"].summary())
