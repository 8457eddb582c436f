"""Choosing an engine, and living on a user's machine."""

import re
import sys
import warnings

import pandas as pd
import pytest

import lgmstan
from fake_cmdstan import fake_cmdstan
from lgmstan._engines import choose_engine, selection
from lgmstan._engines.installation import CmdStan
from lgmstan._stan.programs import stan_include_path
from processes import COUNTS, python
from support import assert_same_posterior, fit


@pytest.fixture
def empty_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("CMDSTAN", raising=False)
    monkeypatch.delenv("LGMSTAN_ENGINE", raising=False)
    monkeypatch.setattr(selection, "_given_up", set())
    return tmp_path


def test_without_cmdstan_auto_is_embedded_and_asking_for_it_says_how(empty_home):
    result = fit("y ~ 1", COUNTS, "poisson", engine="auto")
    assert (result.engine, set(result.versions)) == ("embedded", {"lgmstan", "stanli"})
    with pytest.raises(lgmstan.EngineError, match="install_cmdstan"):
        fit("y ~ 1", COUNTS, "poisson", engine="cmdstan")


def test_the_variable_stands_in_for_auto_alone(empty_home, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(fake_cmdstan(empty_home)))
    assert choose_engine("auto").name == "cmdstan"
    monkeypatch.setenv("LGMSTAN_ENGINE", "embedded")
    assert (choose_engine("auto").name, choose_engine("cmdstan").name) == ("embedded", "cmdstan")
    monkeypatch.setenv("LGMSTAN_ENGINE", "embeded")
    with pytest.raises(lgmstan.InputError, match=r"LGMSTAN_ENGINE 'embeded'.*mean 'embedded'"):
        lgmstan.fit("y ~ 1", COUNTS, "poisson")


def test_no_program_takes_the_min_or_max_of_a_size():
    """stanc accepts that, but in Stan 2.35's C++ a size is not an int, and the call fails."""
    call = re.compile(r"\b(?:min|max)\((?:[^()]|\([^()]*\))*\)")
    found = [
        (path.name, text)
        for path in stan_include_path().rglob("*.stan")
        for text in call.findall(path.read_text(encoding="utf-8"))
        if re.search(r"\b(size|cols)\(", text)
    ]
    assert not found


def test_the_newest_release_is_found(empty_home):
    for version in ("2.9.0", "2.37.0-rc2", "2.37.0", "2.36.1"):
        fake_cmdstan(empty_home / ".cmdstan" / f"cmdstan-{version}", version)
    assert CmdStan().version == "2.37.0"


@pytest.mark.parametrize("options", [{"method": "laplace"}, {"prior_only": True}])
def test_draws_that_cmdstan_did_not_make_say_so(options, empty_home, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(fake_cmdstan(empty_home)))
    options = options | {"fixed": {"Intercept": {"prec": 0.1}}, "seed": 1}
    with pytest.warns(UserWarning, match="engine='cmdstan' was not used.*from NumPy"):
        result = lgmstan.fit("y ~ 1", COUNTS, "poisson", engine="cmdstan", **options)
    assert result.engine == "numpy"


def test_without_stanli_each_refusal_names_what_is_missing(empty_home, monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    for engine, cure in (("embedded", "engine='cmdstan' does not"), ("auto", "install_cmdstan")):
        with pytest.raises(lgmstan.EngineError, match="stanli is not installed") as refusal:
            lgmstan.fit("y ~ 1", COUNTS, "poisson", engine=engine)
        assert cure in str(refusal.value)


@pytest.mark.cmdstan
@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_cmdstan_needs_no_stanli(method, growth, monkeypatch):
    arguments = "n ~ t + (1 | subject)", growth.assign(n=(growth.y**2).round()), "poisson"
    expected = fit(*arguments, priors="scaled")
    monkeypatch.setitem(sys.modules, "stanli", None)
    result = fit(*arguments, priors="scaled", engine="cmdstan", method=method)
    assert (result.engine, set(result.versions)) == ("cmdstan", {"lgmstan", "cmdstan"})
    assert_same_posterior(result.summary("internal"), expected.summary("internal"))


@pytest.mark.parametrize(
    ("version", "reason"),
    [
        (None, "missing makefile"),
        ("2.26.1", "2.26.1 is too old"),
        ("2.99.0", "could not compile"),
    ],
)
def test_auto_reports_a_broken_cmdstan_once_and_goes_on(empty_home, monkeypatch, version, reason):
    if version:
        fake_cmdstan(empty_home, version)
    monkeypatch.setenv("CMDSTAN", str(empty_home))
    with pytest.warns(UserWarning, match=reason):
        first = lgmstan.fit("y ~ 1", COUNTS, "poisson", seed=1)
    with warnings.catch_warnings(action="error"):
        second = lgmstan.fit("y ~ 1", COUNTS, "poisson", seed=1)
    assert first.engine == second.engine == "embedded"
    pd.testing.assert_frame_equal(first.summary(), second.summary())


def test_two_first_fits_at_once_share_a_cache_with_spaces(tmp_path):
    code = "print(lgmstan.fit('y ~ 1', COUNTS, 'poisson', seed=1, engine='embedded'))"
    cache = tmp_path / "my home"
    first, second = (
        process.communicate() for process in [python(code, LGMSTAN_CACHE=cache) for _ in "12"]
    )
    assert first == (second[0], "")
    assert "nuts (embedded)" in first[0]
    assert len(list((cache / "embedded").iterdir())) == 1


def test_a_fit_needs_no_cache_and_no_slow_import(tmp_path):
    (tmp_path / "file").touch()
    code = """
        import sys
        print(lgmstan.fit('y ~ 1', COUNTS, 'poisson', engine='embedded').engine)
        print({'arviz', 'cmdstanpy', 'dask', 'matplotlib', 'xarray'} & set(sys.modules))
    """
    assert python(code, LGMSTAN_CACHE=tmp_path / "file").communicate() == ("embedded\nset()\n", "")


@pytest.mark.cmdstan
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("n ~ f(subject, constr=True)", {"chains": 1, "draws": 4000}),
        ("n ~ t + (1 | subject/site)", {}),
    ],
)
def test_cmdstan_agrees_with_the_embedded_engine_and_repeats_itself(growth, formula, options):
    data, options = growth.assign(n=(growth.y**2).round()), options | {"priors": "scaled"}
    first, second = (fit(formula, data, "poisson", engine="cmdstan", **options) for _ in "12")
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)
    # Where an sd can near 0, θ has so long a tail that its own sd is a matter of chance.
    found, expected = first.summary("sd"), fit(formula, data, "poisson", **options).summary("sd")
    assert_same_posterior(found, expected)
    assert first.versions["cmdstan"] == CmdStan().version
