"""The short programs: that each is the model that `fit` fits, and its export."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from exported import (
    FEW_DRAWS,
    embedded_output,
    meanings,
    moments,
    read_unconverged,
    run_folder,
    run_script,
    write_output,
)
from lgmstan._priors.wishart import precision_factor
from reference_cases import reference_case
from standalone_examples import FOLDER, NAMES, example, export
from support import assert_same_posterior, fit, growth_data

pytestmark = pytest.mark.filterwarnings("ignore::lgmstan.PriorConflictWarning")


def log_posterior(result):
    """Of each draw of β, θ and the effects, from NumPy's densities. Also the pointwise part."""
    model, posterior = result._model, result._posterior
    beta, theta = posterior.parameters.beta, posterior.parameters.theta
    total = model.coefficients.log_densities(beta).sum(axis=1)
    total += sum(model.hypers.log_densities(theta).values())
    effects = {term.name: posterior.effects(term) for term in model.terms}
    for term in model.terms:
        factor = precision_factor(model.term_theta(term, theta))
        total += stats.norm.logpdf(factor.mT @ effects[term.name]).sum(axis=(1, 2))
        total += term.units * np.linalg.slogdet(factor)[1]
    eta = model.rows.predictor(beta, effects)
    pointwise = model.family.log_likelihood(model.observations, eta, model.family_theta(theta))
    return total + pointwise.sum(axis=1), pointwise


def assert_same_density(name, folder, output):
    result, log_lik = read_unconverged(folder), output.filter(regex="^log_lik").to_numpy()
    model, theta = result._model, result._posterior.parameters.theta
    expected, pointwise = log_posterior(result)
    if name == "iidkd":  # its effects are integrated out
        (term,), beta = model.terms, result._posterior.parameters.beta
        residual = np.zeros((len(beta), term.size))
        place = model.rows.terms[term.name].dense_loading(term.order).argmax(axis=1) * term.units
        place += model.rows.terms[term.name].unit
        residual[:, place] = model.observations.y - beta @ model.rows.design.T
        noise = np.eye(term.order) * np.exp(-theta[0, 0])
        laws = [
            stats.multivariate_normal(cov=lgmstan.theta_to_covariance(t[1:]) + noise) for t in theta
        ]
        units = residual.reshape(-1, term.order, term.units).mT
        pointwise = np.array([law.logpdf(unit) for law, unit in zip(laws, units, strict=True)])
        expected = pointwise.sum(axis=1) + sum(model.hypers.log_densities(theta).values())
        expected += model.coefficients.log_densities(beta).sum(axis=1)
    if name.startswith("random_slopes"):  # Stan's density is of z, not of the effects
        factor = precision_factor(theta[:, 1:])
        expected -= model.terms[0].units * np.linalg.slogdet(factor)[1]
    if name == "random_slopes_lkj" and model.terms[0].order == 2:
        # And of log sd and atanh of the correlation, which are working values up to their scale.
        expected += model.hypers.lkjs[0][1].log_jacobian(theta[:, 1:])
    np.testing.assert_allclose(log_lik, pointwise, rtol=1e-7, atol=1e-7)
    assert np.ptp(output["lp__"]) > 0.5
    assert np.ptp(output["lp__"] - expected) < 1e-5 + 1e-9 * np.abs(expected).max()
    assert set(meanings(folder).index) <= set(output)
    assert set(output.filter(regex="^(beta|log_lik|y_rep)")) <= set(meanings(folder).index)


@pytest.mark.parametrize("name", NAMES)
def test_each_program_is_short_and_is_the_model_of_its_example(name, tmp_path):
    source, folder = (FOLDER / f"{name}.stan").read_text(), export(name, tmp_path)
    assert (folder / "model.stan").read_text() == source
    assert source.count("\n") <= 60
    assert set(re.findall(r"#include (\S+)", source)) <= {"functions/lgmstan.stan"}
    shipped = json.loads((FOLDER / f"{name}.data.json").read_text())
    written = json.loads((folder / "data.json").read_text())
    assert list(shipped) == list(written)
    assert len(shipped) <= 15
    for entry, value in shipped.items():
        np.testing.assert_allclose(value, written[entry], rtol=1e-12, err_msg=entry)
    assert_same_density(name, folder, run_folder(folder, **FEW_DRAWS))


