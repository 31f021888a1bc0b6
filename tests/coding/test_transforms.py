"""R's spellings in a formula, against R's own model matrix."""

import json

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula
from lassocv_fast.coding.formula import FormulaCoding
from tests.rscript import literal, run_r

AS_IN_R = [
    "factor(k) + as.factor(b) + as.character(k > 1)",
    "factor(k, levels=c(2, 0, 1), labels=c('two', 'few', 'few'))",
    "relevel(factor(b), ref='q') + relevel(factor(k), '2') + relevel(factor(k + 1), ref=3)",
    "ns(a, 3) + splines::ns(log(a), df=1) + ns(pmax(a, 1.2), df=4)",
    "ns(a, knots=c(2.5, 3), Boundary.knots=c(2, 4), intercept=TRUE) - 1",
    "bs(a, df=5, Boundary.knots=c(0, 9)) + poly(a, 2, raw=T)",
    "cut(a, c(0, 2, 3.5, Inf)) + cut(k, c(0, 1, 2), right=FALSE, include.lowest=TRUE)",
    "log(a, 2) + sqrt(a) + ifelse(b == 'p', a, 0) + as.numeric(k > 0) + as.integer(a)",
]


def coding_of(right, table):
    coding = from_formula(f"y ~ {right}", table, n_lambda=2, guard=False)._coding
    return FormulaCoding.from_plain(json.loads(json.dumps(coding.to_plain())))


@pytest.mark.needs_r
def test_the_columns_are_those_of_r_for_new_rows_too(data):
    new = data[:7].assign(a=np.linspace(0.5, 8, 7))
    code = f"""library(splines)
        data <- data.frame(a = {literal(data.a)}, k = {literal(data.k)})
        data$b <- c({", ".join(map(literal, data.b))})
        new <- data; new$a[1:7] <- {literal(new.a)}
        for (right in c({", ".join(map(literal, AS_IN_R))})) {{
            learned <- terms(model.frame(as.formula(paste("~", right)), data))
            X <- model.matrix(learned, new)[1:7, ]
            emit(t(X[, colnames(X) != "(Intercept)"]))
        }}"""
    expected = [values.reshape(7, -1) for values in run_r(code)]
    for right, matrix in zip(AS_IN_R, expected, strict=True):
        np.testing.assert_allclose(coding_of(right, data)(new), matrix, atol=1e-12, err_msg=right)


def test_a_spline_keeps_its_columns_when_a_quantile_is_the_least_value(data):
    coded = coding_of("ns(pmax(a, 3), df=4)", data)(data)
    assert np.linalg.matrix_rank(coded - coded.mean()) == 4


def test_columns_are_named_as_they_were_written(data):
    factors = {"as.factor(k)": 0, "splines::ns(a,2)": 2}
    result = from_formula("y ~ as.factor(k) + splines::ns(a, 2)", data, penalty_factor=factors)
    assert list(result.names) == [
        *(f"as.factor(k)[T.{k}]" for k in "12"),
        "ns(a, 2)[1]",
        "ns(a, 2)[2]",
    ]
    assert result.df[0] == 2


def test_new_rows_need_not_have_the_reference(data):
    coding = coding_of("relevel(b, 'r') + interaction(b, k)", data)
    some = data[data.b == "p"].astype({"k": float})
    pd.testing.assert_frame_equal(coding(some), coding(data).loc[some.index])


def test_text_and_columns_that_look_like_r_are_left_alone(data):
    odd = data.assign(b=data.b.replace("p", "x::as.factor()"), c=data.k, cut=data.a, T=2.0)
    coded = coding_of("I(b == 'x::as.factor()') + c + cut + I(T * a)", odd)(odd)
    np.testing.assert_array_equal(coded, np.c_[data.b == "p", data.k, data.a, 2 * data.a])


def test_a_dotted_name_inside_a_call_is_the_column_of_that_name(data):
    odd = data.rename(columns={"a": "k.max", "b": "ph.ecog", "y": "os.time"})
    odd = odd.assign(**{"np.k": odd.k + 1, "k.size": 0})
    formula = "log(os.time + 9) ~ factor(ph.ecog.str.upper()) + np.log(np.k) + I(k * k.size)"
    result = from_formula(formula, odd, n_lambda=2, guard=False)
    coding = FormulaCoding.from_plain(result._coding.to_plain(), trust=True)
    expected = np.c_[data.b == "q", data.b == "r", np.log(data.k + 1), 60 * data.k]
    np.testing.assert_allclose(coding(odd), expected)
    assert result.names[2] == "np.log(np.k)"
    assert "os.time" not in from_formula("log(os.time + 9) ~ .", odd, n_lambda=2).names


def test_a_function_of_the_caller_comes_first(data):
    def cluster(values):
        return values > 3

    ns = np.square  # noqa: F841
    result = from_formula("y ~ cluster(a) + ns(a)", data)
    np.testing.assert_array_equal(result._coding(data), np.c_[data.a > 3, data.a**2])


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("rcs(a, 4)", r"neither a transform nor a function of yours. For a smooth curve write ns"),
        ("ordered(k)", r"C\(x, contr.poly\)"),
        ("I(k %in% c(1, 2))", "np.isin"),
        ("I(a > 2 & k == 1)", r"Join conditions as in \(a > 1\)"),
        ("I(!k)", "Join conditions"),
        ("log(a.1)", "Put backticks around such a name"),
        ("is.na(a)", "Make this a column"),
        ("relevel(b, 'z')", "'z' is not among the levels"),
        ("relevel(factor(k), 1)", "may mean the level 1 or, as in R, the level in place 1"),
        ("factor(k, levels=c(0, 1))", "2 is not among the levels"),
        ("factor(k, labels=c('x', 'y', 'z'))", "labels need levels"),
        ("cut(a, 3)", "give the breaks themselves"),
        ("cut(k, c(0, 1, 2))", "0 is in no interval"),
        ("as.numeric(b)", "is no number"),
        ("ns(a, df=0)", "at least 1"),
        ("cut", "'cut' is not a column"),
        ("I(T * a)", "'T' is not a column"),
    ],
)
def test_what_is_not_offered_names_its_spelling_here(data, right, message):
    with pytest.raises(ValueError, match=message):
        from_formula(f"y ~ {right}", data)
