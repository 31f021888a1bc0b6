import datetime
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import LassoLOO, from_formula, load, loo_cv
from tests.designs import simulate

INDEXES = {
    "range": pd.RangeIndex(3, 27, 2, name="row"),
    "text": pd.Index(list("abcdefghijkl")),
    "mixed": pd.Index([*range(8), "a", (1, "b"), 2.5, datetime.date(2020, 1, 1)]),
    "floats": pd.Index(np.r_[np.inf, np.arange(11.0)]),
    "levels": pd.MultiIndex.from_product([list("ab"), range(6)], names=["site", None]),
    "categories": pd.CategoricalIndex(list("lkjihgfedcba"), ordered=True),
    "times": pd.date_range("2020-03-25", periods=12, tz="Europe/Paris"),
    "offset times": pd.date_range("2020-03-25", periods=12, tz="+05:30"),
    "periods": pd.period_range("2020-01", periods=12, freq="M"),
    "intervals": pd.interval_range(0, 12),
    "durations": pd.to_timedelta(range(12), unit="D"),
}


def modules_named(value):
    texts = (
        text for _, text, _ in pickletools.genops(pickle.dumps(value)) if isinstance(text, str)
    )
    return {text.partition(".")[0] for text in texts}


@pytest.mark.parametrize("kind", INDEXES)
def test_labels_of_any_kind_are_stored_without_pandas(kind, tmp_path):
    (X, y), labels = simulate(12, 12), INDEXES[kind]
    result = loo_cv(pd.DataFrame(X, labels, labels), y, n_lambda=3, guard=False)
    assert not {"pandas", "pyarrow"} & modules_named(result)
    result.save(tmp_path / "model")
    copy = pickle.loads(pickle.dumps(result))
    for index in (copy.resid.index, copy.coef().index, load(tmp_path / "model").coef().index):
        pd.testing.assert_index_equal(index, labels)


def test_formulas_and_estimators_are_stored_without_pandas_or_formulaic(diabetes):
    X, y = diabetes
    result = from_formula("y ~ scale(bmi) + C(sex)", X.assign(y=y))
    for value in (result, LassoLOO().fit(X, y)):
        assert not {"pandas", "pyarrow", "formulaic"} & modules_named(value)
        np.testing.assert_array_equal(
            pickle.loads(pickle.dumps(value)).predict(X), value.predict(X)
        )
