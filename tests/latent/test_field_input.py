"""What structured terms accept as options and times, and what they refuse."""

import datetime

import numpy as np
import pandas as pd
import pytest

import lgmstan
from lgmstan._model import Spec, build_model
from lgmstan._model.flat_fields import confounding_warning

NEIGHBOURS = {1: [2, 3], 2: [1, 3], 3: [1, 2, 4], 4: [3], 5: []}


def term_of(written, data, graph=None, **options):
    spec = Spec(f"y ~ f(t, model={written})", graphs=graph and {"t": graph}, **options)
    table = pd.DataFrame({"t": data, "y": np.arange(len(data)) % 3 + 1.0})
    return build_model(spec, table).terms[0]


STEPS = np.array([0, 1, 2, 5, 6, 9])


def _range(start, frequency, **options):
    return pd.date_range(start, periods=13, freq=frequency, **options)


TIMES = {
    "days": _range("2024-02-26", "D"),
    "weeks": _range("2023-12-04", "7D"),
    "hours": _range("2024-01-01 20:00", "h"),
    "months": _range("2023-11-01", "MS"),
    "months' ends": _range("2023-11-30", "ME"),
    "quarters": _range("2023-01-01", "QS"),
    "years": _range("1999-01-01", "YS"),
    "days into summer time": _range("2024-03-27", "D", tz="Europe/Berlin"),
    "hours out of summer time": _range("2024-10-27", "h", tz="Europe/Berlin"),
    "text": _range("2024-02-26", "D").strftime("%Y-%m-%d"),
    "text of months": _range("2023-11-01", "MS").strftime("%Y-%m"),
    "dates": pd.Index([datetime.date(2024, 2, 26) + datetime.timedelta(n) for n in range(13)]),
    "periods": pd.period_range("2023Q3", periods=13, freq="Q"),
    "weekly periods": pd.period_range("2023-12-04", periods=13, freq="W"),
    "categories": pd.CategoricalIndex(np.arange(13)),
    "nullable": pd.Index(np.arange(2000, 2013), dtype="Int64"),
    "numbers as text": pd.Index([str(year) for year in range(2000, 2013)]),
}


@pytest.mark.parametrize("model", ["'rw2'", "'ar1'"])
@pytest.mark.parametrize("kind", TIMES)
def test_times_count_in_their_own_steps(kind, model):
    order, theta = [3, 0, 5, 1, 4, 2, 3], np.array([0.0, 1.0])
    term, plain = term_of(model, TIMES[kind][STEPS[order]]), term_of(model, STEPS[order])
    found, wanted = term.structure, plain.structure
    np.testing.assert_allclose(found.contrasts.toarray(), wanted.contrasts.toarray())
    np.testing.assert_allclose(found.precisions(theta), wanted.precisions(theta))
    rows = term.rows(pd.DataFrame({"t": TIMES[kind][[12, 5, 3]]}))
    assert rows.unit.tolist() == [7, 3, 6]
    assert np.diff(rows.unseen) == pytest.approx(9)
    assert len(term.times) == len(term.levels) == 6


def test_irregular_dates_count_in_days():
    dates = pd.to_datetime(["2024-01-01 00:00", "2024-01-03 12:00", "2024-01-10 06:00"])
    weights = term_of("'rw1'", dates).structure.contrasts.toarray()
    np.testing.assert_allclose(weights.max(axis=1) ** -2, [2.5, 6.75])


@pytest.mark.parametrize(
    "times", [1990 + 5 * STEPS, (1990 + STEPS / 12).round(2), STEPS * 0.1, 1e9 + 3600 * STEPS]
)
def test_the_step_of_an_ar1_is_that_of_its_times(times):
    assert term_of("'ar1'", times).structure.steps.tolist() == STEPS.tolist()


def test_times_that_differ_by_rounding_are_one():
    term = term_of("'rw2'", [0.1, 0.2, 0.1 + 0.2, 0.3, 0.4])
    assert term.levels.labels == (0.1, 0.2, 0.3, 0.4)


def test_a_cycle_goes_round_again():
    term = term_of("'rw1', cyclic=True", np.arange(1, 13))
    assert term.rows(pd.DataFrame({"t": [13, 0, 30]})).unit.tolist() == [0, 11, 5]
    with pytest.raises(lgmstan.InputError, match="not one of the steps of its cycle in row 1"):
        term.rows(pd.DataFrame({"t": [2, 2.5]}))
    with pytest.warns(lgmstan.DataWarning, match="unevenly spaced, most of all after 3"):
        term_of("'rw1', cyclic=True", [1, 2, 3, 7, 8])


