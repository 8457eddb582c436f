"""Priors as users set them: in a fit, in prior draws, in the table and in a plot."""

import json

import numpy as np
import pytest
from scipy import stats

import lgmstan
from lgmstan._model import Spec, build_model
from lgmstan._model.stored_priors import encode_priors
from reference_cases import cases, reference_case
from support import assert_posterior, fit, hierarchical

SLOPES = "y ~ t + site + (1 + t | subject)"
HALF_T = {"prior": "halft", "param": [3, 2]}
LKJ = {"prior": "lkj", "param": [2], "sd": [HALF_T, {"prior": "halfnormal", "param": [0.5]}]}
CHOSEN = {"subject": LKJ, "prec": {"prior": "halfcauchy", "param": [4]}}


@pytest.mark.parametrize("name", cases("priors"))
def test_reference_posteriors(name):
    case, table = reference_case(name)
    summary = fit(data=table, **case["arguments"]).summary().loc[list(case["summary"])]
    assert_posterior(summary, *np.array([[r["mean"], r["sd"]] for r in case["summary"].values()]).T)


def test_prior_draws_follow_the_chosen_laws(growth):
    hyper = CHOSEN | {"dof": {"prior": "pc.dof", "param": [10, 0.3]}}
    fixed = {"*": {"mean": 1, "prec": 4}, "t": {"prec": 100}}
    result = fit(
        SLOPES, growth, "tstrata", hyper=hyper, fixed=fixed, priors="scaled", prior_only=True
    )
    draws = result.draws()
    laws = {
        "t": stats.norm(0, 0.1).cdf,
        "site[T.south]": stats.norm(1, 0.5).cdf,
        "prec": lambda prec: stats.halfcauchy(scale=4).sf(prec**-0.5),
        "subject.sd[Intercept]": lambda sd: 2 * stats.t(3, scale=2).cdf(sd) - 1,
        "subject.sd[t]": stats.halfnorm(scale=0.5).cdf,
        "subject.cor[Intercept,t]": stats.beta(2, 2, loc=-1, scale=2).cdf,
    }
    for name, law in laws.items():
        assert stats.kstest(draws[name], law).pvalue > 0.001, name
    assert np.mean(draws["dof"] < 10) == pytest.approx(0.3, abs=0.025)
    assert result.priors.loc["subject.sd[Intercept]"].tolist()[:2] == ["halft", [3, 2]]
    caption = result.plot("prior").axes[4].get_title("left")
    upper = float(caption.removesuffix(")").rpartition(" ")[2])
    assert upper == pytest.approx(stats.beta(2, 2, loc=-1, scale=2).ppf(0.975), abs=0.002)


def test_the_star_leaves_the_intercept_and_named_coefficients_alone(growth):
    fixed = {"t": {"prec": 3}, "*": {"prec": 7}}
    priors = build_model(Spec("y ~ t * site", fixed=fixed), growth).coefficients
    assert priors.precision.tolist() == [0, 3, 7, 7]
    priors = build_model(Spec("y ~ 0 + t + site", fixed=fixed), growth).coefficients
    assert priors.precision.tolist() == [3, 7, 7]


HALF_NORMAL = LKJ["sd"][1]


@pytest.mark.parametrize("priors", ["documented", "scaled"])
@pytest.mark.parametrize(
    ("by_summary", "plain"),
    [
        ({"site.sd": HALF_T}, {"site": HALF_T}),
        ({"site": {"sd": HALF_T}}, {"site": HALF_T}),
        ({"sd[south]": HALF_NORMAL, "sd": HALF_T}, {"prec": HALF_T, "prec[south]": HALF_NORMAL}),
        ({"subject.sd": HALF_T}, {"subject": {"prior": "lkj", "sd": HALF_T}}),
        ({"subject.cor[Intercept,t]": {"param": [2]}}, {"subject": {"prior": "lkj", "param": [2]}}),
        (
            {"subject.sd[t]": HALF_NORMAL, "subject.sd": HALF_T, "subject.cor": {"param": [2]}},
            {"subject": LKJ},
        ),
        ({"subject.sd[t]": HALF_NORMAL, "subject": LKJ | {"sd": HALF_T}}, {"subject": LKJ}),
    ],
)
def test_a_summarys_names_set_the_same_priors(growth, by_summary, plain, priors):
    specs = (
        Spec(f"{SLOPES} + (1 | site)", strata="site", hyper=hyper, priors=priors)
        for hyper in (by_summary, plain)
    )
    first, second = (build_model(spec, growth) for spec in specs)
    assert encode_priors(first.coefficients, first.hypers) == encode_priors(
        second.coefficients, second.hypers
    )


