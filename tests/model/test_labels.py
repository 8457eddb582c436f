"""A label finds its group, whatever a file or a dtype has made of it."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest

from lgmstan import InputError, read_table
from lgmstan._columns import Levels

DAYS = pd.to_datetime(["2024-03-01", "2024-03-06"])


def encode(fitted, new):
    codes, unseen = Levels.of(pd.DataFrame({"g": fitted}), "g").encode(
        pd.DataFrame({"g": new}), "g"
    )
    return codes.tolist(), unseen


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (DAYS, ["2024-03-01", "2024-03-06"]),
        (DAYS, ["2024-03-01T00:00", "2024/3/6"]),
        (DAYS, ["01MAR2024", "March 6, 2024"]),
        (DAYS, [datetime.date(2024, 3, 1), datetime.date(2024, 3, 6)]),
        (DAYS, DAYS.to_period("D")),
        (DAYS.tz_localize("UTC"), DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        ([7, 12], ["007", "012"]),
        ([7, 12], ["7.0", "1.2e1"]),
        ([1.1, 2.5], ["1.10", "2.50"]),
        ([1.1, 2.5], [decimal.Decimal("1.10"), decimal.Decimal("2.50")]),
        ([0.1, 0.3], np.float32([0.1, 0.3])),
        ([0.1, 0.3], [0.1, 0.1 + 0.2]),
        ([False, True], ["FALSE", "TRUE"]),
        ([False, True], [0, 1]),
        (["Köln", "Wien"], ["Ko\u0308ln", "Wien "]),
    ],
)
def test_one_label_in_two_forms(one, other):
    for fitted, new in [(one, other), (other, one)]:
        table = pd.DataFrame({"g": fitted})
        levels = Levels.of(table, "g")
        codes, unseen = levels.encode(pd.DataFrame({"g": new}), "g")
        assert (codes.tolist(), unseen) == (levels.codes(table, "g").tolist(), [])


def test_labels_that_differ_stay_apart():
    assert encode(["1.1", "7", "a"], ["1.10", "007", "A", "7"]) == (
        [4, 3, 5, 1],
        ["007", "1.10", "A"],
    )
    assert encode(["007", "7"], [7]) == ([1], [])
    assert encode([2**53, 2**53 + 1], [str(2**53 + 1)]) == ([1], [])
    assert encode(DAYS, ["01/03/2024", "2024-03-01 12:00"])[0] == [2, 3]


def test_a_number_that_could_be_two_fitted_labels_is_refused():
    with pytest.raises(InputError, match=r"could be any of the fitted '1\.1', '1\.10'"):
        encode(["1.1", "1.10"], [1.1])


def test_crossed_groups_survive_a_file(tmp_path):
    table = pd.DataFrame({"day": DAYS[[0, 1, 1]], "dose": np.float32([0.1, 0.1, 0.3])})
    table.to_csv(tmp_path / "new.csv", index=False)
    codes, unseen = Levels.of(table, "day", "dose").encode(
        read_table(tmp_path / "new.csv")[::-1], "day", "dose"
    )
    assert (codes.tolist(), unseen) == ([2, 1, 0], [])
