"""Families with further formulas, cutpoints or a baseline, through every way in and out."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

import lgmstan
from exported import FEW_DRAWS, meanings, read_unconverged, run_folder
from lgmstan._cli import main
from support import assert_same_posterior, fit, respond, response_of

CASES = {
    "ordinal": ([], {"link": "probit"}),
    "zeroinflatedpoisson": ([], {}),
    "hurdlenbinomial": (["zero ~ site"], {}),
    "nbinomial": (["size ~ site"], {}),
    "beta": (["phi ~ site"], {}),
    "betabinomial": ([], {}),
    "tstrata": (["sd ~ site"], {}),
    "coxph": ([], {}),
    "lognormalsurv": ([], {}),
    "weibullsurv": ([], {"variant": 1}),
}
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=CASES)
def call(request):
    family, (further, options) = request.param, CASES[request.param]
    rng, row = np.random.default_rng(1), np.arange(160)
    x, site = rng.normal(size=160), np.array(["north", "south"])[row % 2]
    data = pd.DataFrame(respond(rng, family, 1.5 + 0.4 * x) | {"x": x, "site": site})
    if family == "nbinomial":  # so that the data bound each size
        data["y"] = rng.poisson(rng.exponential(8, 160))
    formulas = [f"{response_of(family)} ~ x + site", *further]
    return {"formula": formulas, "data": data, "family": family, "priors": "scaled"} | options


@pytest.fixture(scope="module")
def result(call):
    return fit(**call)


def test_a_saved_fit_gives_the_same_answers(result, tmp_path):
    result.save(tmp_path / "fit.nc")
    loaded = lgmstan.load(tmp_path / "fit.nc")
    for answer in (lgmstan.Fit.summary, lgmstan.Fit.fitted, lgmstan.Fit.log_likelihood):
        assert_frame_equal(answer(loaded), answer(result))
    assert_frame_equal(loaded.priors, result.priors)


@pytest.mark.filterwarnings("ignore::lgmstan.ConvergenceWarning")
def test_a_rerun_by_laplace_agrees(result):
    again = result.rerun(method="laplace", draws=4000)
    rows = result.summary().index.difference(result.summary("internal").index)
    assert_same_posterior(again.summary().loc[rows], result.summary().loc[rows])


def test_scaled_priors_leave_the_answer_alone(result):
    assert result.diagnostics["warnings"] == []
    assert result.sensitivity()["shift"].abs().max() < 0.5


def test_pearson_residuals_have_a_unit_spread(result):
    if result._model.family.is_censored:
        residuals = result.residuals("quantile", draws=True).iloc[:, 0]
    else:
        residuals = result.residuals("pearson")["mean"]
    assert [residuals.mean(), residuals.std()] == pytest.approx([0, 1], abs=0.2)


def test_plots(result):
    kinds = [None, "predictive", "trace"] + ["survival"] * result._model.family.is_censored
    for kind in kinds:
        figure = result.plot(kind)
        assert all(axes.has_data() for axes in figure.axes if axes.axison and axes.get_visible())
        plt.close(figure)


def test_each_exported_column_holds_the_draws_that_are_read_back(call, tmp_path):
    folder = lgmstan.export(directory=tmp_path / "out", seed=1, **call)
    output = run_folder(folder, **FEW_DRAWS)[meanings(folder).index].rename(
        columns=meanings(folder)
    )
    draws = read_unconverged(folder).draws()
    np.testing.assert_allclose(output[draws.columns], draws, rtol=1e-9)


def test_fit_many_gives_each_group_its_own_fit(call, result):
    data = pd.concat([call["data"].assign(copy=name) for name in "ab"], ignore_index=True)
    table = lgmstan.fit_many(**call | {"data": data}, by="copy", executor=1, seed=1)
    rows = result.summary().index.difference(result.summary("internal").index)
    assert_same_posterior(
        table[table["copy"] == "b"].set_index("parameter").loc[rows], result.summary().loc[rows]
    )


def test_the_command_line_gives_the_library_s_numbers(call, result, tmp_path):
    call["data"].to_csv(tmp_path / "data.csv", index=False)
    options = {name: call[name] for name in call.keys() - {"formula", "data"}}
    flags = [f"--{name}={value}" for name, value in options.items()]
    arguments = ["fit", str(tmp_path / "data.csv"), *call["formula"], *flags]
    done = CliRunner().invoke(main, [*arguments, "--seed=1", "--engine=embedded", "--format=csv"])
    assert done.exit_code == 0, done.stderr
    table = pd.read_csv(io.StringIO(done.stdout), index_col=0)
    assert_frame_equal(table, result.summary())