def test_priors_by_a_summarys_names_are_drawn_from_and_carried_over(growth):
    hyper = {"cv": HALF_NORMAL, "subject.sd": HALF_T}
    options = {"fixed": {"t": {"mean": 1, "sd": 0.2}}, "priors": "scaled", "prior_only": True}
    first = fit(SLOPES, growth, "gamma", hyper=hyper, **options)
    result = first.rerun(formula="y ~ t + (1 | subject)")
    draws = result.draws()
    assert stats.kstest(draws["t"], stats.norm(1, 0.2).cdf).pvalue > 0.001
    assert stats.kstest(draws["prec"] ** -0.5, stats.halfnorm(scale=0.5).cdf).pvalue > 0.001
    assert result.priors.loc["subject.prec"].tolist()[:2] == ["halft", [3, 2]]


def test_a_term_called_sd_keeps_its_name(growth):
    model = build_model(Spec("y ~ (1 | sd)", hyper={"sd": HALF_T}), growth.assign(sd=growth.site))
    assert [entry.prior.name for entry in model.hypers.entries] == ["loggamma", "halft"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [({"sd": 1, "prec": 1}, "Give one"), ({"sd": 0}, "positive"), ({"sd": 1e-200}, "between")],
)
def test_bad_sds_of_a_coefficient(growth, entry, message):
    with pytest.raises(lgmstan.InputError, match=message):
        fit("y ~ t", growth, fixed={"t": entry})


def test_a_wishart_param_means_the_same_under_either_set_of_priors(growth):
    hyper = {"subject": {"param": [4, 2, 1, 0.5]}}
    for priors in ("documented", "scaled"):
        joint = build_model(Spec(SLOPES, hyper=hyper, priors=priors), growth).hypers.joint
        assert str(joint["subject"]) == "wishartkd(4, 2, 1, 0.5)"


@pytest.mark.parametrize("hyper", [{}, CHOSEN, {"subject.theta3": {"initial": 0, "fixed": True}}])
def test_stored_priors_stand_whatever_the_rules_would_give(growth, hyper):
    model = build_model(
        Spec(SLOPES, priors="scaled", hyper=hyper, fixed={"t": {"prec": 2}}), growth
    )
    stored = json.loads(json.dumps(encode_priors(model.coefficients, model.hypers)))
    again = build_model(Spec(SLOPES), growth, stored)
    beta, theta = np.split(np.random.default_rng(1).normal(size=(5, 7)), [3], axis=1)
    np.testing.assert_equal(again.hypers.log_densities(theta), model.hypers.log_densities(theta))
    np.testing.assert_equal(*(m.coefficients.log_densities(beta) for m in (again, model)))
    assert again.hypers.entries == model.hypers.entries


