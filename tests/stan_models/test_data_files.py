"""The tuned programs take released data files, and reject those that contradict themselves.

Each stored case has a program's name, its data, and the log density that the release gave at a
few unconstrained points. Never remake one.
"""

import json
import warnings
from functools import cache

import numpy as np
import pytest
import stanli

from data_files import STORED, source, with_empty_entries


@cache
def compiled(program):
    return str(stanli.stan_to_mir(source(f"{program}.stan")))


def program_with(name, **changes):
    program = STORED[name]["program"]
    data = with_empty_entries(program, STORED[name]["data"] | changes)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of its slow paths
        return stanli.Model(mir=compiled(program), data=json.dumps(data))


@pytest.mark.parametrize("name", STORED)
def test_a_released_data_file_has_the_density_that_it_had(name):
    model = program_with(name)
    values = [model.log_prob_grad(np.array(point))[0] for point in STORED[name]["points"]]
    np.testing.assert_allclose(np.diff(values), np.diff(STORED[name]["values"]), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "entry", "change", "message"),
    [
        ("tstrata", "stratum_rows", lambda counts: counts[::-1], "stratum_rows"),
        ("tstrata", "stratum_rows", lambda counts: [2 * n for n in counts], "stratum_rows"),
        ("tstrata", "theta_scale", lambda scale: [0] * len(scale), "theta_scale"),
        ("tstrata", "beta_scale", lambda _: [[1, 1], [1, 1]], "beta_scale"),
        ("tstrata", "theta_prior", lambda codes: [10] * len(codes), "LKJ codes"),
        ("tstrata", "theta_prior", lambda codes: [3] * len(codes), "theta_param"),
        ("tstrata", "nu0_range", lambda ends: ends[::-1], "nu0_range"),
        ("tstrata", "term_theta", lambda starts: [starts[0] + 1], "term_theta"),
        ("crossed", "stratum_rows", lambda counts: [2 * n for n in counts], "stratum_rows"),
        ("crossed", "unit", lambda unit: unit[::-1], "Sort the rows"),
        ("crossed", "gram", lambda gram: (2 * np.array(gram)).tolist(), "gram"),
        ("rotated", "stratum_rows", lambda counts: [1] * len(counts), "stratum_rows"),
    ],
)
def test_data_that_contradict_each_other_are_rejected(name, entry, change, message):
    with pytest.raises(RuntimeError, match=message):
        program_with(name, **{entry: change(STORED[name]["data"][entry])})
