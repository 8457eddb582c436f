"""A term in time does not depend on the zone, the spelling or the rounding of its index."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lgmstan
from lgmstan import DataWarning, InputError
from lgmstan._model import Spec, build_model

pytestmark = pytest.mark.filterwarnings("error::lgmstan.DataWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def term_of(times, model="ar1", **options):
    table = pd.DataFrame({"t": times, "y": np.arange(len(times)) % 3 + 1.0})
    return build_model(Spec(f"y ~ f(t, model='{model}')", **options), table).terms[0]


def places(term, new=None):
    """Of the nodes or of new rows, from the first node, in the term's unit or an ar1's steps."""
    structure = term.structure
    known = getattr(structure, "steps", structure.timeline.places)
    if new is None:
        return known - known[0]
    rows = term.rows(pd.DataFrame({"t": new}))
    return np.append(known, rows.unseen)[rows.unit] - known[0]


ZONES = [
    *("UTC", "Europe/Berlin", "Europe/London", "America/New_York", "America/Santiago"),
    *("Asia/Kolkata", "Australia/Lord_Howe", "Pacific/Auckland", "Africa/Cairo"),
]
STEPS = {
    "6h": "6 hours",
    "12h": "12 hours",
    "D": "1 day",
    "7D": "7 days",
    "MS": "1 month",
    "ME": "1 month",
    "QS": "3 months",
    "YS": "1 year",
}
FORMS = {
    "zoned": lambda times: times,
    "seconds": lambda times: times.as_unit("s"),
    "objects": lambda times: pd.Series(list(times.to_pydatetime()), dtype=object),
    "category": pd.CategoricalIndex,
    "text": lambda times: times.astype(str),
    "ISO": lambda times: times.strftime("%Y-%m-%dT%H:%M:%S.000%z"),
    "mail": lambda times: times.strftime("%a, %d %b %Y %H:%M:%S %z"),
    "UTC without its zone": lambda times: times.tz_convert(None),
}


@seeded
@given(
    start=st.dates(datetime.date(2008, 1, 1), datetime.date(2024, 1, 1)),
    frequency=st.sampled_from(list(STEPS)),
    kept_in=st.sampled_from(ZONES),
    shown_in=st.sampled_from(ZONES),
    form=st.sampled_from(list(FORMS)),
    model=st.sampled_from(["ar1", "rw1", "rw2"]),
    seed=st.integers(0, 99),
)
def test_a_regular_series_has_its_step_in_any_zone(
    start, frequency, kept_in, shown_in, form, model, seed
):
    size = {"6h": 800, "12h": 400, "D": 300, "YS": 12}.get(frequency, 40)
    local = pd.date_range(start, periods=size, freq=frequency)
    local = local.tz_localize(kept_in, ambiguous=True, nonexistent="shift_forward")
    times = FORMS[form](local.tz_convert(shown_in))
    rng = np.random.default_rng(seed)
    steps = np.union1d([0, 1, 2, size - 1], rng.choice(size, size * 3 // 4))
    rows = rng.permutation(steps)
    term = term_of(pd.Series(times).iloc[rows], model)
    assert term.structure.description == f"step: {STEPS[frequency]}"
    assert_array_equal(places(term), steps)
    assert_array_equal(places(term, pd.Series(times).iloc[rows]), rows)
    assert_allclose(places(term, times), np.arange(size), atol=0 if model == "ar1" else 1 / 6)


@seeded
@given(
    minutes=st.sets(st.integers(-240, 240), min_size=3, max_size=12),
    zone=st.sampled_from(ZONES),
    form=st.sampled_from(list(FORMS)),
)
def test_moments_stay_distinct_and_in_order_when_clocks_go_back(minutes, zone, form):
    minutes = np.array(sorted(minutes))
    moments = pd.Timestamp("2024-10-27 01:00Z") + pd.to_timedelta(minutes, unit="min")
    found = places(term_of(FORMS[form](moments.tz_convert(zone)), "rw1"))
    assert_allclose(found / found[-1], (minutes - minutes[0]) / np.ptp(minutes))


SPELLINGS = [
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d. %m. %Y", "%d-%m-%Y", "%d/%m/%y", "%m/%d/%y"),
    *("%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y年%m月%d日", "%G-W%V-%u", "%Y-%m-%dT%H:%M:%SZ"),
    *("%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%A, %B %d, %Y", "%d%b%Y:%H:%M:%S"),
    *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", " %Y-%m-%d %H:%M UTC "),
]


@seeded
@given(
    start=st.dates(datetime.date(1965, 1, 1), datetime.date(2040, 1, 1)),
    days=st.sampled_from([1, 7, 10]),
    spelling=st.sampled_from(SPELLINGS),
    new=st.integers(-400, 400),
)
def test_any_spelling_gives_the_same_times(start, days, spelling, new):
    dates = pd.date_range(start, periods=30, freq=f"{days}D")
    term = term_of(dates.strftime(spelling)[::-1], "rw1")
    assert_array_equal(term.times, dates)
    assert_array_equal(places(term), np.arange(30))
    alone = dates[0] + pd.Timedelta(days=days * new)
    assert places(term, [alone.strftime(spelling)]) == places(term, [alone]) == new


def test_a_fit_and_its_forecast_do_not_depend_on_the_index(tmp_path):
    rng, days = np.random.default_rng(0), pd.date_range("2024-03-10", periods=260)
    y = np.sin(np.arange(40) / 3) + rng.normal(0, 0.3, 40)
    berlin = days.tz_localize("Europe/Berlin")
    results = []
    for times in (np.arange(260), berlin.tz_convert("UTC"), days.strftime("%d.%m.%Y")):
        data = {"y": y, "t": times[:40]}
        fit = lgmstan.fit("y ~ f(t, model='ar1')", data, priors="scaled", method="laplace", seed=1)
        fit.save(tmp_path / "fit.nc")
        forecast = lgmstan.load(tmp_path / "fit.nc").predict({"t": times[[53, 240]]})
        results.append(np.vstack([fit.summary()[["mean", "sd"]], forecast[["mean", "sd"]]]))
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])
    assert "40 units of t (step: 1 day)" in str(fit)


@pytest.mark.parametrize(
    "texts",
    [
        ["Nov-23", "Dec-23", "Jan-24"],
        ["11/2023", "12/2023", "1/2024"],
        ["2023m11", "2023m12", "2024m1"],
        ["2023 Nov", "2023 Dec", "2024 Jan"],
        ["1. November 2023", "1. Dez. 2023", "1 janv. 2024"],
        ["November 1st, 2023", "2023-12-01 12:00 AM", "2023-12-31 24:00"],
    ],
)
def test_months_in_other_spellings(texts):
    assert_array_equal(term_of(texts).times, pd.date_range("2023-11-01", periods=3, freq="MS"))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["01/01/2024", "01/02/2024", "01/03/2024"], "'01/02/2024' may have the day.*'%d/%m/%Y'"),
        (["13/01/2024", "01/14/2024"], "day first in '13/01/2024', and the month first in"),
        (["24/01/15", "24/01/16", "24/01/17"], "year first or last"),
        (["Jan-15", "Jan-16", "Jan-17"], "end in a day or in a year"),
        (["2024-11-01", "2024-12-01", "13/01/2024"], "may have swapped day and month"),
        (["30/01/2024", "30/02/2024"], "impossible date, '30/02/2024'"),
        (["2024-01-01 10:00", "2024-01-01 25:00"], "impossible date"),
        (["2024-01-01", "2024-01-02", "soon"], "holds dates, but also 'soon'"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "has a time zone and .* has none"),
        (["2024-01-01 10:00 CST", "2024-01-01 11:00 CST"], "numbers, or else dates"),
        ([f"15 May {year:02}" for year in range(0, 100, 10)], "leave the century open"),
    ],
)
def test_doubtful_dates_are_refused(texts, message):
    with pytest.raises(InputError, match=message):
        term_of(texts, "rw1")


def test_new_dates_that_neither_they_nor_the_fit_settle():
    for fitted in (["2024-01-13", "2024-01-14"], ["01/01/2023", "01/01/2024"]):
        with pytest.raises(InputError, match="'02/03/2024' may have the day or the month first"):
            places(term_of(fitted, "rw1"), ["02/03/2024"])
    assert places(term_of(["2024-01-13", "2024-01-14"]), ["02/03/2024", "13/03/2024"])[0] == 49


@pytest.mark.parametrize("kept_in", ["UTC", "Europe/Berlin"])
def test_a_winter_is_forecast_into_summer(kept_in):
    days = pd.date_range("2024-01-01", periods=200, tz=kept_in).tz_convert("Europe/Berlin")
    for form in ("zoned", "text"):
        times = FORMS[form](days)
        assert_array_equal(places(term_of(times[:30], "rw1"), times), np.arange(200))


def test_hours_between_fitted_days_stay_distinct():
    term = term_of(pd.date_range("2024-10-20", periods=12, tz="Europe/Berlin"), "rw1")
    hours = pd.date_range("2024-10-27", "2024-10-28", freq="h", tz="Europe/Berlin")
    assert_allclose(places(term, hours), np.linspace(7, 8, 26))
    assert places(term, ["2024-12-01"]) == 42
    with pytest.raises(InputError, match="have a time zone"):
        places(term_of(hours), ["2024-10-27 02:00"])


def test_an_hour_that_no_clock_explains_is_time_that_passed():
    hours = np.array([0, 3, 6, 10, 13, 16])
    assert_array_equal(places(term_of(np.datetime64("2024-07-10T00") + hours)), hours)


def test_dates_centuries_apart():
    dates = pd.date_range("1690-01-01", periods=40, freq="4000D", unit="s")
    for times in (dates, dates.as_unit("ns"), dates.as_unit("ns").tz_localize("UTC")):
        assert_array_equal(places(term_of(times)), np.arange(40))
    years = term_of(["0800-01-01", "1200-01-01", "2800-01-01"])
    assert years.structure.description == "step: 400 years"
    assert places(years, [datetime.date(9200, 1, 1)]) == 21
    stray = np.array(["1700", "2200", "2200-01-01T00:00:00.000000001"], "M8[ns]")
    with pytest.raises(InputError, match="in 't' are too close to be told apart"):
        term_of(stray, "rw1")


def test_dates_that_were_a_count_of_days():
    term = term_of(pd.to_datetime(2460000.5 + np.arange(50) / 24, unit="D", origin="julian"), "rw1")
    assert term.structure.description == "step: 1 hour"
    assert_array_equal(places(term), np.arange(50))


@pytest.mark.filterwarnings("ignore:The longest step")
@seeded
@given(
    start=st.sampled_from([0, -3, 100, 1990]),
    step=st.sampled_from([0.1, 1 / 3, 1 / 12, 1 / 52, 0.007]),
    steps=st.sets(st.integers(2, 150), min_size=5),
    digits=st.sampled_from([15, 17]),
)
def test_single_and_double_precision_agree(start, step, steps, digits):
    steps = np.array([0, 1, *sorted(steps)])
    double = start + step * steps
    single = np.array([float(f"{value:.{digits}g}") for value in double.astype("f4").tolist()])
    for times in (single, double, np.append(single, double)):
        assert_array_equal(places(term_of(times)), steps)
        walk = term_of(times, "rw2")
        for new in (single, double):
            assert_array_equal(walk.rows(pd.DataFrame({"t": new})).unit, np.arange(len(steps)))


def test_seconds_since_1970_in_single_precision():
    times = (1.7e9 + 3600 * np.arange(100)).astype("f4")
    assert_array_equal(places(term_of(times)), np.arange(100))


@pytest.mark.parametrize("model", ["rw1", "ar1"])
@pytest.mark.parametrize(
    "times",
    [
        np.append(0, 1_700_000_000_000 + 10 * np.arange(20)),
        np.append(0, (1_700_000 + np.arange(20) / 100).round(2)),
        1_700_000_000_000_000_001 + np.arange(21),
        2460000.25 + np.arange(21) / 288,
    ],
)
def test_distinct_numbers_stay_distinct(times, model):
    term = term_of(times, model)
    assert term.levels.labels == tuple(times.tolist())
    assert_array_equal(term.rows(pd.DataFrame({"t": times})).unit, np.arange(21))


def test_a_step_far_shorter_than_the_gaps():
    days = np.datetime64("2024-01-01T00", "h") + 24 * np.arange(20)
    with pytest.warns(DataWarning, match="every time in 't' is 1 hour.* gaps are 1 day"):
        term_of(np.append(days, days[-1] + 1))
    with pytest.raises(InputError, match="every time in 't' is 1, though many gaps are 10000000"):
        term_of(np.append(10**7 * np.arange(20), 1))


def test_numbers_that_spell_dates():
    term = term_of([20240130, 20240131, 20240201])
    assert term.levels.labels == (20240130, 20240131, 20240201)
    assert_array_equal(places(term, [20240201, 20240301]), [2, 31])
    with pytest.warns(DataWarning, match="from 202312 to 202401 is 89"):
        term_of([202311, 202312, 202401, 202402], "rw1")


@pytest.mark.parametrize(
    ("times", "model", "description"),
    [
        ([1990, 1995, 2005], "ar1", "step: 5"),
        ([1990, 1995, 2005], "rw1", "step: 5, unit: 1"),
        ([0, 1, np.pi], "rw1", "uneven steps, unit: 1"),
        (["2024-01-01 00:00", "2024-01-01 03:00", "2024-01-01 07:30"], "ar1", "step: 90 minutes"),
        (["2024-01-01", "2024-01-15", "2024-02-05"], "rw2", "step: 7 days, unit: 1 day"),
        (["2023-12-17", "2023-12-24", "2024-01-01"], "ar1", "step: 1 week"),
    ],
)
def test_the_step_is_stated(times, model, description):
    assert term_of(times, model).structure.description == description


@pytest.mark.parametrize("rules", [1, 2])
def test_stored_fits_keep_their_nodes_and_steps(rules):
    days = pd.date_range("2024-03-30", periods=4, tz="Europe/Berlin").astype(str)
    term = term_of(days, rules=rules)
    assert_array_equal(places(term), [0, 24, 47, 71])
    assert term.structure.description == "step: 1 hour"
    assert len(term_of([0, 1, 10**12, 10**12 + 1], "rw1", rules=rules).times) == 2
    assert_array_equal(places(term_of([20240131, 20240201], "rw1", rules=rules)), [0, 70])