@pytest.mark.parametrize(
    ("hyper", "message"),
    [
        ({"prec": {"prior": "halfnormal", "param": [1, 2]}}, "one number for halfnormal"),
        ({"prec": {"prior": "halft", "param": [3, 0]}}, "a positive scale"),
        ({"prec": {"prior": "halfcauchy"}}, "one number for halfcauchy"),
        ({"prec": {"prior": "half-normal", "param": [1]}}, "Did you mean 'halfnormal'"),
        ({"prec": {"prior": "pc.dof", "param": [9, 0.5]}}, "no 'prec' prior 'pc.dof'"),
        ({"dof": HALF_T}, "no 'dof' prior 'halft'"),
        ({"dof": {"prior": "pc.dof", "param": [2, 0.5]}}, "a u above 2"),
        ({"subject": HALF_T}, "give {'prior': 'lkj', 'sd': {'prior': 'halft'"),
        ({"subject": LKJ | {"param": [0]}}, "eta in param of 'subject' must be positive"),
        ({"subject": LKJ | {"sd": [HALF_T] * 3}}, "a list of 2: one for each of Intercept, t"),
        ({"subject": {"prior": "wishartkd", "sd": HALF_T}}, "belongs to the prior 'lkj'"),
        ({"subject": LKJ, "subject.theta3": {"fixed": True}}, "Part of the θ"),
        ({"site.sd": {"prior": "normal", "param": [0, 1]}}, "give {'prior': 'halfnormal'"),
        ({"subject.sd[t]": {"param": [1, 0.01]}}, "Name the 'prior' of 'subject.sd"),
        ({"sd": {"initial": 0.5, "fixed": True}}, "under 'prec', .* 0.5 it is 1.38629"),
        ({"subject.sd[t]": {"fixed": True}}, "'fixed'"),
        ({"subject.cor": HALF_T}, "takes only {'prior': 'lkj'"),
        ({"subject.sd": HALF_T, "subject": {"param": [4, 1, 1, 0]}}, "already sets 'subject.sd'"),
        ({"sites.sd": HALF_T}, "Did you mean 'site.sd'"),
    ],
)
def test_bad_priors(growth, hyper, message):
    with pytest.raises(lgmstan.InputError, match=message):
        fit(f"{SLOPES} + (1 | site)", growth, "tstrata", hyper=hyper)


def test_draws_from_the_prior_alone(growth):
    hyper = {"prec": {"prior": "pc.prec", "param": [2, 0.1]}, "subject": {"param": [9, 2, 1, 0.5]}}
    fixed = {"Intercept": {"mean": 3, "prec": 4}}
    result = fit("y ~ (1 + t | subject)", growth, hyper=hyper, fixed=fixed, prior_only=True)
    draws, matrix = result.to_arviz().prior, np.array([[2, 0.5], [0.5, 1]])
    laws = {
        "Intercept": (draws["Intercept"], stats.norm(3, 0.5)),
        "sd": (draws["prec"] ** -0.5, stats.expon(scale=2 / np.log(10))),
        "effect": (
            draws["subject.effect"].sel({"subject.part": "t", "subject": "s03"}),
            stats.t(8, scale=8**-0.5),
        ),
    }
    for values, law in laws.values():
        assert stats.kstest(np.ravel(values), law.cdf).pvalue > 0.001
    precision, law = result.covariance(form="precision"), stats.wishart(9, np.linalg.inv(matrix))
    assert_posterior(
        {"mean": precision.mean(axis=0), "sd": precision.std(axis=0)},
        law.mean(),
        np.sqrt(law.var()),
    )


def test_prior_draws_of_pooled_variances(growth):
    result = hierarchical(growth, "y", "subject", alpha=0.5, a=2, b=3, prior_only=True)
    draws = result.to_arviz().prior
    nu0, scale = np.ravel(draws["nu0"]), np.ravel(draws["sigma0_sq"])
    variance = np.ravel(draws["sigma_sq"].sel(stratum="s05"))
    assert (
        stats.kstest(stats.invgamma.cdf(variance, nu0 / 2, scale=nu0 * scale / 2), "uniform").pvalue
        > 0.001
    )
    assert stats.kstest(scale, stats.gamma(2, scale=1 / 3).cdf).pvalue > 0.001
    law = stats.geom(1 - np.exp(-0.5))
    assert_posterior(result.summary().loc[["nu0"]], law.mean(), law.std())


def test_the_log_prior_group(growth):
    data = fit("y ~ t", growth, hyper={"prec": {"param": [2, 3]}}).to_arviz()
    precision = data.posterior["prec"]
    expected = stats.gamma.logpdf(precision, 2, scale=1 / 3) + np.log(precision)
    assert set(data.log_prior.data_vars) == {"t", "prec"}
    np.testing.assert_allclose(data.log_prior["prec"], expected)
    np.testing.assert_allclose(
        data.log_prior["t"], stats.norm.logpdf(data.posterior["t"], 0, 1000**0.5)
    )
