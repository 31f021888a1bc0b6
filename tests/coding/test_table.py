import json

import pandas as pd
import pytest

from lassocv_fast.coding.table import TableCoding

CODING = TableCoding(
    {"size": "number", "zone": "factor", "day": "date"},
    {"zone": ["EU", "NA", "US"]},
    offset="base",
    decimal=",",
    date_orders={"day": "dmy"},
    na_values=["-99"],
)
ROWS = pd.DataFrame(
    {"day": ["02/01/1970", "1970-02-01"], "Zone ": ["NA", "us"], "size": ["1,500", 2.5], "base": 7}
)


def test_new_rows_are_read_as_the_training_file_was_written():
    stored = TableCoding.from_plain(json.loads(json.dumps(CODING.to_plain(), sort_keys=True)))
    assert list(stored(ROWS)) == ["size", "zone[T.NA]", "zone[T.US]", "day"]
    assert stored(ROWS).to_numpy().tolist() == [[1.5, 1, 0, 1], [2.5, 0, 1, 31]]
    assert stored.offsets(ROWS).tolist() == [7, 7]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS.assign(size=[1, -99.0]), "Column 'size', row 1: the value is missing"),
        (ROWS.assign(day=19000), "Column 'day', row 0: '19000' is not a date"),
        (ROWS.drop(columns="day"), "'day'"),
        (ROWS.to_numpy(), "named columns"),
    ],
)
def test_rows_that_cannot_be_coded_are_explained(rows, message):
    with pytest.raises(ValueError, match=message):
        CODING(rows)
