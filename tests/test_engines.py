"""Choosing an engine, and living on a user's machine. CmdStan's tests need a real one."""

import os
import signal
import subprocess
import sys
import textwrap
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest

import lgmstan
from lgmstan._engines import selection
from lgmstan._engines.cmdstan import CmdStan
from support import ENGINES, assert_same_posterior, fit, needs_cmdstan

COUNTS = {"y": [3, 5, 4, 9, 2, 6]}


def python(code, **environment):
    source = f"import lgmstan, numpy as np\nCOUNTS = {COUNTS}\n{textwrap.dedent(code)}"
    return subprocess.Popen(
        [sys.executable, "-c", source],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.fixture
def empty_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("CMDSTAN", raising=False)
    monkeypatch.setattr(selection, "_given_up", set())
    return tmp_path


def test_without_cmdstan_auto_is_embedded_and_asking_for_it_says_how(empty_home):
    result = fit("y ~ 1", COUNTS, "poisson", engine="auto")
    assert (result.engine, set(result.versions)) == ("embedded", {"lgmstan", "stanli"})
    with pytest.raises(lgmstan.EngineError, match="install_cmdstan"):
        fit("y ~ 1", COUNTS, "poisson", engine="cmdstan")


@pytest.mark.parametrize(
    ("version", "reason"),
    [
        (None, "missing makefile|missing binaries"),
        ("2.26.1", "2.26.1 is too old"),
        ("2.99.0", "could not compile"),
    ],
)
def test_auto_reports_a_broken_cmdstan_once_and_goes_on(empty_home, monkeypatch, version, reason):
    if version:
        (empty_home / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n")
        (empty_home / "bin").mkdir()
        (empty_home / "bin" / "stanc").touch()
    monkeypatch.setenv("CMDSTAN", str(empty_home))
    with pytest.warns(UserWarning, match=reason):
        first = lgmstan.fit("y ~ 1", COUNTS, "poisson", seed=1)
    with warnings.catch_warnings(action="error"):
        second = lgmstan.fit("y ~ 1", COUNTS, "poisson", seed=1)
    assert first.engine == second.engine == "embedded"
    pd.testing.assert_frame_equal(first.summary(), second.summary())


@pytest.mark.parametrize(
    "engine", ["embedded", pytest.param("cmdstan", marks=[needs_cmdstan, pytest.mark.slow])]
)
def test_two_first_fits_at_once_share_a_cache_with_spaces(engine, tmp_path):
    code = f"print(lgmstan.fit('y ~ 1', COUNTS, 'poisson', seed=1, engine='{engine}'))"
    cache = tmp_path / "my home"
    first, second = (
        process.communicate() for process in [python(code, LGMSTAN_CACHE=cache) for _ in "12"]
    )
    assert first == second
    assert f"nuts ({engine})" in first[0]
    assert first[1] == ""
    assert len([path for path in (cache / engine).iterdir() if path.suffix != ".lock"]) == 1


def test_a_fit_needs_no_cache_and_no_slow_import(tmp_path):
    (tmp_path / "file").touch()
    code = """
        import sys
        print(lgmstan.fit('y ~ 1', COUNTS, 'poisson', engine='embedded').engine)
        print({'arviz', 'cmdstanpy', 'dask', 'matplotlib', 'xarray'} & set(sys.modules))
    """
    assert python(code, LGMSTAN_CACHE=tmp_path / "file").communicate() == ("embedded\nset()\n", "")


def test_a_fit_in_another_thread_gives_the_same_answer(growth, growth_fit, tmp_path):
    formula, options = (
        "y ~ t + site + (1 + t | subject)",
        {"priors": "scaled", "seed": 1, "engine": "embedded"},
    )
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(lgmstan.fit, formula, growth, **options).result()
        folder = pool.submit(lgmstan.export, formula, growth, tmp_path, **options).result()
        with pytest.raises(lgmstan.InputError, match="for hierarchical_normal"):
            pool.submit(
                lgmstan.fit, "y ~ bs(t, df=4) + np.log1p(t)", growth, method="gibbs"
            ).result()
    pd.testing.assert_frame_equal(result.predict(growth), growth_fit.predict(growth))
    assert (folder / "run.sh").exists()


LONG_FIT = """
    import signal
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    y = np.random.default_rng(1).poisson(3, 20_000)
    lgmstan.fit('y ~ 1', COUNTS, 'poisson', engine='{engine}')
    print('warm', flush=True)
    data = dict(y=y, x=np.linspace(0, 1, len(y)))
    lgmstan.fit('y ~ x', data, 'poisson', engine='{engine}', draws=10**6, progress=True)
"""


@pytest.mark.parametrize("engine", ENGINES)
def test_a_long_fit_shows_progress_and_ctrl_c_leaves_nothing_behind(engine, tmp_path):
    process = python(LONG_FIT.format(engine=engine), TMPDIR=tmp_path)
    try:
        assert process.stdout.readline() == "warm\n"
        while (character := process.stderr.read(1)) != "%":
            assert character
        while engine == "cmdstan" and not psutil.Process(process.pid).children():
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert "KeyboardInterrupt" in errors
    assert "Chain [" not in output
    assert not any(child.is_running() for child in children)
    assert not any(tmp_path.iterdir())


@needs_cmdstan
@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("y ~ t + (1 + t | subject) + f(site, constr=True)", "gaussian", {"strata": "site"}),
        ("y ~ 0 + f(subject, constr=True)", "tstrata", {"chains": 1, "draws": 4000}),
        ("n ~ t + (1 | subject/site)", "poisson", {}),
    ],
)
def test_cmdstan_agrees_with_the_embedded_engine_and_repeats_itself(
    growth, formula, family, options
):
    data, options = growth.assign(n=(growth.y**2).round()), options | {"priors": "scaled"}
    first, second = (fit(formula, data, family, engine="cmdstan", **options) for _ in "12")
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)
    assert_same_posterior(
        first.summary("internal"), fit(formula, data, family, **options).summary("internal")
    )
    assert first.versions["cmdstan"] == CmdStan().version
