import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lassocv_fast.coding.typed.numbers import parse


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("-$1,200.50", ".", -1200.5),
        ("$(1,200)", ".", -1200),
        ("(4.5%)", ".", -0.045),
        ("R$ 1.200,5", ",", 1200.5),
        ("1'200.5 CHF", ".", 1200.5),
        ("12,34,567", ".", 1234567),
        ("−３．５", ".", -3.5),
        ("1.5D+02", ".", 150),
        ("21.5 °C", ".", 21.5),
    ],
)
def test_a_formatted_number_has_its_value(text, mark, value):
    assert parse(text, mark).value == value


@pytest.mark.parametrize("text", ["(12", "-(12)", "1,23", "10²", "1-2", "<5", "3rd", "EUR1", "1 2"])
def test_what_is_no_number_is_not_guessed_at(text):
    assert parse(text, ".") is None


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.integers(-(10**11), 10**11))
def test_an_amount_survives_pythons_own_formatting_with_either_mark(cents):
    text = f"{cents / 100:,.2f} €"
    assert parse(text, ".").value == cents / 100
    assert parse(text.translate(str.maketrans(",.", ".,")), ",").value == cents / 100
