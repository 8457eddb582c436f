"""compare, and ArviZ's object."""

import arviz as az
import numpy as np
import pytest

import lgmstan
from exact_normal import left_out, structured_case
from lgmstan import InputError
from support import fit


@pytest.fixture(scope="module")
def studies():
    """A meta-analysis with its covariate and without, and what each one's covariance is."""
    arguments, (y, known, unit) = structured_case("iid", 12)
    x, plainer = arguments["data"]["x"], {"Intercept": arguments["fixed"]["Intercept"]}
    without = arguments | {"formula": "y ~ (1 | t)", "fixed": plainer}
    fits = {"with": fit(**arguments), "without": fit(**without)}
    return fits, {"with": (y, known, unit), "without": (y, known - 4 * np.outer(x, x), unit)}


@pytest.mark.parametrize("by", [None, np.arange(12) // 3])
def test_compare_is_exact_where_each_row_has_an_effect(studies, by):
    fits, laws = studies
    table = lgmstan.compare(fits, by=by)
    exact = [left_out(*laws[name], np.arange(12) if by is None else by) for name in table.index]
    np.testing.assert_allclose(table["elpd"], np.sum(exact, axis=1), atol=0.2)
    spread = np.std(exact[0] - exact[1]) * np.sqrt(len(exact[0]))
    assert table["dse"].iloc[1] == pytest.approx(spread, abs=0.1)
    assert not table["high_k"].any()


def test_loo_is_arvizs_object_and_equals_its_own_where_that_is_right():
    result = fit("y ~ 1", {"y": np.random.default_rng(1).normal(size=40)}, draws=400)
    ours = result.loo()
    theirs = az.loo(result.to_arviz(log_likelihood=True), pointwise=True, reff=1.0)
    assert type(ours) is type(theirs)
    assert f"elpd_loo {ours.elpd:8.2f}" in str(ours)
    assert ours.elpd_i.dims == theirs.pareto_k.dims
    assert ours.p == pytest.approx(theirs.p if hasattr(theirs, "p") else theirs.p_loo, abs=0.2)
    is_plain = result.cross_validate()["method"].to_numpy() == "importance"
    pointwise = theirs.elpd_i if hasattr(theirs, "elpd_i") else theirs.loo_i
    assert is_plain.mean() > 0.9
    # ArviZ 1 keeps in the tail a draw that repeats the one at its edge, and 0.23 does not.
    np.testing.assert_allclose(ours.elpd_i[is_plain], pointwise[is_plain], atol=1e-4)
    assert np.median(np.abs(ours.pareto_k - theirs.pareto_k)) < 1e-6


def test_arviz_can_compare_what_loo_returns(studies):
    ours, theirs = (
        lgmstan.compare(studies[0]),
        az.compare({k: f.loo() for k, f in studies[0].items()}),
    )
    assert list(theirs.index) == list(ours.index)
    np.testing.assert_allclose(theirs["dse"], ours["dse"], atol=0.06)  # 1.x rounds


def test_scores_on_different_scales_are_refused():
    data = {"y": [1.0, 4, 2, 7, 3, 5], "e": [1] * 6, "x": [0, 1, 1, 0, 1, 0], "s": list("aaabbb")}
    options = {"priors": "scaled", "method": "laplace"}
    cox = fit("surv(y, e) ~ x", data, "coxph", **options)
    plain = fit("y ~ x", data, priors="scaled")
    for first, second, by, message in [
        (plain, plain.rerun(formula="log(y) ~ x"), None, "family='lognormal'"),
        (cox, plain, None, "is a Cox model"),
        (cox, cox.rerun(strata="s"), None, "different strata"),
        (plain, plain.rerun(data=data | {"s": list("ababab")}), "s", "different folds"),
    ]:
        with pytest.raises(InputError, match=message):
            lgmstan.compare({"a": first, "b": second}, by=by)
