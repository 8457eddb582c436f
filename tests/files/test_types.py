"""A file with types gives the table that its owner sees."""

import datetime
import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lgmstan import DataWarning, InputError, read_table
from lgmstan._columns import Levels
from lgmstan._model import Spec, build_model
from lgmstan._model.table import as_table

pytestmark = pytest.mark.filterwarnings("error::lgmstan.DataWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=8,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
STATA, SPSS, SAS = pyreadstat.write_dta, pyreadstat.write_sav, pyreadstat.write_xport
STATA_EPOCH, SPSS_EPOCH = datetime.datetime(1960, 1, 1), datetime.datetime(1582, 10, 14)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shown(write, display, numbers):
    write(pd.DataFrame({"t": [*numbers, np.nan], "y": 1}), "data", variable_format={"t": display})
    *values, gap = read_table("data")["t"]
    assert pd.isna(gap)
    return values


def each(write, displays, *rest):
    return [pytest.param(write, display, *rest, id=display) for display in displays.split()]


@pytest.mark.parametrize(
    ("write", "display", "epoch", "per_day"),
    [
        *each(STATA, "%td %tdDD/NN/CCYY %-tdMonth_dd,_CCYY %dD_m_Y", STATA_EPOCH, 1),
        *each(SPSS, "DATE11 EDATE10 JDATE7 MOYR8 QYR8 WKYR10", SPSS_EPOCH, 86400),
        *each(SAS, "DATE9. MONYY7. YYQ6. WORDDATX. MMYYS7. YEAR4. E8601DA10.", STATA_EPOCH, 1),
        *each(SAS, "NLDATE20. EURDFDD10. JULIAN7. yymmdd10.", STATA_EPOCH, 1),
    ],
)
def test_days_in_any_display_format(write, display, epoch, per_day):
    days = [datetime.date(1600, 1, 1), datetime.date(2021, 4, 1), datetime.date(9999, 12, 31)]
    assert shown(write, display, [(day - epoch.date()).days * per_day for day in days]) == days


@pytest.mark.parametrize(
    ("write", "display", "epoch", "per_second"),
    [
        *each(STATA, "%tc %tcDDmonCCYY_HH:MM %tcHH:MM", STATA_EPOCH, 1000),
        *each(SPSS, "DATETIME23.2 YMDHMS19", SPSS_EPOCH, 1),
        *each(SAS, "DATETIME22.3 DTDATE9. E8601DZ25. NLDATM. DTMONYY7. TOD8.", STATA_EPOCH, 1),
    ],
)
def test_moments_in_any_display_format(write, display, epoch, per_second):
    moments = [datetime.datetime(1959, 12, 31, 23, 59, 58, 250000), datetime.datetime(2500, 4, 1)]
    numbers = [(moment - epoch).total_seconds() * per_second for moment in moments]
    assert shown(write, display, numbers) == moments


@pytest.mark.parametrize("unit", ["tw", "tm", "tq", "th"])
@seeded
@given(periods=st.lists(st.integers(-500, 500), min_size=1, max_size=9))
def test_statas_periods_agree_with_pandas(unit, periods):
    assert shown(STATA, f"%{unit}", periods) == list(pd.read_stata("data")["t"][:-1].dt.date)


def test_statas_leap_seconds():
    moments = pd.to_datetime(["1972-06-30 23:59:59", "1972-07-01 00:00:00", "2017-01-01 00:00:00"])
    seconds = (moments - STATA_EPOCH).total_seconds() + np.array([0, 1, 27])
    assert shown(STATA, "%tC", 1000 * seconds) == list(moments)


@pytest.mark.parametrize(("write", "display"), [*each(SPSS, "TIME8 DTIME11"), *each(SAS, "TIME8.")])
def test_a_duration_does_not_wrap_round(write, display):
    assert shown(write, display, [5400]) == [datetime.time(1, 30)]
    assert shown(write, display, [5400, 36 * 3600]) == list(pd.to_timedelta([1.5, 36], unit="h"))


@pytest.mark.parametrize(
    ("write", "display"),
    [*each(STATA, "%ty %tg %9.0g"), *each(SPSS, "F8.2 MONTH3 WKDAY3"), *each(SAS, "BEST12. DAYS.")],
)
def test_numbers_stay_numbers(write, display):
    assert shown(write, display, [3, 2021]) == [3, 2021]


def test_a_date_beyond_the_calendar_spoils_only_its_column():
    with pytest.warns(DataWarning, match="'t' has the format %td.*from 0 to 1e\\+12"):
        assert shown(STATA, "%td", [0, 1e12]) == [0, 1e12]


DATED_WRITERS = {
    "CSV": lambda table: table.to_csv("data", index=False),
    "German CSV": lambda t: t.to_csv("data", sep=";", decimal=",", date_format="%d.%m.%Y"),
    "xlsx": lambda table: table.to_excel(io.FileIO("data", "w"), index=False),
    "Parquet": lambda table: table.to_parquet("data"),
    "Polars": lambda table: pl.from_pandas(table).cast({"t": pl.Date}).write_ipc("data"),
    "Stata": lambda table: table.to_stata("data", convert_dates={"t": "tc"}),
    "SPSS": lambda table: SPSS(table, "data", variable_format={"t": "MOYR8"}),
    "SAS": lambda table: SAS(table, "data", variable_format={"t": "DTDATE9."}),
}


@pytest.mark.parametrize("form", DATED_WRITERS)
@seeded
@given(
    start=st.dates(datetime.date(1950, 1, 1), datetime.date(2050, 1, 1)),
    frequency=st.sampled_from(["D", "7D", "ME"]),
    steps=st.permutations([0, 1, 2, 5, 8, 13, 14, 21]),
)
def test_a_model_does_not_depend_on_the_format(form, start, frequency, steps):
    times = pd.date_range(start, periods=22, freq=frequency, unit="us")[steps]
    table = pd.DataFrame({"y": np.arange(8) / 4, "t": times})
    DATED_WRITERS[form](table)
    spec = Spec("y ~ f(t, model='ar1')")
    right, found = (build_model(spec, data).terms[0] for data in (table, read_table("data")))
    assert_array_equal(found.times, times.sort_values())
    assert_array_equal(found.structure.steps, sorted(steps))
    assert_array_equal(found.rows(read_table("data")).unit, np.argsort(np.argsort(steps)))
    assert found.structure.description == right.structure.description


@pytest.mark.parametrize("write", [SPSS, SAS])
@pytest.mark.parametrize(
    ("encoding", "town"),
    [
        *((name, "Köln") for name in ("latin-1", "latin_1", "L1", "mac_roman", "utf_8_sig")),
        *(("windows_1250", "Plzeň"), ("iso8859_2", "Plzeň"), ("koi8_r", "Омск")),
        *(("sjis", "東京"), ("euc_kr", "서울"), ("gbk", "北京")),
    ],
)
def test_pythons_names_for_encodings(write, encoding, town):
    write(pd.DataFrame({"town": ["########"]}), "data")
    text = town.encode(encoding.removesuffix("_sig")).ljust(8)
    Path("data").write_bytes(Path("data").read_bytes().replace(b"########", text))
    assert read_table("data", encoding=encoding)["town"].tolist() == [town]


@pytest.mark.parametrize(
    ("encoding", "message"), [("ascii", "is not ascii"), ("klingon", "'klingon' is not known")]
)
def test_a_wrong_encoding_is_not_taken_for_a_cut(encoding, message):
    SPSS(pd.DataFrame({"town": ["Köln"]}), "data")
    with pytest.raises(InputError, match=message):
        read_table("data", encoding=encoding)


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_cut_at_any_record(version):
    # Version 5 does not count its rows, so none of these may end where a record does.
    table = pd.DataFrame({"y": np.arange(40.0), "g": "abcdefgh"[: 5 if version == 5 else 8]})
    SAS(table, "data", file_format_version=version)
    whole = Path("data").read_bytes()
    assert len(read_table("data")) == 40
    for end in range(80, len(whole), 80):
        Path("data").write_bytes(whole[:end])
        with pytest.raises(InputError, match=r"not a complete SAS file|has no rows"):
            read_table("data")
    Path("data").write_bytes(whole + whole[240:])
    with pytest.raises(InputError, match="several data sets"):
        read_table("data")


def test_an_arrow_stream_cut_between_batches():
    batch = pa.record_batch({"y": [1, 2]})
    with pa.OSFile("data", "w") as file:
        pa.ipc.new_stream(file, batch.schema).write(batch)
    with pytest.warns(DataWarning, match="may be cut after row 2"):
        read_table("data")


ARMS = ["low", "high", "control", "low"]
POLARS_WRITERS = {
    "Parquet": lambda frame: frame.write_parquet("data", row_group_size=2) or "data",
    "pyarrow's Parquet": lambda frame: frame.write_parquet("data", use_pyarrow=True) or "data",
    "Feather": lambda frame: frame.write_ipc("data") or "data",
    "stream": lambda frame: frame.write_ipc_stream("data") or "data",
    "Arrow": pl.DataFrame.to_arrow,
    "memory": lambda frame: frame,
}


@pytest.mark.parametrize("form", POLARS_WRITERS)
def test_polars_levels_keep_their_order(form):
    types = {"sorted": pl.Categorical, "listed": pl.Enum(["high", "none", "low", "control"])}
    table = as_table(POLARS_WRITERS[form](pl.DataFrame(dict.fromkeys(types, ARMS), types)))
    assert Levels.of(table, "sorted").labels == ("control", "high", "low")
    assert Levels.of(table, "listed").labels == ("high", "low", "control")
    assert table["sorted"].tolist() == table["listed"].tolist() == ARMS


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_pandas_factors_stay_factors(write):
    arm, dose = pd.Categorical(ARMS, ARMS[:3]), pd.Categorical([5, 10, None, 5])
    write(pd.DataFrame({"arm": arm, "dose": dose}), "data")
    table = read_table("data")
    assert table["arm"].cat.categories.tolist() == ARMS[:3]
    assert table["dose"].cat.categories.tolist() == [5, 10]
