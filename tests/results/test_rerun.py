"""What a rerun takes over from the first call, and what it leaves behind."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lgmstan
from lgmstan import DataWarning, InputError

# Only the priors are compared, so a short run does.
pytestmark = pytest.mark.filterwarnings(
    "ignore::lgmstan.ConvergenceWarning", "ignore::lgmstan.PriorConflictWarning"
)

_rng = np.random.default_rng(0)
DATA = pd.DataFrame(_rng.normal(size=(60, 3)), columns=["y", "x", "z"])
DATA = DATA.assign(g=np.arange(60) % 6, t=np.arange(60) // 6, k=_rng.binomial(9, 0.4, 60), n=9)
RING = {"graphs": {"g": {g: [(g - 1) % 6, (g + 1) % 6] for g in range(6)}}}
SD, SLOPE = {"prior": "pc.prec", "param": [0.5, 0.01]}, {"mean": 1, "prec": 4}


def brief(formula, **options):
    return lgmstan.fit(formula, DATA, warmup=30, draws=20, engine="embedded", seed=1, **options)


@pytest.mark.parametrize(
    ("first", "given", "second", "kept"),
    [
        ("x + f(g, model='besag')", RING, "x", {}),
        ("f(g, model='besag')", RING, "f(g, model='bym2')", RING),
        ("x + z", {"fixed": {"x": SLOPE, "z": SLOPE}}, "z", {"fixed": {"z": SLOPE}}),
        ("(1|g) + (1|t)", {"hyper": {"g": SD, "t": SD}}, "(1|t)", {"hyper": {"t": SD}}),
        (
            "f(g, model='bym2')",
            RING | {"hyper": {"g": {"prec": SD, "phi": {"initial": 0, "fixed": True}}}},
            "(1|g)",
            {"hyper": {"g": SD}},
        ),
        (
            "(x|g)",
            {"hyper": {"g": {"prior": "lkj", "sd": [SD, SD | {"param": [2, 0.01]}]}}},
            "(1|g)",
            {"hyper": {"g": SD}},
        ),
    ],
)
def test_a_rerun_has_the_priors_that_still_apply(first, given, second, kept):
    again = brief(f"y ~ {first}", **given).rerun(formula=f"y ~ {second}")
    assert_frame_equal(again.priors, brief(f"y ~ {second}", **kept).priors)


def test_a_prior_that_the_rerun_itself_gives_is_never_dropped():
    with pytest.raises(InputError, match="'z'"):
        brief("y ~ x + z").rerun(formula="y ~ x", fixed={"z": SLOPE})


def test_a_wishart_prior_is_not_dropped_in_silence():
    first = brief("y ~ (x|g)", hyper={"g": {"param": [5, 1, 1, 0]}})
    with pytest.warns(DataWarning, match="The default stands in its place"):
        first.rerun(formula="y ~ (1|g)")


def test_the_first_formula_s_trials_hold_until_others_are_given():
    first = brief("k | trials(2 * n) ~ x", family="binomial")
    with pytest.warns(DataWarning, match="as trials, which still holds"):
        same = first.rerun(formula="k ~ 1")
    changed = first.rerun(formula="k / n ~ 1", weights="n")
    for result, trials in ((same, 18), (changed, 9)):
        assert result.fitted()["mean"][0] == pytest.approx(DATA.k.mean() / trials, abs=0.03)
