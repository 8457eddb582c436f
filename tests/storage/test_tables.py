"""A stored table comes back as it was, for any dtype and index."""

import datetime as dt
import json
import zoneinfo

import dateutil.tz
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import lgmstan
from lgmstan._storage.tables import decode_table, encode_table

ROWS = 4


def dateutil_zones():
    """pandas 2 cannot use dateutil's reading of the slim zone files that some systems have."""
    zone = dateutil.tz.gettz("Europe/Prague")
    try:
        pd.DatetimeIndex([0], tz="UTC").tz_convert(zone).tz_localize(None)
    except AttributeError:
        return []
    return [zone]


ZONES = st.sampled_from(
    [
        dt.UTC,
        dt.timezone(dt.timedelta(hours=5, minutes=45)),
        dt.timezone(dt.timedelta(hours=-7), "PDT"),
        dt.timezone(dt.timedelta(hours=1), "CET"),
        zoneinfo.ZoneInfo("America/St_Johns"),
        pd.DatetimeTZDtype(tz="Australia/Lord_Howe").tz,
        *dateutil_zones(),
    ]
)
MOMENTS = st.datetimes(dt.datetime(1971, 1, 1), dt.datetime(2037, 1, 1))
SPANS = st.timedeltas(dt.timedelta(-9999), dt.timedelta(9999))
ZONED = st.builds(lambda x, zone: x.replace(tzinfo=dt.UTC).astimezone(zone), MOMENTS, ZONES)
SCALARS = st.one_of(
    *(st.booleans(), st.integers(), st.floats(), st.text(), st.binary(), st.complex_numbers()),
    *(st.decimals(allow_nan=False), st.fractions(), st.uuids(), st.dates(), st.times()),
    *(MOMENTS, ZONED, SPANS, ZONED.map(pd.Timestamp), SPANS.map(pd.Timedelta)),
    MOMENTS.map(lambda x: pd.Period(x, "M")),
    st.integers(0, 9).map(lambda x: pd.Interval(x, x + 1)),
    st.sampled_from([None, pd.NA, pd.NaT, np.float32(0.1), np.datetime64("2024-03-01")]),
    st.tuples(st.integers(), st.text()),
)


def series(values, dtype, gaps=True):
    lists = st.lists(values | st.none() if gaps else values, min_size=ROWS, max_size=ROWS)
    return lists.map(lambda items: pd.Series(items, dtype=dtype))


