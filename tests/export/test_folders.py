"""The tuned programs as someone without Python meets them, and their output read back."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lgmstan
from data_files import with_empty_entries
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
from lgmstan._stan.programs import program_source
from support import ENGINES, FIXTURES, ROOT, assert_posterior, assert_same_posterior, fit

HAND_WRITTEN = ROOT / "docs" / "examples" / "tstrata.data.json"
FORMULA = "y ~ t + (1 + t | subject) + (1 | shift)"
OPTIONS = {"strata": "site", "pool_strata": True, "priors": "scaled"}
# Under its usual prior dof may near 2, a tail so long that sds vary by 20% from run to run.
OF_TSTRATA = OPTIONS | {"hyper": {"dof": {"prior": "normal", "param": [2, 1]}}}


@pytest.fixture(scope="module")
def data(growth):
    """With fewer shifts, the intercept's tails would be too heavy to compare sds."""
    shift = np.arange(96) % 13
    return growth.assign(shift=np.array(list("mlkjihgfedcba"))[shift], y=growth.y + shift % 4)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_hand_written_data_file(engine, request, tmp_path):
    if engine == "embedded":
        entries = with_empty_entries("tstrata", json.loads(HAND_WRITTEN.read_text()))
        program = {"stan_code": program_source("tstrata"), "data": entries}
        output = pd.concat(embedded_output(settings={"delta": 0.95, "samples": 2000}, **program))
    else:
        command = [request.getfixturevalue("run_on_cmdstan") / "model", "sample"]
        command += ["num_samples=8000", "adapt", "delta=0.95"]
        command += ["data", f"file={HAND_WRITTEN}", "random", "seed=1"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        output = pd.read_csv(tmp_path / "output.csv", comment="#")
    raw = json.loads(HAND_WRITTEN.read_text())
    table = {
        "y": raw["y"],
        "x": np.array(raw["X"])[:, 1],
        "s": raw["stratum"],
        "g": raw["effect_index"][0],
    }
    hyper, fixed = {"prec": {"param": [4, 2]}, "g": {"param": [4, 2]}}, {"prec": 0.1}
    expected = fit(
        "y ~ x + (1 | g)",
        table,
        "tstrata",
        strata="s",
        hyper=hyper,
        fixed={"Intercept": fixed, "x": fixed},
    )
    columns = ["beta.1", "beta.2", "dof", "prec.1", "prec.2", "term_prec.1", "term_sd.1"]
    assert_same_posterior(
        moments(output[columns]).set_axis(expected.summary().index), expected.summary()
    )


def assert_columns_mean_what_they_say(output, folder, expected):
    named = output[meanings(folder).index].rename(columns=meanings(folder))
    labelled = moments(named)
    # These have tails too heavy for their sds to be compared.
    summary = expected.summary().drop(["sigma0_sq", "shift.prec"])
    if "dof" in summary.index:  # which is about lognormal
        labelled.loc["dof"] = moments(np.log(named[["dof"]])).loc["dof"]
        summary.loc["dof", ["mean", "sd"]] = expected.derive({"dof": "log(dof)"}).loc["dof"]
    assert_same_posterior(labelled.loc[summary.index], summary)
    assert_same_posterior(
        moments(np.log(named[["sigma0_sq"]])), expected.summary("internal").loc[["sigma0_sq"]]
    )
    np.testing.assert_allclose(named["shift.prec"], named["shift.sd"] ** -2)
    for term in ("subject", "shift"):
        effects = expected.random(term)
        names = [f"{term}[{','.join(np.atleast_1d(label))}]" for label in effects.index]
        assert_posterior(labelled.loc[names], effects["mean"].to_numpy(), effects["sd"].to_numpy())


@pytest.mark.slow
def test_an_exported_program_writes_interpretable_columns(data, tmp_path):
    folder = lgmstan.export(FORMULA, data, tmp_path / "out", "tstrata", seed=1, **OF_TSTRATA)
    source = (folder / "model.stan").read_text()
    assert "#include" not in source
    assert not any(
        "subject" in (folder / name).read_text() for name in ("model.stan", "data.json", "run.sh")
    )
    output = run_folder(folder, delta=0.9, warmup=400, init_radius=1)
    assert_columns_mean_what_they_say(output, folder, fit(FORMULA, data, "tstrata", **OF_TSTRATA))


RING = {region: [(region - 1) % 13, (region + 1) % 13] for region in range(13)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, OPTIONS),
        ("y ~ t + (1 | subject)", {"se": "size"}),
        (
            "y ~ f(t, model='ar1') + f(region, model='bym2') + (1 | subject)",
            {"graphs": {"region": RING}},
        ),
        ("count ~ f(t, model='rw2') + (1 | subject)", {"family": "nbinomial"}),
        ("count ~ f(region, model='besag')", {"family": "poisson", "graphs": {"region": RING}}),
        ("event ~ t + (1 + t | subject)", {"family": "binomial", "priors": "scaled"}),
        ("y ~ t", {"family": "gamma"}),
        ("y ~ t + (1 | subject)", {"family": "lognormal"}),
        ("surv(y, event) ~ t", {"family": "weibullsurv"}),
        ("surv(y, event) ~ t", {"family": "fmrisurv"}),
    ],
)
def test_each_labelled_column_holds_the_draws_that_are_read_back(data, formula, options, tmp_path):
    rows = np.arange(96)
    data = data.assign(
        count=data.y.round(), event=rows % 5 > 0, size=1 + rows % 2, region=rows % 13
    )
    folder = lgmstan.export(formula, data, tmp_path, seed=1, **options)
    labels = meanings(folder)
    written = run_folder(folder, **FEW_DRAWS)[labels.index].set_axis(labels, axis=1).mean()
    result = read_unconverged(folder)
    read = result.summary()["mean"]
    # These have a column on the internal scale only.
    internal = read.index[read.index.str.endswith((".rho", ".phi"))]
    read = read.drop(internal).to_dict()
    read |= {f"theta of {name}": result.summary("internal").loc[name, "mean"] for name in internal}
    for term in result._model.terms:
        for label, mean in result.random(term.name)["mean"].items():
            read[f"{term.name}[{','.join(map(str, np.atleast_1d(label)))}]"] = mean
    np.testing.assert_allclose(written[list(read)], list(read.values()), rtol=1e-6, atol=1e-9)


