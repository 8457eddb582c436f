"""The Stan programs as someone without Python meets them."""

import json
import os
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
import stanli

import lgmstan
from lgmstan._engines.cmdstan import CmdStan
from lgmstan._stan.programs import program_source
from support import ENGINES, ROOT, assert_posterior, assert_same_posterior, fit, needs_cmdstan

HAND_WRITTEN = ROOT / "docs" / "examples" / "tstrata.data.json"
FORMULA = "y ~ t + (1 + t | subject) + (1 | shift)"
OPTIONS = {"strata": "site", "pool_strata": True, "priors": "scaled"}


@pytest.fixture(scope="module")
def data(growth):
    """With fewer shifts, the intercept's tails would be too heavy to compare sds."""
    shift = np.arange(96) % 13
    return growth.assign(shift=np.array(list("mlkjihgfedcba"))[shift], y=growth.y + shift % 4)


def embedded_output(source, data, **settings):
    """A table with CmdStan's column names. Slow generated quantities are no concern here."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        run = stanli.Model(stan_code=source, data=data).sample(refresh=0, **settings)
    names = [name.replace("[", ".").rstrip("]") for name in run.names]
    return pd.DataFrame(run.draws().reshape(-1, len(names)), columns=names)


def moments(draws):
    return pd.DataFrame({"mean": draws.mean(), "sd": draws.std()})


@pytest.mark.parametrize("engine", ENGINES)
def test_the_hand_written_data_file(engine, tmp_path):
    if engine == "embedded":
        output = embedded_output(program_source("tstrata"), HAND_WRITTEN, delta=0.95, samples=2000)
    else:
        command = [
            CmdStan().executable("tstrata"),
            "sample",
            "num_samples=8000",
            "adapt",
            "delta=0.95",
        ]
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
    meanings = pd.read_csv(folder / "columns.csv", index_col="column")["meaning"]
    labelled = moments(output[meanings.index].rename(columns=meanings))
    # These have tails too heavy for their sds to be compared.
    summary = expected.summary().drop(["sigma0_sq", "shift.prec"])
    assert_same_posterior(labelled.loc[summary.index], summary)
    named = output.rename(columns=meanings)
    assert_same_posterior(
        moments(np.log(named[["sigma0_sq"]])), expected.summary("internal").loc[["sigma0_sq"]]
    )
    np.testing.assert_allclose(named["shift.prec"], named["shift.sd"] ** -2)
    for term in ("subject", "shift"):
        effects = expected.random(term)
        names = [f"{term}[{','.join(np.atleast_1d(label))}]" for label in effects.index]
        assert_posterior(labelled.loc[names], effects["mean"].to_numpy(), effects["sd"].to_numpy())


@pytest.mark.parametrize("family", ["gaussian", "tstrata"])
def test_an_exported_program_writes_interpretable_columns(data, family, tmp_path):
    folder = lgmstan.export(FORMULA, data, tmp_path / "out", family, seed=1, **OPTIONS)
    source = (folder / "model.stan").read_text()
    assert "#include" not in source
    assert not any(
        "subject" in (folder / name).read_text() for name in ("model.stan", "data.json", "run.sh")
    )
    output = embedded_output(source, folder / "data.json", delta=0.9, warmup=400, init_radius=1)
    assert_columns_mean_what_they_say(output, folder, fit(FORMULA, data, family, **OPTIONS))


@needs_cmdstan
def test_plain_cmdstan_runs_the_folder_and_it_reads_back(data, tmp_path):
    folder = lgmstan.export(FORMULA, data, tmp_path / "a folder", seed=1, **OPTIONS)
    environment = os.environ | {"CMDSTAN": str(CmdStan().home)}
    subprocess.run(["sh", folder / "run.sh"], env=environment, check=True, capture_output=True)
    result, expected = lgmstan.from_cmdstan(folder), fit(FORMULA, data, **OPTIONS)
    assert_same_posterior(result.summary("internal"), expected.summary("internal"))
    assert_same_posterior(result.fitted(), expected.fitted())
    output = pd.concat(pd.read_csv(path, comment="#") for path in folder.glob("output_*.csv"))
    assert_columns_mean_what_they_say(output, folder, expected)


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
    return shutil.copytree(ROOT / "tests" / "fixtures" / "export_v1", tmp_path / "export")


def test_format_1_still_reads_back(folder):
    with pytest.warns(lgmstan.ConvergenceWarning):
        result = lgmstan.from_cmdstan(folder)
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
