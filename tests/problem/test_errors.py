import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lassocv_fast import api, kfold_cv, loo_cv
from lassocv_fast.problem import memory
from tests.designs import simulate

X, y = simulate(10, 3)
FRAME = pd.DataFrame(X, list("abcdefghij"), ["u", "v", "w"])


def spoilt(array, place, value):
    array = array.copy()
    array[place] = value
    return array


@pytest.mark.parametrize("entry", [loo_cv, kfold_cv])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": spoilt(X, (4, 2), np.nan)}, r"X has a missing value \(NaN\) at row 4, column 2"),
        ({"X": sparse.csr_array(spoilt(X, (4, 2), np.inf))}, r"infinite .* row 4, column 2"),
        ({"X": FRAME.mask(FRAME.eq(X[1, 1])).astype("Float64")}, "row 'b', column 'v'"),
        ({"X": np.ma.masked_equal(X, X[1, 1])}, "missing value .* row 1, column 1"),
        ({"X": FRAME.assign(v="high")}, "Column 'v' of X is not numeric.*from_formula"),
        ({"X": FRAME.set_axis(["u", "u", "w"], axis=1)}, "more than one column named 'u'"),
        ({"X": X * 1j}, "real numbers"),
        ({"X": X[:, 0]}, "Reshape"),
        ({"X": X[:, :0]}, "no columns"),
        ({"X": X[:2], "y": y[:2]}, "at least 3 rows"),
        ({"y": spoilt(y, 7, -np.inf)}, "y has an infinite value .* row 7"),
        ({"y": y[:9]}, "X has 10 rows but y has 9"),
        ({"y": X}, "single column"),
        ({"X": FRAME, "y": pd.Series(y)}, "different indexes: at position 0 X has 'a' and y has 0"),
        ({"weights": spoilt(np.ones(10), 3, -1)}, "negative, but row 3 has -1"),
        ({"weights": np.zeros(10)}, "weight is not zero"),
        ({"penalty_factor": [1, -1, 1]}, "column 1 has -1"),
        ({"penalty_factor": [1, 1]}, "3 columns but penalty_factor"),
        ({"X": FRAME, "penalty_factor": {"z": 0}}, "names 'z'"),
        ({"lambdas": [1, 0]}, r"lambdas\[1\] is 0"),
        ({"l1_ratio": 2}, "l1_ratio"),
        ({"n_lambda": 0}, "n_lambda"),
        ({"lambda_min_ratio": 1}, "lambda_min_ratio"),
        ({"backend": "R"}, "Unknown backend 'R'. Choose from 'glmnet', 'native'"),
        ({"standardize": "no"}, "True or False"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_input_is_named_before_any_work(monkeypatch, entry, arguments, message):
    monkeypatch.delattr(api, "cross_validate")
    with pytest.raises(ValueError, match=message):
        entry(**{"X": X, "y": y} | arguments)


def test_an_unknown_method_lists_the_known_ones():
    with pytest.raises(
        ValueError, match=r"Unknown method 'fast'\. Choose from 'auto', .*'prefactor'"
    ):
        loo_cv(X, y, method="fast")


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_job_too_large_is_refused_with_its_size_before_allocating():
    def attempt():
        with pytest.raises(MemoryError, match=r"1,000,000 × 1,000,000 .* about [\d,.]+ GB"):
            loo_cv(np.broadcast_to(1.0, (10**6, 10**6)), np.broadcast_to(1.0, 10**6))

    assert peak_bytes(attempt) < 10**7


def test_the_refusal_goes_by_the_memory_that_is_free(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    with pytest.raises(MemoryError, match=r"but 0\.1 GB is available"):
        loo_cv(np.zeros((200_000, 5)), np.zeros(200_000))


@pytest.mark.parametrize("method", ["prefactor", "asymptotic", "exact", "kfold"])
def test_sparse_data_are_never_made_dense(method):
    rng = np.random.default_rng(0)
    big = sparse.random_array((1500, 20_000), density=0.004, random_state=rng, format="csc")
    response = big[:, :5] @ np.full(5, 20.0) + rng.standard_normal(1500)
    options = {"lambda_min_ratio": 0.3, "n_lambda": 8}
    options |= {"folds": 3} if method == "kfold" else {"method": method}
    entry = kfold_cv if method == "kfold" else loo_cv
    entry(big[:50], response[:50], **options)  # compiling takes memory too
    assert peak_bytes(lambda: entry(big, response, **options)) < 8 * 1500 * 20_000 / 4


@pytest.mark.parametrize("shape", [(60, 8000), (8000, 30)], ids=["wide", "tall"])
def test_exact_forms_no_square_array_of_the_long_side(shape):
    data = simulate(*shape)
    loo_cv(X, y, method="exact")
    assert peak_bytes(lambda: loo_cv(*data, method="exact")) < 8 * 8000**2 / 10
