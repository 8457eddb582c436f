"""fmrisurv by a series about the mode, against the same by quadrature."""

import numpy as np
import pytest

import lgmstan
from lgmstan._coordinates.pilot import Pilot
from lgmstan._engines import StanDensity
from lgmstan._inference import series
from lgmstan._inference.modes import survey
from lgmstan._inference.plan import ROUTES, forcing
from lgmstan._model import Spec, build_model
from lgmstan._stan.series import series_problem
from reference_cases import reference_case
from support import fit

CASE, DATA = reference_case("fmrisurv")
FORMULA = CASE["arguments"]["formula"]


@pytest.fixture
def outcomes(monkeypatch):
    """For each run on the series, whether its draws were used."""
    found, holds = [], series.SeriesSpace.holds

    def watched(space, points):
        found.append(holds(space, points))
        return found[-1]

    monkeypatch.setattr(series.SeriesSpace, "holds", watched)
    return lambda: found


def expand(model, eta_radius, theta_radius):
    landscape = survey(Pilot(model), {})
    mode = landscape.coordinates.parameters(model, landscape.modes[0].point[None])
    ends = np.array([-1, 1])
    eta = model.rows.predictor(mode.beta, {}) + eta_radius * ends[:, None]
    theta = mode.theta[0, 0] + theta_radius * ends
    return landscape, series_problem(model, landscape.density.problem, eta, theta)


@pytest.mark.parametrize("hyper", [{}, {"df": {"initial": 1}}, {"prec": {"fixed": True}}])
def test_the_density_and_its_gradient_are_those_of_the_quadrature(hyper):
    window = (DATA.event == 1) & (DATA.index % 4 == 0)
    data = DATA.assign(event=DATA.event.mask(window, 4), time2=DATA.time2.mask(window, 7))
    data["w"] = 0.5 + data.index % 3
    model = build_model(Spec(f"{FORMULA} + offset(x)", "fmrisurv", scale="w", hyper=hyper), data)
    landscape, problem = expand(model, 0.25, 0.5)
    quick, mode = StanDensity(problem), landscape.modes[0]
    points = mode.spread(np.random.default_rng(1).uniform(-2, 2, (20, len(mode.point))))
    gaps = quick.values(points) - landscape.density.values(points)
    assert np.ptp(gaps) < 1e-9 * len(data)
    for point in points:
        found, expected = (
            density.value_and_gradient(point)[1] for density in (quick, landscape.density)
        )
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)
    far = mode.spread(np.random.default_rng(2).normal(size=(50, len(mode.point))) * 100)
    assert quick.values(far).max() < quick.values(mode.point[None])[0] - 10


def test_a_range_too_wide_for_a_short_series_is_refused():
    assert expand(build_model(Spec(FORMULA, "fmrisurv"), DATA), 3, 0.5)[1] is None


def test_the_series_holds_on_the_reference_case(outcomes):
    with forcing("series"):
        fit(data=DATA, **CASE["arguments"])
    assert outcomes() == [True]


@pytest.mark.filterwarnings("ignore::lgmstan.PriorConflictWarning")
def test_draws_near_the_end_of_the_range_are_discarded(outcomes, monkeypatch):
    monkeypatch.setattr(series, "_MARGIN", 6)
    monkeypatch.setitem(ROUTES, "nuts", ("series", "rows"))
    with pytest.warns(lgmstan.ConvergenceWarning):
        lgmstan.fit(
            data=DATA, draws=20, chains=1, warmup=50, engine="embedded", **CASE["arguments"]
        )
    assert set(outcomes()) == {False}