def edit_data(folder, entry, change):
    values = json.loads((folder / "data.json").read_text())
    values[entry] = change(np.array(values[entry])).tolist()
    (folder / "data.json").write_text(json.dumps(values, indent=2, sort_keys=True))


@pytest.mark.parametrize("program", ["tuned", "standalone"])
class TestEditedFolders:
    @pytest.fixture
    def folder(self, growth, program, tmp_path):
        return lgmstan.export("y ~ t", growth, tmp_path, "tstrata", program=program, seed=1)

    def test_layout_and_comments_are_no_edit(self, folder):
        edit_data(folder, "y", lambda y: y)
        (folder / "model.stan").write_text("// Mine.\n" + (folder / "model.stan").read_text())
        run_folder(folder, digits=6, **FEW_DRAWS)
        assert len(read_unconverged(folder).summary()) == 4

    @pytest.mark.parametrize("entry", ["y", "beta_precision"])
    def test_other_data_are_noticed_even_once_the_file_is_restored(self, folder, entry):
        original = (folder / "data.json").read_text()
        edit_data(folder, entry, lambda values: values + 0.5)
        run_folder(folder, **FEW_DRAWS)
        with pytest.raises(lgmstan.InputError, match=rf"data\.json was edited .*\({entry}\)"):
            lgmstan.from_cmdstan(folder)
        (folder / "data.json").write_text(original)
        with pytest.raises(lgmstan.InputError, match=r"output_1\.csv comes from another model"):
            lgmstan.from_cmdstan(folder)

    @pytest.mark.slow
    def test_another_program(self, folder):
        original = (folder / "model.stan").read_text()
        edited = original.replace("\nmodel {", "\nmodel {\n  beta ~ normal(0, 1);")
        (folder / "model.stan").write_text(edited)
        run_folder(folder, **FEW_DRAWS)
        with pytest.raises(lgmstan.InputError, match=r"model\.stan was edited"):
            lgmstan.from_cmdstan(folder)
        (folder / "model.stan").write_text(original)
        with pytest.raises(lgmstan.InputError, match="another model"):
            lgmstan.from_cmdstan(folder)

    def test_a_damaged_or_lost_data_file(self, folder):
        for text in ("{", "[1]"):
            (folder / "data.json").write_text(text)
            with pytest.raises(lgmstan.InputError, match=r"data\.json was edited or damaged"):
                lgmstan.from_cmdstan(folder)
        (folder / "data.json").unlink()
        with pytest.raises(lgmstan.InputError, match=r"lost its data\.json"):
            lgmstan.from_cmdstan(folder)