def _variety():
    """Shuffled rows, weights, a missing response, and a group that has none."""
    rng, data = np.random.default_rng(3), growth_data()
    data = data.assign(w=rng.uniform(0.5, 2, 96), event=np.arange(96) % 5, size=data.y / 5)
    data = data.assign(end=data["size"] + 0.5, start=data["size"] / 2 * (np.arange(96) % 2))
    data["gappy"] = data.y.where((data.subject != "s03") & (np.arange(96) != 0))
    data["rounded"] = data["size"].where(data["size"] > 2, 0)
    return data.sample(frac=1, random_state=1)


PROPER = {"fixed": {"Intercept": {"mean": 10, "prec": 0.01}}}
FIXED_NOISE = {"hyper": {"prec": {"initial": 1, "fixed": True}}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("normal", "gappy ~ t * site", {"weights": "w"}),
        ("tstrata", "gappy ~ t", {"family": "tstrata", "weights": "w"}),
        ("fmrisurv", "surv(size, event, end, start) ~ 1", {"family": "fmrisurv", "scale": "w"}),
        ("fmrisurv", "rounded ~ 1", {"family": "fmri", "zeros": "censor"}),
        ("random_slopes", "gappy ~ t + (1 | subject)", {"weights": "w"}),
        ("random_slopes", "y ~ t + (1 + t + site | subject)", {}),
        ("random_slopes_lkj", "gappy ~ t * site + (1 + t | subject)", {"priors": "scaled"}),
        ("random_slopes_lkj", "y ~ t + (1 | subject)", {"priors": "scaled", "weights": "w"}),
        ("hierarchical_means", "gappy ~ 1 + (1 | subject)", PROPER),
        ("iidkd", "y ~ site + (0 + C(t) | subject)", FIXED_NOISE),
    ],
)
def test_other_models_of_each_kind(name, formula, options, tmp_path):
    folder = lgmstan.export(formula, _variety(), tmp_path, program="standalone", seed=1, **options)
    assert (folder / "model.stan").read_text() == (FOLDER / f"{name}.stan").read_text()
    assert_same_density(name, folder, run_folder(folder, **FEW_DRAWS))


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("event ~ t", {"family": "poisson"}, "none is written for the poisson family"),
        ("y ~ t + offset(w)", {}, "no offset"),
        ("y ~ t", {"se": "w"}, "no se"),
        ("y ~ t + (1 | subject)", {"family": "tstrata"}, "tstrata.stan has no latent term"),
        ("y ~ (1 | subject) + (1 | t)", {}, "one latent term, and it has 2"),
        ("y ~ f(subject, model='iid', constr=True)", {}, "no constr"),
        ("y ~ t", {"strata": "site"}, "strata must be pooled groups"),
        ("y ~ t", {"priors": "scaled"}, "loggamma prior on prec, not pc.prec"),
        ("y ~ t", FIXED_NOISE, "cannot hold prec fixed"),
        ("y ~ t + (1 | subject)", FIXED_NOISE, "one row for each effect"),
        ("y ~ 0 + (1 | subject)", {}, "at least one coefficient"),
        (
            "y ~ (1 + t | subject)",
            {"hyper": {"subject": {"prior": "lkj", "param": [2]}}},
            "Wishart",
        ),
        ("y ~ (1 | subject)", {"strata": "subject", "pool_strata": True}, "not a flat one"),
        ("y ~ (1 | subject)", {"strata": "site", "pool_strata": True} | PROPER, "are the groups"),
        (
            "y ~ t",
            {"family": "tstrata", "strata": "site", "hyper": {"prec[north]": {"param": [2, 2]}}},
            "every stratum the same prior",
        ),
        (
            "y ~ t",
            {"priors": "scaled", "hyper": {"prec": {"prior": "loggamma", "param": [1, 1]}}},
            "combinations",
        ),
    ],
)
def test_a_model_without_a_short_program_is_told_why(formula, options, reason, tmp_path):
    with pytest.raises(lgmstan.InputError, match=f"none of the standalone programs: .*{reason}"):
        lgmstan.export(formula, _variety(), tmp_path / "out", program="standalone", **options)
    assert not (tmp_path / "out").exists()


