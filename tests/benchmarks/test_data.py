import numpy as np
import pytest

from benchmarks import data
from tests.datasets import load

SHAPES = {
    "tecator": (215, 100),
    "cox2": (462, 255),
    "golub": (38, 3051),
    "boston": (506, 91),
    "ames": (2930, 276),
    "hyper": (250, 173),
    "sonar": (208, 60),
    "biochemists": (915, 15),
    "nki70": (144, 76),
    "gbsg2": (686, 9),
    "tissue": (189, 500),
}


@pytest.mark.parametrize(("name", "shape"), SHAPES.items())
def test_a_real_set_has_its_shape_and_no_copy_of_the_response(name, shape):
    loaded = load(name)
    assert loaded.X.shape == shape
    assert np.isfinite(loaded.X).all()
    response = loaded.y.reshape(shape[0], -1)[:, :1]
    assert not (response == loaded.X).all(axis=0).any()


@pytest.mark.parametrize(
    ("name", "shape"),
    [("reviews", (4000, 6660)), ("grants", (8190, 1840)), ("movielens", (100_004, 9737))],
)
def test_a_large_sparse_set_has_its_shape(name, shape):
    loaded = load(name)
    assert (loaded.X.format, loaded.X.shape, len(loaded.y)) == ("csc", shape, shape[0])


def test_a_missing_set_names_the_command_that_fetches_it(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(data.NotFetched, match=r"python -m benchmarks\.data"):
        data.load("golub")


def test_neighbouring_columns_have_the_correlation_asked_for():
    X = data.simulated.correlated(20_000, 20).X
    np.testing.assert_allclose(np.corrcoef(X.T)[0], 0.9 ** np.arange(20), atol=0.03)
    np.testing.assert_allclose(X.std(axis=0), 1, atol=0.03)
