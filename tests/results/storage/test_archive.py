import json
import os
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula, load, loo_cv
from tests.designs import simulate


@pytest.fixture(scope="module")
def result(diabetes):
    return loo_cv(*diabetes, n_lambda=20)


@pytest.fixture
def file(result, tmp_path):
    result.save(tmp_path / "model")
    return tmp_path / "model"


def rewrite(file, change):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["model.json"] = change(members["model.json"].decode())
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    "options", [{}, {"relax": [0.5, 1], "l1_ratio": [0.5, 1], "measure": "mae", "stop_early": True}]
)
def test_a_loaded_model_gives_what_the_result_gave(diabetes, tmp_path, options):
    X, y = diabetes
    result = loo_cv(X[:60], y[:60], n_lambda=20, **options)
    result.save(tmp_path / "model")
    model = load(tmp_path / "model")
    for at in ("1se", "min"):
        pd.testing.assert_series_equal(model.predict(X, at), result.predict(X, at))
        assert str(model.summary(at)) == str(result.summary(at))
    for member in (lambda m: m.to_frame(), lambda m: m.coef_path(), lambda m: m.candidates):
        pd.testing.assert_frame_equal(member(model), member(result))
    assert model.plot().figure is not model.plot_path().figure
    assert str(pickle.loads(pickle.dumps(model)).summary()) == str(model.summary())


def test_the_file_is_small_and_holds_no_row(tmp_path):
    X, y = simulate(5000, 30)
    index = [f"patient {row}" for row in range(5000)]
    loo_cv(pd.DataFrame(X, index), y, weights=np.arange(5000)).save(tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert len(content) < 200_000
    assert b"patient" not in content
    assert not any(value.tobytes() in content for value in [*X[0], *y[:30]])


def test_between_grid_points_it_interpolates_and_beyond_them_it_refuses(result, file):
    model, (above, below) = load(file), result.lambdas[5:7]
    expected = 0.25 * result.coef(above) + 0.75 * result.coef(below)
    np.testing.assert_allclose(model.coef(0.25 * above + 0.75 * below), expected)
    assert not model.coef(2 * result.lambdas[0]).any()
    with pytest.raises(ValueError, match="outside the grid"):
        model.coef(0)
    with pytest.raises(AttributeError, match="holds no rows"):
        model.cv_residuals  # noqa: B018


def test_a_formula_codes_new_rows_as_before(diabetes, tmp_path):
    table = diabetes[0].assign(y=diabetes[1])
    result = from_formula("y ~ scale(bmi) * C(sex) + np.log(bp) + poly(s5, 2)", table)
    result.save(tmp_path / "model")
    pd.testing.assert_series_equal(load(tmp_path / "model").predict(table), result.predict(table))


def test_a_failed_write_leaves_the_old_file(result, file, monkeypatch):
    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
    with pytest.raises(OSError, match="Bad file descriptor"):
        result.save(file)
    assert file.read_bytes() == before
    assert os.listdir(file.parent) == ["model"]


def test_a_label_that_cannot_be_stored_is_named(tmp_path):
    X, y = simulate(20, 2)
    with pytest.raises(ValueError, match="frozenset"):
        loo_cv(pd.DataFrame(X, columns=["a", frozenset()]), y).save(tmp_path / "model")
    assert not os.listdir(tmp_path)


def test_a_damaged_file_is_refused_or_else_unharmed(result, file):
    whole, rng = file.read_bytes(), np.random.default_rng(0)
    n_refused = 0
    for place in rng.integers(len(whole), size=200):
        flipped = whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
        for content in (whole[:place], flipped):
            file.write_bytes(content)
            try:
                np.testing.assert_array_equal(load(file).coef_path(), result.coef_path())
            except ValueError as error:
                n_refused += "damaged" in str(error)
    assert n_refused > 300


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: json.dumps(json.loads(text) | {"format": 99, "model": 0}), "newer"),
        (lambda text: text.replace('"tag": "sample"', '"tag": "os.system"'), "damaged"),
        (lambda text: text.replace('"gaussian"', '"weibull"'), "damaged"),
        (lambda text: "[]", "damaged"),
    ],
)
def test_a_newer_or_altered_file_gets_a_clear_error(file, change, message):
    rewrite(file, change)
    with pytest.raises(ValueError, match=message):
        load(file)


def test_a_pickle_is_never_opened(result, file):
    file.write_bytes(pickle.dumps(result))
    with pytest.raises(ValueError, match=r"pickle\.load"):
        load(file)