def test_generated_quantities_may_be_added_but_the_library_not_edited(tmp_path):
    folder = export("fmri", tmp_path)
    program, library = folder / "model.stan", folder / "functions" / "noncentral_chi.stan"
    program.write_text(program.read_text().removesuffix("}\n") + "  real twice = 2 * prec;\n}\n")
    assert "twice" in run_folder(folder, **FEW_DRAWS)
    read_unconverged(folder)
    library.write_text(library.read_text().replace("0.5 * square(z - rho)", "square(z - rho)"))
    with pytest.raises(lgmstan.InputError, match=r"noncentral_chi\.stan was edited"):
        lgmstan.from_cmdstan(folder)


def test_six_digits_are_read_unless_they_hide_the_spread(tmp_path):
    folder = export("random_slopes_lkj", tmp_path / "near")
    run_folder(folder, digits=6, **FEW_DRAWS)
    read_unconverged(folder)
    data = growth_data().eval("y = y + 1e6")
    folder = lgmstan.export("y ~ 1", data, tmp_path / "far", program="standalone", seed=1)
    settings = FEW_DRAWS | {"inits": np.array([1e6 + 14, -2.5])}
    files = {"stan_file": folder / "model.stan", "data": folder / "data.json"}
    write_output(folder / "output_1.csv", *embedded_output(settings=settings, **files), digits=6)
    with pytest.raises(lgmstan.InputError, match="too few digits"):
        lgmstan.from_cmdstan(folder)


def assert_same_replicates(result, output):
    """In their overall level and spread, as NumPy draws them."""
    model, posterior = result._model, result._posterior
    effects = {term.name: posterior.effects(term) for term in model.terms}
    eta = model.rows.predictor(posterior.parameters.beta, effects)
    theta = model.family_theta(posterior.parameters.theta)
    expected = model.family.simulate(np.random.default_rng(1), model.observations, eta, theta)
    found = output.filter(regex="^y_rep").to_numpy()
    assert found.mean() == pytest.approx(expected.mean(), abs=0.05 * expected.std())
    # iidkd's are of new units, and its prior shrinks their spread by about a tenth.
    is_new = model.hypers.entries[0].fixed
    assert found.std() == pytest.approx(expected.std(), rel=0.2 if is_new else 0.03)


def assert_posterior_of_fit(call, folder, output):
    result, expected = lgmstan.from_cmdstan(folder), fit(**call, method="nuts", draws=1500)
    assert result.diagnostics["divergences"] == 0
    # Under LKJ an entry of L is a ratio to sqrt(1 - ρ²), with tails too heavy to compare sds.
    scale = "sd" if result._model.hypers.lkjs else "internal"
    assert_same_posterior(result.summary(scale), expected.summary(scale))
    assert_same_posterior(result.fitted()[:20], expected.fitted()[:20])
    named = output[meanings(folder).index].set_axis(meanings(folder), axis=1)
    summary = result.summary().drop("nu0", errors="ignore")
    shared = named.loc[:, named.columns.isin(summary.index)]
    np.testing.assert_allclose(shared.mean(), summary.loc[shared.columns, "mean"], rtol=1e-6)
    assert_same_replicates(result, output)
    if "nu0" in output:
        assert_same_posterior(moments(output[["nu0"]]), expected.summary().loc[["nu0"]])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lgmstan.ConvergenceWarning")  # of half the usual chains
@pytest.mark.parametrize("name", NAMES)
def test_stans_default_sampler_finds_the_posterior_of_fit(name, tmp_path):
    """From random starts, with a shorter warm-up than the default."""
    folder = export(name, tmp_path)
    output = run_folder(folder, chains=2, warmup=300)
    assert_posterior_of_fit(example(name), folder, output)


@pytest.mark.cmdstan
def test_cmdstan_runs_the_sleepstudy_export(tmp_path):
    case, data = reference_case("sleepstudy")
    folder = lgmstan.export(
        data=data,
        directory=tmp_path / "a folder",
        program="standalone",
        seed=1,
        **case["arguments"],
    )
    run_script(folder)
    assert_same_posterior(lgmstan.from_cmdstan(folder).summary(), pd.DataFrame(case["summary"]).T)
