"""Fits that earlier releases saved still give the answers that they gave then.

Each archive holds `<case>.nc`, and `<case>.json` with what the release that wrote it reported.
"""

import json
import zipfile

import pytest

import lgmstan
from support import FIXTURES


def stored_cases():
    return [
        pytest.param((archive, entry.stem), id=f"{archive.stem}-{entry.stem}")
        for archive in sorted(FIXTURES.glob("fits_v*.zip"))
        for entry in zipfile.Path(archive).iterdir()
        if entry.suffix == ".nc"
    ]


@pytest.fixture(params=stored_cases())
def stored(request, tmp_path):
    archive, case = request.param
    with zipfile.ZipFile(archive) as files:
        path = files.extract(f"{case}.nc", tmp_path)
        return lgmstan.load(path), json.loads(files.read(f"{case}.json"))


def assert_table(table, expected):
    assert [str(label) for label in table.index] == expected["index"]
    for column in ("mean", "sd"):
        assert table[column].tolist() == pytest.approx(expected[column])


def assert_answers(fit, expected):
    priors = fit.priors
    assert list(priors.index) == list(expected["priors"])
    for name, (prior, param, on) in expected["priors"].items():
        assert priors.loc[name].tolist() == [prior, pytest.approx(param), on]
    assert_table(fit.summary(), expected["summary"])
    for term, effects in expected["effects"].items():
        assert_table(fit.random(term), effects)
    assert fit.fitted()["mean"].tolist() == pytest.approx(expected["fitted"])
    if "new" in expected:  # with times within the gaps and after the end
        assert_table(fit.predict(expected["new"], seed=1), expected["predicted"])
    assert fit.log_likelihood().mean(axis=1).tolist() == pytest.approx(expected["log_likelihood"])
    densities = fit.to_arviz().log_prior.data_vars.values()
    assert sum(float(density.mean()) for density in densities) == pytest.approx(
        expected["log_prior"]
    )


def test_a_stored_fit_gives_its_old_answers_and_can_be_saved_again(stored, tmp_path):
    fit, expected = stored
    assert_answers(fit, expected)
    fit.save(tmp_path / "again.nc")
    assert_answers(lgmstan.load(tmp_path / "again.nc"), expected)
