"""The plain form of a formula's coding, and what may be loaded without trust."""

import json
import math
import pickle
import pickletools
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy import sqrt  # noqa: F401 (a formula names it)
from scipy.special import expit  # noqa: F401 (a formula names it)

from lassocv_fast import from_formula
from lassocv_fast.coding.formula import FormulaCoding
from lassocv_fast.formula import Encoder

KNOTS = [2.0, 3.5]
LISTED = [
    "scale(a) + center(k) + standardize(a)",
    "poly(a, 3) + bs(a, df=5) + bs(log(a), df=4, include_intercept=True)",
    "cr(a, df=3, constraints='center') + cc(a, df=3) + bs(a, knots=KNOTS)",
    "C(b, contr.sum) + C(k, contr.poly) + C(b, contr.treatment('q')):a",
    "C(b, Helmert) + C(k, levels=[2, 1, 0, 7]) + C(k, [[1, 0], [0, 1], [-1, -1]])",
    "b * a * C(k) - 1",
    "2:a + I(a > 3) + {np.where(b == 'p', a, 0)} + sqrt(a) + I(math.pi * a**2)",
    "scale(`the dose`) + Q('the dose') + band + hashed(b, levels=4)",
]


def double(values):
    return 2 * values


@pytest.fixture
def table(data):
    return data.assign(band=pd.cut(data.a, 3), **{"the dose": data.a**2})


def coding_of(right, table):
    return from_formula(f"y ~ {right}", table, n_lambda=2, guard=False)._coding


def through_json(coding, trust=False):
    return FormulaCoding.from_plain(json.loads(json.dumps(coding.to_plain())), trust)


def as_released(right, table):
    """Return formulaic's own coding of the table, and an Encoder as release 0.1 pickled it."""
    values = {"KNOTS": KNOTS, "sqrt": np.sqrt}
    matrix = formulaic.model_matrix(right, table, context=values | {"math": math})
    encoder = Encoder.__new__(Encoder)
    encoder.__setstate__({"spec": matrix.model_spec, "modules": {"math": "math"}, "values": values})
    return pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore"), encoder


@pytest.mark.parametrize("right", LISTED)
def test_every_form_of_the_coding_gives_formulaics_own_matrix(table, right):
    expected, released = as_released(right, table)
    coding = coding_of(right, table)
    pickled = pickle.loads(pickle.dumps([coding, released]))
    for form in (coding, released, through_json(coding), through_json(released), *pickled):
        pd.testing.assert_frame_equal(form(table[5:8]), expected[5:8], check_dtype=False)


def test_dates_survive_as_days_and_as_levels(data):
    dated = data.assign(day=pd.to_datetime(19_000 + data.k, unit="D"))
    coding = coding_of("day + C(day) + a + b", dated)
    assert coding.variables == {"day": "date", "a": "number", "b": "factor"}
    pd.testing.assert_frame_equal(through_json(coding)(dated[:2]), coding(dated)[:2])


def test_the_stored_form_does_not_grow_with_the_rows_or_name_a_library(table):
    codings = [coding_of("scale(a) + C(b) + band", pd.concat([table] * n)) for n in (1, 50)]
    assert all(len(json.dumps(coding.to_plain())) < 1000 for coding in codings)
    words = {str(argument) for _, argument, _ in pickletools.genops(pickle.dumps(codings))}
    assert not [word for word in words if word.startswith(("pandas", "formulaic", "pyarrow"))]


@pytest.mark.parametrize("right", ["double(a)", "expit(a)", "C(b.str.upper())", "np.cumsum(a)"])
def test_other_functions_need_trust(table, right):
    coding = coding_of(right, table)
    with pytest.raises(ValueError, match="trust=True"):
        through_json(coding)
    pd.testing.assert_frame_equal(through_json(coding, trust=True)(table), coding(table))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(coding))(table), coding(table))


@pytest.mark.parametrize(
    "text",
    [
        "print(a)",
        "np.loadtxt(a)",
        "np.log.__self__",
        "a.sum()",
        "I(a.T)",
        "I(a[0])",
        "C(a, print)",
        "log(a)(a)",
        "(lambda: a)()",
        "I([v for v in a])",
        "I(f'{a}')",
        "I((v := a))",
        "log(*a)",
        "log(a, **a)",
        "scale(a, _state={})",
        "Q(a)",
        "`print`(a)",
    ],
)
@pytest.mark.parametrize("part", ["operands", "offsets"])
def test_only_listed_syntax_loads_without_trust(table, text, part):
    plain = coding_of("log(a)", table).to_plain()
    plain[part] = [plain["operands"][0] | {"text": text}]
    with pytest.raises(ValueError, match="trust=True"):
        FormulaCoding.from_plain(plain)


@pytest.mark.parametrize(
    "change",
    [
        {"imports": {"unused": "no_such_module"}},
        {"imports": {"np": "no_such_module"}},
        {"imports": {"log": "numpy:loadtxt"}},
        {"variables": {"a": "number", "np": "number"}},
    ],
)
def test_a_listed_name_cannot_stand_for_something_else(table, change):
    with pytest.raises(ValueError, match="trust=True"):
        FormulaCoding.from_plain(coding_of("np.log(a)", table).to_plain() | change)


def test_what_cannot_be_stored_is_named(data):
    def local(values):
        return values

    z, lookup = data.a.to_numpy(), pd.Series({"p": 1, "q": 2, "r": 4})  # noqa: F841
    for right, name in [("local(a)", "local"), ("z", "z"), ("I(b.map(lookup))", "lookup")]:
        with pytest.raises(ValueError, match=f"Cannot save .*'{name}'"):
            from_formula(f"y ~ {right}", data)._coding.to_plain()


def test_a_transform_never_learns_again_from_new_rows(table):
    plain = coding_of("scale(a)", table).to_plain()
    plain["operands"][0]["states"] = {"dict": []}
    with pytest.raises(ValueError, match="Fit the model again"):
        FormulaCoding.from_plain(plain)(table)


def test_the_formula_of_a_released_pickle_is_a_coding(diabetes):
    stored = Path(__file__).parents[1] / "stored" / "format1.pickle"
    coding, rows = pickle.loads(stored.read_bytes())[2]._coding, diabetes[0][:40]
    assert coding.variables == dict.fromkeys(["bmi", "sex", "s5"], "number")
    expected = np.c_[(rows.bmi - rows.bmi.mean()) / rows.bmi.std(), rows.sex == 2, rows.s5]
    np.testing.assert_allclose(through_json(coding)(rows[:4]), expected[:4])
