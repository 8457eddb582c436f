"""Checkpoints that earlier runs wrote. Never remake a fixture: users have such folders."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import checkpoint_cases
from support import FIXTURES

CASES = [
    ("v1_scaled", "groups"),
    ("v1_labels", "labels"),
    ("v1_image", "image"),
    ("v2_scaled", "groups"),
    ("v2_tensors", "tensors"),
    ("v2_walks", "walks"),
]


def means_and_sds(result):
    """Each over fits and then parameters."""
    if hasattr(result, "parameters"):
        result = {p: {s: result[p, s].ravel() for s in ("mean", "sd")} for p in result.parameters}
    if isinstance(result, pd.DataFrame) or "parameter" in result:
        return np.array([result["mean"], result["sd"]])
    maps = np.array([[pair["mean"], pair["sd"]] for pair in result.values()], dtype=float)
    return maps.transpose(1, 2, 0).reshape(2, -1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "case"), CASES)
def test_a_run_ends_as_it_began(name, case, tmp_path):
    fixture = FIXTURES / f"checkpoint_{name}"
    folder = shutil.copytree(fixture, tmp_path / "run")
    mean, sd = means_and_sds(getattr(checkpoint_cases, case)(folder))
    old_mean, old_sd = means_and_sds(json.loads(fixture.with_suffix(".json").read_text()))

    assert len(list(folder.glob("batch-*"))) == 2
    assert (folder / "checkpoint.json").read_bytes() == (fixture / "checkpoint.json").read_bytes()
    stored = len(mean) // 2
    np.testing.assert_array_equal(mean[:stored], old_mean[:stored])
    # Four Monte Carlo errors of a difference, with 400 effective draws on each side.
    np.testing.assert_allclose(mean / old_sd, old_mean / old_sd, rtol=0, atol=0.28)
    np.testing.assert_allclose(sd, old_sd, rtol=0.25)


def test_the_formats_differ_in_their_priors():
    """Or else the test above could not tell which are in force."""
    first, second = (
        means_and_sds(json.loads((FIXTURES / f"checkpoint_{v}_scaled.json").read_text()))[1]
        for v in ("v1", "v2")
    )
    assert (second / first).max() > 10
