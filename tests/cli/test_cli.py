"""The command line gives the library's numbers, and one message for each mistake."""

import inspect
import io
import json
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import lgmstan
from lgmstan import _api, _plots
from lgmstan._cli import main, saved
from lgmstan._cli.advice import with_flags

FORMULA = "y ~ x + (1 | g)"
QUICK = ["--method", "laplace", "--engine", "embedded", "--priors", "scaled", "--seed", "7"]
LABELS = ["=1+1", "b\x1b[2J", "Köln", "d", "e", "f"]


def run(*arguments, code=0):
    with warnings.catch_warnings(action="default", category=UserWarning):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def as_table(result):
    cells = pd.read_csv(io.StringIO(result.stdout), index_col=0, dtype=str)
    return cells.map(float)  # Python's float keeps the last digit.


def as_json(result):
    return json.loads(result.stdout, parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds data.csv, and fit.nc from it."""
    folder, rng = tmp_path_factory.mktemp("cli"), np.random.default_rng(0)
    x, group = rng.normal(size=60), np.arange(60) % 6
    table = pd.DataFrame({"y": rng.normal(x + group), "x": x, "g": np.take(LABELS, group)})
    table.to_csv(folder / "data.csv", index=False)
    run("fit", folder / "data.csv", FORMULA, *QUICK, "--out", folder / "fit.nc")
    return folder


@pytest.fixture(autouse=True)
def _inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.fixture(scope="module")
def fit(folder):
    return lgmstan.load(folder / "fit.nc")


@pytest.mark.parametrize(
    ("name", "call"), [("fit", lgmstan.fit), ("hierarchical", lgmstan.hierarchical_normal)]
)
def test_every_argument_has_a_flag(name, call):
    flags = {parameter.name for parameter in main.commands[name].params}
    assert set(inspect.signature(call).parameters) - flags == {"data"}


def test_every_plot_can_be_asked_for():
    assert {*_plots._KINDS, "map"} == {*saved._PLOTS}


def test_csv_is_the_library_s_summary_in_full():
    hyper, fixed = {"prec": {"prior": "loggamma", "param": [2, 3]}}, {"x": {"mean": 1, "prec": 4}}
    settings = ["--hyper", json.dumps(hyper), "--fixed", json.dumps(fixed), "--format", "csv"]
    result = run("fit", "data.csv", "y ~ x", *QUICK, *settings)
    options = {"method": "laplace", "priors": "scaled", "seed": 7}
    expected = lgmstan.fit("y ~ x", "data.csv", hyper=hyper, fixed=fixed, **options).summary()
    pd.testing.assert_frame_equal(as_table(result), expected, check_exact=True)
    assert "seed 7" in result.stderr


def test_json_records_a_drawn_seed_that_repeats_the_run():
    command = ["fit", "data.csv", "y ~ x", "--method", "laplace", "--format", "json"]
    first = as_json(run(*command))
    assert first["table"][1]["parameter"] == "x"
    assert first["table"][1]["r_hat"] is None
    assert as_json(run(*command, "--seed", first["seed"])) == first


def test_hierarchical_is_the_library_s():
    flags = ["--variances", "common", "--method", "gibbs", "--mu0", "-1", "--tau0-sq", "4"]
    result = run("hierarchical", "data.csv", "y", "g", *flags, "--seed", "1", "--format", "csv")
    expected = lgmstan.hierarchical_normal(
        "data.csv", "y", "g", "common", method="gibbs", mu0=-1, tau0_sq=4, seed=1
    )
    assert_array_equal(as_table(result), expected.summary())


def test_summaries_of_a_saved_fit(fit):
    csv = ["summary", "fit.nc", "--format", "csv"]
    assert_array_equal(as_table(run(*csv)), fit.summary())
    assert_array_equal(as_table(run(*csv, "--internal")), fit.summary("internal"))
    effects = as_table(run(*csv, "--random", "g"))
    assert_array_equal(effects, fit.random())
    assert effects.index[:2].tolist() == ["'=1+1", "Köln"]


def test_a_table_is_rounded_and_cannot_drive_the_terminal(fit):
    lines = run("summary", "fit.nc", "--random", "g").stdout.splitlines()
    assert "seed 7" in lines[1]
    assert lines[-4].startswith("b\\x1b[2J")
    assert float(lines[-1].split()[1]) == pytest.approx(fit.random().loc["f", "mean"], abs=0.005)


def test_predictions_from_a_file_with_options(fit, tmp_path):
    new = tmp_path / "new.txt"
    new.write_text("x:g\n1,234:Köln\nNA:d\n", encoding="cp850")
    reading = ["--encoding", "cp850", "--delimiter", ":", "--decimal", ","]
    result = run("predict", "fit.nc", new, *reading, "--kind", "observation", "--format", "json")
    first, second = as_json(result)["table"]
    with pytest.warns(lgmstan.DataWarning):
        expected = fit.predict({"x": [1.234, np.nan], "g": ["Köln", "d"]}, kind="observation")
    assert first == {"row": 0, **expected.iloc[0]}
    assert second["mean"] is None
    assert result.stderr.startswith("DataWarning: 1 of 2 rows")
    assert_array_equal(as_table(run("predict", "fit.nc", "--format", "csv")), fit.fitted())


@pytest.mark.parametrize(
    ("command", "method", "arguments"),
    [
        ("summary --sd --quantiles .1,.9", "summary", {"scale": "sd", "quantiles": [0.1, 0.9]}),
        ("predict --population", "predict", {"terms": []}),
        ("predict --no-groups", "predict", {"terms": []}),
        ("predict --kind observation --seed 3", "predict", {"kind": "observation", "seed": 3}),
        ("predict --terms g --quantiles .5", "predict", {"terms": ["g"], "quantiles": 0.5}),
        ('marginal-means g --at {"x":2}', "marginal_means", {"factor": "g", "at": {"x": 2}}),
        (
            "marginal-means g --contrasts difference",
            "marginal_means",
            {"factor": "g", "contrasts": True},
        ),
        ("derive big=x>=1", "derive", {"expressions": {"big": "x>=1"}}),
        ("sensitivity", "sensitivity", {}),
    ],
)
def test_questions_get_the_library_s_answers(fit, command, method, arguments):
    name, *flags = command.split()
    expected = getattr(fit, method)(**arguments)
    table = pd.DataFrame(as_json(run(name, "fit.nc", *flags, "--format", "json"))["table"])
    assert_array_equal(table[expected.columns].astype(float), expected)
    assert expected.columns[-1] in run(name, "fit.nc", *flags).stdout


def test_a_file_without_a_header(tmp_path):
    (tmp_path / "bare.csv").write_text("3,10\n7,10\n20,40\n")
    model = ["V1 ~ 1", "--family", "binomial", "--trials", "V2", "--link", "probit", *QUICK]
    result = run("fit", tmp_path / "bare.csv", *model, "--no-header", "--format", "csv")
    table = {"V1": [3, 7, 20], "V2": [10, 10, 40]}
    options = {"method": "laplace", "priors": "scaled", "seed": 7}
    expected = lgmstan.fit("V1 ~ 1", table, "binomial", trials="V2", link="probit", **options)
    assert_array_equal(as_table(result), expected.summary())


def test_plot(tmp_path):
    assert not run("plot", "fit.nc", "groups", "--out", tmp_path / "groups.svg").stdout
    assert "Köln" in (tmp_path / "groups.svg").read_text(encoding="utf-8")
    run("plot", "fit.nc", "trace", "--out", tmp_path / "trace.png", code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["groups.svg"]


def test_export(tmp_path):
    result = run("export", "data.csv", FORMULA, "--draws", "123", "--out", tmp_path / "stan")
    seed = result.stderr.split("seed ")[1].split(".")[0]
    script = (tmp_path / "stan" / "run.sh").read_text()
    assert f"seed={seed} " in script
    assert "num_samples=123" in script


def test_export_of_a_short_program(tmp_path):
    flags = ["--family", "tstrata", "--program", "standalone", "--out", tmp_path / "stan"]
    run("export", "data.csv", "y ~ x", *flags)
    assert " ~ " in (tmp_path / "stan" / "model.stan").read_text(encoding="utf-8")
    assert len(json.loads((tmp_path / "stan" / "data.json").read_text())) <= 15


def test_image(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    rng, b = np.random.default_rng(0), np.linspace(0, 1, 40)
    signal = 100 * np.exp(-np.outer([1, 2], b)).reshape(2, 1, 1, 40)
    nibabel.save(nibabel.Nifti1Image(rng.normal(signal, 1), np.eye(4)), tmp_path / "scan.nii")
    pd.DataFrame({"b": b}).to_csv(tmp_path / "b.csv", index=False)
    flags = ["--workers", "1", "--seed", "3", "--out", tmp_path / "maps"]
    result = run("image", tmp_path / "scan.nii", tmp_path / "b.csv", "signal ~ b", *flags)
    assert "seed 3" in result.stdout
    slopes = nibabel.load(tmp_path / "maps" / "b_mean.nii.gz").get_fdata()
    assert_allclose(slopes.ravel(), [-1, -2], atol=0.1)


def test_without_cmdstan(tmp_path, monkeypatch):
    monkeypatch.delenv("CMDSTAN", raising=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    report = run("doctor").stdout
    assert "embedded: works" in report
    assert "cmdstan: not usable" in report
    assert "install_cmdstan" in report
    refusal = run("fit", "data.csv", FORMULA, "--engine", "cmdstan", code=3)
    assert "--engine embedded" in refusal.stderr
    assert "install_cmdstan" in run("compile", code=3).stderr


def test_stan_path():
    assert Path(run("stan-path").stdout.strip(), "functions", "lgmstan.stan").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv", FORMULA], "no such file"),
        (["fit", "data.csv", "y ~ xx"], "Did you mean 'x'"),
        (["fit", "data.csv", FORMULA, "--hyper", "{prec: 1}"], "JSON object"),
        (["fit", "data.csv", FORMULA, "--fixed", "[1]"], "JSON object"),
        (["fit", "data.csv", FORMULA, "--chains", "0"], "at least 1"),
        (["fit", "data.csv", FORMULA, "--graph", "map.adj"], "form NAME=FILE"),
        (["fit", "data.csv", FORMULA, "--graph", "g=a", "--graph", "g=b"], "given twice"),
        (["summary", "fit.nc", "--quantiles", "5%"], "0.05,0.95"),
        (["summary", "fit.nc", "--sd", "--internal"], "Ask for one"),
        (["predict", "fit.nc", "--population", "--terms", "g"], "takes no --terms"),
        (["derive", "fit.nc", "2 * x"], "form LABEL=EXPRESSION."),
        (["summary", "data.csv"], "not a netCDF file"),
        (["summary", "."], "`lgmstan export` did not write it"),
        (["predict", "fit.nc", "--no-header"], "--no-header needs a FILE"),
        (["plot", "fit.nc", "prior", "--out", "a.doc"], ".png or .pdf or .svg"),
        (["export", "data.csv", FORMULA, "--out", "data.csv/stan"], "Cannot write"),
    ],
)
def test_mistakes(arguments, message):
    result = run(*arguments, code=2)
    assert message in result.stderr
    assert not result.stdout


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("./data.csv", "is the input file"),
        ("absent/fit.nc", "Cannot write"),
        ("x" * 300 + ".nc", "Cannot write"),
        ("results.csv", "must end in .nc"),
        ("", "must end in .nc"),
    ],
)
def test_a_bad_out_is_refused_before_the_fit(out, message, monkeypatch):
    monkeypatch.setattr(_api, "fit", lambda **_: pytest.fail("The fit started."))
    assert message in run("fit", "data.csv", FORMULA, "--out", out, code=2).stderr


@pytest.mark.parametrize(
    ("failure", "code", "message"),
    [(KeyboardInterrupt(), 130, "Interrupted."), (OSError(28, "No space"), 4, "No space")],
)
def test_a_failure_to_save_still_prints_the_result(failure, code, message, monkeypatch):
    def save(*_):
        raise failure

    monkeypatch.setattr(lgmstan.Fit, "save", save)
    result = run("fit", "data.csv", "y ~ x", *QUICK, "--out", "lost.nc", code=code)
    assert message in result.stderr
    assert "Intercept" in result.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_is_silent_and_keeps_the_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "lgmstan", "fit", "data.csv", "y ~ x", *QUICK]
    done = subprocess.run(
        [*command, "--out", tmp_path / "kept.nc"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert lgmstan.load(tmp_path / "kept.nc").seed == 7


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("start", [["-m", "lgmstan"], ["bin/lgmstan"]])
def test_ctrl_c_during_the_imports(start, tmp_path):
    """A stand-in for NumPy sends the signal as it is imported."""
    (tmp_path / "numpy.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "lgmstan").write_text("from lgmstan._cli import main\nmain()")
    done = subprocess.run(
        [sys.executable, *start, "doctor"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (130, b"Interrupted.\n")


@pytest.mark.parametrize(
    ("advice", "typed"),
    [
        (
            "target_accept=0.999, priors='scaled'.",
            "--target-accept 0.999, --priors scaled.",
        ),
        ('Pass priors="scaled".', "Pass --priors scaled."),
        ("decimal=',', delimiter=' ' or sheet=.", "--decimal ',', --delimiter ' ' or --sheet."),
        ("pool_strata=True needs strata", "--pool-strata needs strata"),
        ("drop prior_only, or progress=False", "drop --prior-only, or --no-progress"),
        ("Set hyper={'g': {'param': [...]}}.", """Set --hyper '{"g": {"param": [...]}}'."""),
        ("""fixed={"it's": {'fixed': True}}""", """--fixed '{"it'"'"'s": {"fixed": true}}'"""),
        ("Or change fixed['x'].", "Or change 'x' in --fixed."),
        ("as in graphs={'region': ...}", "as in --graph NAME=FILE"),
        ("It's for hierarchical_normal.", "It's for `lgmstan hierarchical`."),
        ("See fit.summary().", "See `lgmstan summary`."),
        ("No column 'method=a' or `seed=1` in /tmp/seed=1.csv", None),
        ("n=4 in f(t, scale=2, model='iid') and alpha=1", None),
    ],
)
def test_advice_is_given_as_flags(advice, typed):
    with click.Context(main):
        assert with_flags(advice) == (typed or advice)