@pytest.mark.parametrize(
    ("written", "data", "graph", "message"),
    [
        ("'rw3'", [1, 2, 3], None, "no latent model 'rw3'. Did you mean 'rw"),
        ("'rw2'", [1, 2, 2], None, "at least 3 different values of 't', which has 2"),
        ("'ar1'", [1, 1], None, "at least 2 different values"),
        ("'rw1'", ["May", "June"], None, "numbers, or else dates"),
        ("'rw1'", ["01/02/2024", "02/02/2024"], None, "the day or the month first"),
        ("'rw1'", ["2024-01-31", "2024-02-31"], None, "impossible date"),
        ("'rw1'", [1, np.inf], None, "infinite or undefined in row 1"),
        ("'rw2'", [0, 1, 1 + 1e-9, 2], None, "1 and 1.000000001 of 't' are too close"),
        ("'ar1'", [0, 1, np.pi, 7.123456], None, "not multiples of any one step"),
        ("'ar1', cyclic=True", [1, 2, 3], None, "cyclic does not apply to the ar1 term 't'"),
        ("'iid', scale_model=True", [1, 2], None, "scale_model does not apply to the iid term"),
        ("'rw1', n=3", [1, 2, 3], None, "n does not apply"),
        ("'rw1'", [1, 2], NEIGHBOURS, "entry for the rw1 term 't', which takes none"),
        ("'besag'", [1, 2], None, r"Give the neighbours .* graphs=\{'t': ...\}"),
        ("'besag'", [1, 7, 8], NEIGHBOURS, r"region\(s\) 7, 8, which its graph lacks"),
        ("'bym2', constr=False", [1, 2], NEIGHBOURS, "always scaled and constrained"),
        ("'besag'", [1, 2], NEIGHBOURS, "No fitted row bears on the island region 5.*scale_model"),
        ("'rw1', constr=False", [1, 2], None, "cannot tell the level of 't' from 'Intercept'"),
    ],
)
def test_bad_terms(written, data, graph, message):
    with pytest.raises(lgmstan.InputError, match=message):
        term_of(written, data, graph)


def test_flat_directions_that_the_data_leave_open():
    age, period = np.divmod(np.arange(20), 5)
    data = pd.DataFrame({"y": 1, "age": age, "period": period, "cohort": period - age})
    formula = "y ~ f(age, model='rw2') + f(period, model='rw2') + f(cohort, model='rw2')"
    with pytest.raises(lgmstan.InputError, match=r"trend of 'cohort' from.*'age' and.*'period'"):
        build_model(Spec(formula, "poisson"), data)

    counts = pd.DataFrame({"y": [3, 1, 4, 1, 0], "t": [1, 2, 3, 4, 5]})
    with pytest.raises(lgmstan.InputError, match="nothing bounds the island region 5"):
        build_model(Spec("y ~ f(t, model='besag')", "poisson", graphs={"t": NEIGHBOURS}), counts)
    with pytest.raises(lgmstan.InputError, match=r"separation.*nothing bounds the linear trend"):
        build_model(Spec("y ~ f(t, model='rw2')", "binomial"), counts.assign(y=[0, 0, 0, 0, 1]))
    with pytest.raises(lgmstan.InputError, match="levels off as the level of 't' falls"):
        build_model(Spec("y ~ 0 + f(t, model='rw1', constr=False)", "fmri"), counts.assign(y=2.0))


def test_a_coefficient_that_a_flat_direction_undoes():
    data = pd.DataFrame({"y": [3.0, 1, 4, 1, 5], "t": [1, 2, 3, 4, 5], "x": [0, 1, 0, 0, 2]})

    def warning(formula, **options):
        return confounding_warning(build_model(Spec(formula, **options), data))

    assert "trend of 't' from 'Intercept', 't'," in warning("y ~ x + t + f(t, model='rw2')")
    assert "level of 't'" in warning("y ~ f(t, model='rw1', constr=False)", priors="scaled")
    assert warning("y ~ x + t + f(t, model='rw1')") is None
    assert warning("y ~ t + f(t, model='rw2')", fixed={"t": {"prec": 1}}) is None
