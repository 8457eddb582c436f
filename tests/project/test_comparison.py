"""scripts/compare_engines: that it leaves no program out, and that it can tell a difference."""

import numpy as np
import pytest

from comparison.cases import (
    FITS,
    SHAPES,
    VOXELS,
    program_of,
    programs_without_a_case,
    route_of,
    shape,
)
from comparison.checks import (
    Gaps,
    density_gap,
    posterior_gaps,
    recorded_runs,
    released_gaps,
    require_program,
    short_runs,
)
from support import fit


def test_every_tuned_program_has_a_case():
    assert programs_without_a_case() == []


@pytest.mark.parametrize("case", FITS)
def test_each_fit_runs_its_program(case):
    require_program(program_of(case), short_runs(FITS[case](), route_of(case)))


@pytest.mark.parametrize("program", VOXELS)
def test_each_voxel_runs_its_program(program):
    with recorded_runs("embedded") as runs:
        VOXELS[program]()
    require_program(program, runs)


def test_a_case_that_runs_another_program_is_refused():
    with pytest.raises(LookupError, match=r"gamma sampled \['poisson'\]"):
        require_program("gamma", short_runs(shape("1", "poisson")))


def test_another_centre_or_spread_is_told_apart():
    def counts(y, **options):
        return fit("y ~ 1", {"y": y}, "poisson", **options)

    expected = counts([48, 52])
    assert posterior_gaps(counts([48, 52], seed=2), expected).are_small
    # The log of the rate has an sd of one over the root of the total.
    assert posterior_gaps(counts([50, 55]), expected).mean == pytest.approx(0.49, abs=0.1)
    assert posterior_gaps(counts([48, 52] * 4), expected).width == pytest.approx(0.5, abs=0.05)
    for gap in ({"mean": 0.49}, {"width": 0.5}, {"density": 1e-6}, {"density": float("nan")}):
        assert not Gaps(**gap).are_small


@pytest.mark.cmdstan
@pytest.mark.parametrize("predictor", SHAPES)
def test_the_engines_agree_on_the_density_for_each_shape_of_data(predictor):
    assert density_gap(short_runs(shape(predictor, "poisson"))) < 1e-8


@pytest.mark.cmdstan
def test_cmdstan_takes_released_data_files():
    assert np.max(released_gaps("poisson")) < 1e-8