@pytest.mark.skipif(os.name != "posix", reason="needs modes and links")
def test_export_fills_the_folder_that_is_there(data, tmp_path, monkeypatch):
    """It keeps its mode, its links, and its place as someone's current folder."""
    here, linked, link = (tmp_path / name for name in ("here", "linked", "link"))
    for folder in (here, linked):
        folder.mkdir(mode=0o700)
    link.symlink_to(linked)
    monkeypatch.chdir(here)
    lgmstan.export("y ~ t", data, ".", "tstrata", program="standalone")
    lgmstan.export("y ~ t", data, link)
    assert Path("functions/lgmstan.stan").is_file()
    assert link.is_symlink()
    assert (linked / "model.stan").is_file()
    assert [folder.stat().st_mode & 0o777 for folder in (here, linked)] == [0o700, 0o700]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["here", "link", "linked"]


@pytest.fixture(scope="module")
def run_on_cmdstan(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "a folder"
    return run_script(lgmstan.export(FORMULA, data, folder, "tstrata", seed=1, **OF_TSTRATA))


def with_light_tails(result):
    """θ, with the correlation in place of θ₃, whose tails are so long that one draw sets its sd."""
    theta = result.summary("internal").drop("subject.theta3")
    return pd.concat([theta, result.summary().loc[["subject.cor[Intercept,t]"]]])


@pytest.mark.cmdstan
def test_plain_cmdstan_runs_the_folder_and_it_reads_back(data, run_on_cmdstan):
    folder = run_on_cmdstan
    result, expected = lgmstan.from_cmdstan(folder), fit(FORMULA, data, "tstrata", **OF_TSTRATA)
    assert_same_posterior(with_light_tails(result), with_light_tails(expected))
    found, known = (one.summary("internal").loc["subject.theta3"] for one in (result, expected))
    assert abs(found["mean"] - known["mean"]) < 0.15 * known["sd"]
    assert_same_posterior(result.fitted(), expected.fitted())
    output = pd.concat(pd.read_csv(path, comment="#") for path in folder.glob("output_*.csv"))
    assert_columns_mean_what_they_say(output, folder, expected)


@pytest.mark.cmdstan
def test_cmdstanpy_reads_the_folder(run_on_cmdstan):
    import cmdstanpy

    run = cmdstanpy.from_output_files(run_on_cmdstan)
    assert (run.chains, run.num_draws_sampling, len(run.inv_metric)) == (4, 1000, 4)
    means = lgmstan.from_cmdstan(run_on_cmdstan).summary()["mean"]
    np.testing.assert_allclose(run.stan_variable("beta").mean(axis=0), means[["Intercept", "t"]])


@pytest.mark.cmdstan
def test_cmdstan_s_diagnostic_file_is_no_chain(run_on_cmdstan, tmp_path):
    folder = shutil.copytree(run_on_cmdstan, tmp_path / "copy")
    command = ["./model", "sample", "num_warmup=50", "num_samples=10", "data", "file=data.json"]
    command += ["init=init_1.json", "output", "file=../draws.csv", "diagnostic_file=details.csv"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    assert (folder / "details.csv").exists()
    pd.testing.assert_frame_equal(
        *(lgmstan.from_cmdstan(path).summary() for path in (folder, run_on_cmdstan))
    )


def test_labels_cannot_become_spreadsheet_formulas(data, tmp_path):
    folder = lgmstan.export("y ~ `=cmd`", data.assign(**{"=cmd": data.t}), tmp_path)
    assert pd.read_csv(folder / "columns.csv")["meaning"][1] == "'=cmd"


def test_export_overwrites_nothing(data, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(lgmstan.InputError, match="not an empty folder"):
        lgmstan.export("y ~ t", data, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.fixture
def folder(tmp_path):
    """A format 1 folder that CmdStan 2.37 ran: one chain saved its warm-up at default precision."""
    return shutil.copytree(FIXTURES / "export_v1", tmp_path / "export")


def test_format_1_still_reads_back(folder):
    result = read_unconverged(folder)
    output = pd.concat(pd.read_csv(folder / f"output_{n}.csv", comment="#")[-20:] for n in (1, 2))
    means = result.summary()["mean"]
    assert list(means.index) == [
        "Intercept",
        "x",
        "prec",
        "g.sd[Intercept]",
        "g.sd[x]",
        "g.cor[Intercept,x]",
    ]
    columns = [
        "beta.1",
        "beta.2",
        "prec.1",
        "integrated_sd.1",
        "integrated_sd.2",
        "integrated_cor.1",
    ]
    np.testing.assert_allclose(means, output[columns].mean(), rtol=1e-6)
    assert result.random("g").loc[("b", "Intercept"), "mean"] == pytest.approx(
        output["integrated_effects.2"].mean()
    )
    assert (result.engine, result.versions["cmdstan"]) == ("cmdstan", "2.37.0")


@pytest.fixture(params=["export_v1_scaled", "export_v1_sampled"])
def scaled_folder(request, tmp_path):
    """Format 1, with scaled priors and a correlated term."""
    return shutil.copytree(FIXTURES / request.param, tmp_path / "export")


@pytest.mark.parametrize(
    "name", ["v1_scaled", "v1_sampled", "v2_tuned", "v2_structured", "v2_standalone"]
)
def test_stored_folders_keep_their_meaning(name):
    """expected.json holds what was read when each was written. The embedded engine drew them."""
    folder = FIXTURES / f"export_{name}"
    result = read_unconverged(folder)
    expected = json.loads((folder / "expected.json").read_text())
    priors = pd.DataFrame(**expected["priors"])
    assert result.priors[["prior", "on"]].to_dict() == priors[["prior", "on"]].to_dict()
    np.testing.assert_allclose(
        *(np.hstack(table["param"].tolist()) for table in (result.priors, priors))
    )
    assert list(result.summary().index) == expected["rows"]
    pointwise = result.to_arviz(log_likelihood=True).log_likelihood["y"].mean(("chain", "draw"))
    found = {"fitted": result.fitted()["mean"], "log_likelihood": pointwise}
    for part, values in (found | dict(result.summary()[["mean", "sd"]].items())).items():
        np.testing.assert_allclose(values, expected[part], rtol=1e-9, err_msg=part)


def test_format_1_notices_draws_of_another_density(scaled_folder):
    path = scaled_folder / "output_2.csv"
    output = pd.read_csv(path, comment="#")
    # As a standard normal prior on the second coefficient would leave them.
    write_output(path, output.assign(lp__=output["lp__"] - output["beta.2"] ** 2 / 2))
    with pytest.raises(lgmstan.InputError, match=r"output_2\.csv comes from another model"):
        lgmstan.from_cmdstan(scaled_folder)


def test_format_1_notices_an_edited_wishart_prior(tmp_path):
    folder = shutil.copytree(FIXTURES / "export_v1_sampled", tmp_path / "export")
    edit_data(folder, "theta_param", lambda param: param + 1)
    with pytest.raises(lgmstan.InputError, match=r"data\.json was edited"):
        lgmstan.from_cmdstan(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) * 3 // 4], "unfinished or edited"),
        (lambda text: text.replace("beta.1,beta.2", "beta.2,beta.1"), "differ in their columns"),
    ],
)
def test_damaged_output(folder, change, message):
    (folder / "output_1.csv").write_text(change((folder / "output_1.csv").read_text()))
    with pytest.raises(lgmstan.InputError, match=message):
        lgmstan.from_cmdstan(folder)


def test_a_thinned_run_may_hide_divergences(scaled_folder):
    for path in scaled_folder.glob("output_*.csv"):
        text = path.read_text().replace("thin = 1", "thin = 3")
        path.write_text(text.replace("num_samples = 12", "num_samples = 36"))
    assert any("thin=1" in text for text in read_unconverged(scaled_folder).diagnostics["warnings"])


def test_a_diagnostic_file_is_no_chain(scaled_folder):
    expected = read_unconverged(scaled_folder).summary()
    output = pd.read_csv(scaled_folder / "output_1.csv", comment="#")
    raw = output.filter(regex="_raw")
    parts = [output.filter(regex="__$"), raw, raw.add_prefix("p_"), raw.add_prefix("g_")]
    write_output(scaled_folder / "details_1.csv", pd.concat(parts, axis=1))
    pd.testing.assert_frame_equal(read_unconverged(scaled_folder).summary(), expected)


def test_a_copied_chain_another_models_output_and_none(folder, tmp_path):
    data = {"y": [1, 3, 2, 5, 4, 8], "x": [0, 1, 0, 1, 0, 1], "g": list("aabbcc")}
    other = lgmstan.export("y ~ x + (1 + x | g)", data, tmp_path / "other")
    with pytest.raises(lgmstan.InputError, match="holds no output"):
        lgmstan.from_cmdstan(other)
    shutil.copy(folder / "output_1.csv", other)
    with pytest.raises(lgmstan.InputError, match="another model, or from other data"):
        lgmstan.from_cmdstan(other)
    shutil.copy(folder / "output_1.csv", folder / "copy.csv")
    with pytest.raises(lgmstan.InputError, match="the same chain"):
        lgmstan.from_cmdstan(folder)
