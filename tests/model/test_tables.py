"""Tables and columns of Polars, Arrow and NumPy give the model that pandas's do."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import lgmstan
from lgmstan._model import Spec, build_model
from lgmstan._model.table import as_table, attach

COLUMNS = {
    "y": [1.5, 2.5, None, 0.5, 3.0, 2.0, 4.5, 1.0],
    "x": [3, 1, 4, 1, 5, 9, 2, 6],
    "site": list("cabbacab"),
    "flag": [True, False, True, True, False, False, True, False],
    "id": [2**60, 2**60 + 1] * 4,
}
FRAME = pd.DataFrame(COLUMNS)
RECORDS = FRAME.to_records(index=False)
FORMS = {
    "polars": pl.DataFrame(COLUMNS),
    "lazy": pl.LazyFrame(COLUMNS),
    "polars types": pl.DataFrame(COLUMNS).cast({"site": pl.Categorical, "id": pl.Int128}),
    "arrow": pa.table(COLUMNS),
    "batch": pa.record_batch(COLUMNS),
    "records": RECORDS,
    "bytes": RECORDS.astype([*zip(COLUMNS, [">f8", ">i2", "S1", "?", "i8"], strict=True)]),
    "polars columns": pl.DataFrame(COLUMNS).to_dict(),
    "arrow columns": {name: pa.array(values) for name, values in COLUMNS.items()},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_gives_the_same_model(form):
    spec = Spec("y ~ 0 + x:flag + site + (1 | id)")
    got, right = build_model(spec, as_table(FORMS[form])), build_model(spec, FRAME)
    assert got.coefficient_names == right.coefficient_names
    assert_array_equal(got.rows.design, right.rows.design)
    assert_array_equal(got.observations.y, right.observations.y)
    assert got.terms[0].levels.labels == (2**60, 2**60 + 1)


def test_gaps_and_declared_orders_are_kept():
    kinds = {"id": pl.Int64, "site": pl.Enum(["c", "a"])}
    table = as_table(pl.DataFrame({"id": [2**60 + 1, None], "site": ["a", "c"]}, kinds))
    assert table["id"].tolist() == [2**60 + 1, pd.NA]
    assert table["site"].cat.categories.tolist() == ["c", "a"]
    masked = np.ma.array([(1, b"a"), (2, b"b")], "i8, S1", mask=[(1, 0), (0, 1)])
    assert as_table(masked).isna().to_numpy().tolist() == [[True, False], [False, True]]


@pytest.mark.parametrize("make", [pl.Series, pa.array, lambda values: pa.chunked_array([values])])
def test_a_column_is_matched_by_position(make):
    table = FRAME[:3].set_axis([2, 0, 1])
    assert table[attach(table, "strata", make(["u", None, "v"]))].fillna("").tolist() == [
        *("u", "", "v")
    ]
    with pytest.raises(lgmstan.InputError, match="must be a table"):
        as_table(make([1.0]))


def test_a_fit_and_its_predictions():
    table, options = FORMS["polars"], {"priors": "scaled", "method": "laplace", "seed": 1}
    got = lgmstan.fit("y ~ site", table, weights=table["x"], **options)
    right = lgmstan.fit("y ~ site", FRAME, weights="x", **options)
    pd.testing.assert_frame_equal(got.predict(FORMS["arrow"]), right.predict(FRAME))