NUMPY = st.sampled_from(["?", "i1", "i4", "i8", "u2", "u8", "f4", "f8", "c16"]).flatmap(
    lambda dtype: arrays.arrays(dtype, ROWS).map(pd.Series)
)
TIMES = st.builds(
    lambda column, unit: column.dt.as_unit(unit),
    series(MOMENTS, "M8[us]") | series(SPANS, "m8[us]"),
    st.sampled_from(["s", "ms", "us", "ns"]),
)
SIMPLE = st.one_of(
    NUMPY,
    TIMES,
    st.builds(
        lambda column, zone: column.dt.tz_convert(zone),
        series(MOMENTS, "datetime64[us, UTC]"),
        ZONES,
    ),
    series(MOMENTS, "M8[us]").map(lambda column: column.dt.to_period("Q")),
    *(series(st.text(), dtype) for dtype in (object, None, "string[python]", "string[pyarrow]")),
    series(st.integers(-(2**63), 2**63 - 1), "Int64"),
    series(st.integers(0, 255), "UInt8"),
    series(st.floats(width=32), "Float32"),
    series(st.booleans(), "boolean"),
    series(st.integers(0, 9), float, gaps=False).map(lambda column: pd.cut(column, 3)),
    series(st.integers(0, 9).map(lambda x: pd.Interval(x, x + 0.5)), "interval[float64, right]"),
)
ARROW = st.one_of(
    series(values, pd.ArrowDtype(kind))
    for values, kind in [
        (st.integers(0, 2**62), pa.int64()),
        (st.floats(), pa.float64()),
        (st.text(), pa.large_string()),
        (st.dates(), pa.date32()),
        (st.decimals(-99, 99, places=2), pa.decimal128(5, 2)),
        (MOMENTS, pa.timestamp("us", "Europe/Oslo")),
        (st.sampled_from("abc"), pa.dictionary(pa.int8(), pa.string())),
    ]
)
CATEGORIES = st.builds(
    lambda codes, levels, ordered: pd.Series(pd.Categorical.from_codes(codes, levels, ordered)),
    st.lists(st.integers(-1, 2), min_size=ROWS, max_size=ROWS),
    st.one_of(st.lists(x, min_size=3, max_size=5, unique=True) for x in (st.text("abc"), MOMENTS)),
    st.booleans(),
)
COLUMNS = st.one_of(
    SIMPLE,
    ARROW,
    CATEGORIES,
    series(SCALARS, object),
    series(st.integers(0, 2), pd.SparseDtype(int, 0), gaps=False),
)
NAMES = st.none() | st.text() | st.integers() | st.tuples(st.text(), st.integers())
INDEXES = st.one_of(
    st.builds(lambda column, name: pd.Index(column, dtype=column.dtype, name=name), COLUMNS, NAMES),
    st.builds(lambda a, b: pd.MultiIndex.from_arrays([a, b], names=["a", None]), TIMES, CATEGORIES),
    st.integers(-5, 5).map(lambda start: pd.RangeIndex(start, start - 2 * ROWS, -2)),
    st.builds(
        lambda freq, zone: pd.date_range("2024-03-29", periods=ROWS, freq=freq, tz=zone),
        st.sampled_from(["h", "D", "MS"]),
        ZONES,
    ),
)


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def through_json(table):
    numbers, description = encode_table(table)
    return decode_table(numbers, json.loads(json.dumps(description)))


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True, check_index_type=True)
    for one, other in [(first.index, second.index), *((first[n], second[n]) for n in first)]:
        assert [(type(x), str(x)) for x in one] == [(type(x), str(x)) for x in other]


@seeded(150)
@given(COLUMNS, st.text(), INDEXES)
def test_any_column_and_index(column, name, index):
    table = pd.DataFrame({name: column}).set_axis(index)
    assert_same(through_json(table), table)


@seeded(10)
@given(st.one_of(SIMPLE, ARROW, CATEGORIES).filter(lambda column: column.notna().any()), INDEXES)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_groups_and_index_through_a_file(tmp_path_factory, groups, index):
    table = pd.DataFrame({"y": [1.0, 3, 2, 5], "g": groups}).set_axis(index)
    options = {"prior_only": True, "chains": 1, "draws": 10, "fixed": {"Intercept": {"prec": 1}}}
    saved, path = lgmstan.fit("y ~ (1 | g)", table, **options), tmp_path_factory.mktemp("fit") / "f"
    saved.save(path)
    loaded = lgmstan.load(path)
    assert_same(loaded._model.source, table)
    assert_same(loaded.random(), saved.random())
    assert_same(loaded.fitted(), saved.fitted())


@pytest.mark.parametrize("zone", [*dateutil_zones(), dt.timezone(dt.timedelta(hours=1), "CET")])
def test_dates_find_their_levels_in_any_time_zone(growth, zone, tmp_path):
    days = pd.date_range("2024-03-01", periods=4, freq="15D", tz="UTC").tz_convert(zone)
    data = growth.assign(day=days.repeat(24))
    saved = lgmstan.fit("y ~ C(day)", data, priors="scaled", method="laplace", seed=1)
    saved.save(tmp_path / "fit.nc")
    assert_same(lgmstan.load(tmp_path / "fit.nc").predict(data), saved.predict(data))


def test_clock_times_stand_where_a_zone_is_unknown_or_has_changed():
    table = pd.DataFrame(
        {"t": pd.DatetimeIndex(["2024-03-30", "2024-04-02", None], tz="Europe/Oslo")}
    )
    for key in ("Europe/Atlantis", "Asia/Tokyo", "../../etc/localtime"):
        numbers, description = encode_table(table)
        description["columns"][0][1]["zone"]["key"] = key
        assert list(map(str, decode_table(numbers, description).t)) == list(map(str, table.t))
