"""The commands that compare and check give the library's numbers."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lgmstan
from lgmstan._cli import main
from support import fit

CENSUS = pd.DataFrame({"x": [0.0, 1], "g": [0, 1], "n": [3, 1]})


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("saved"), np.random.default_rng(0)
    x, g = rng.normal(size=18), np.arange(18) % 6
    data = {"y": rng.normal(x + g), "x": x, "g": g, "unused": g}
    for name, formula in {"a.nc": "y ~ x + (1 | g)", "b.nc": "y ~ (1 | g)"}.items():
        fit(formula, data, priors="scaled").save(folder / name)
    CENSUS.to_csv(folder / "census.csv", index=False)
    return folder, {name: lgmstan.load(folder / name) for name in ("a.nc", "b.nc")}


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("cross-validate a.nc", lambda fits: fits["a.nc"].cross_validate()),
        ("cross-validate a.nc --by 3", lambda fits: fits["a.nc"].cross_validate(3)),
        ("compare b.nc a.nc --by g", lambda fits: lgmstan.compare(fits, by="g")),
        ("criteria a.nc", lambda fits: fits["a.nc"].criteria().to_frame()),
        ("check a.nc --time g --space x", lambda fits: fits["a.nc"].check(time="g", space="x")),
        (
            "marginal-means a.nc --over census.csv --weights n",
            lambda fits: fits["a.nc"].marginal_means(over=CENSUS, weights="n"),
        ),
    ],
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lgmstan.PriorConflictWarning")
def test_commands_equal_the_calls(saved, monkeypatch, words, call):
    monkeypatch.chdir(saved[0])
    result = CliRunner().invoke(main, [*words.split(), "--format", "csv"], catch_exceptions=False)
    printed, expected = pd.read_csv(io.StringIO(result.stdout), index_col=0), call(saved[1])
    pd.testing.assert_frame_equal(printed, expected, check_names=False)


def test_a_column_that_was_not_saved_is_explained(saved):
    result = CliRunner().invoke(main, ["cross-validate", str(saved[0] / "a.nc"), "--by", "unused"])
    assert result.exit_code == 2
    assert "holds only those that its model uses" in " ".join(result.stderr.split())
