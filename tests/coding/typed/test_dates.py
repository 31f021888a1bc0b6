import pandas as pd
import pytest

from lassocv_fast.coding.typed.dates import read_dates
from lassocv_fast.coding.typed.words import CellError


@pytest.mark.parametrize(
    ("text", "order", "moment"),
    [
        ("3rd of Sept. 2021", None, "2021-09-03"),
        ("Mon, 15 Jan 2024 18:30:00 -0600", None, "2024-01-16 00:30"),
        ("1/15/2024 6:00 PM", None, "2024-01-15 18:00"),
        ("3. März 2021", None, "2021-03-03"),
        ("14 juil. 2021", None, "2021-07-14"),
        ("6 de enero de 2021", None, "2021-01-06"),
        ("March 1999", None, "1999-03-01"),
        ("01/02/03", "ymd", "2001-02-03"),
        ("01/02/69", "dmy", "1969-02-01"),
        ("05.05.2020", None, "2020-05-05"),
    ],
)
def test_a_date_has_its_moment_in_utc(text, order, moment):
    assert read_dates(pd.Series([text]), order).values[0] == pd.Timestamp(moment)


def test_an_order_that_a_cell_proves_outranks_the_usual_one_but_not_a_given_one():
    column = pd.Series(["01/02/2024", "01/13/2024"])
    assert read_dates(column, usual="dmy").order == "mdy"
    with pytest.raises(CellError, match="not a date in the order dmy"):
        read_dates(column, "dmy")
