"""Rough draws under weak priors, from the fit's own coordinates and from fresh ones."""

import numpy as np
import pandas as pd
import pytest

from lgmstan._inference import plan
from lgmstan._sensitivity.estimate import draws_under
from lgmstan._sensitivity.weak import weakened
from support import fit


def _counts(sd):
    rng, t = np.random.default_rng(1), np.arange(60)
    return pd.DataFrame({"y": rng.poisson(np.exp(1.5 + sd * np.sin(t / 5))), "t": t})


def _under_weak_priors(result, monkeypatch):
    """The draws of θ, and how many times the coordinates were fitted again."""
    model, draws, surveys = result._model, result._run.posterior.parameters, []
    survey = plan.survey
    monkeypatch.setattr(plan, "survey", lambda *given: surveys.append(1) or survey(*given))
    return draws_under(weakened(model, draws.theta), model, draws, 1).theta, len(surveys)


def test_the_fits_coordinates_give_the_draws_of_fresh_ones(monkeypatch):
    hyper = {"t": {"prior": "pc.prec", "param": [0.04, 0.01]}}
    result = fit("y ~ f(t, model='rw1')", _counts(1), "poisson", hyper=hyper)
    lent, surveys = _under_weak_priors(result, monkeypatch)
    assert surveys == 0
    del result._model.memo["coordinates"]
    fresh, surveys = _under_weak_priors(result, monkeypatch)
    assert surveys == 1
    assert lent.mean() == pytest.approx(fresh.mean(), abs=0.2 * fresh.std())
    assert lent.std() == pytest.approx(fresh.std(), rel=0.1)


def test_those_of_a_vanished_term_are_not_lent(monkeypatch):
    result = fit("y ~ f(t, model='rw1')", _counts(0), "poisson")
    assert _under_weak_priors(result, monkeypatch)[1] == 1
