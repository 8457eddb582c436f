"""Means over a census, against weighted sums of the draws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from lgmstan import DataWarning, InputError
from support import fit

CENSUS = pd.DataFrame(
    {
        "state": list("aabbcc"),
        "old": [0, 1] * 3,
        "coast": pd.Categorical(list("WWWWEE"), categories=list("WE")),
        "n": [10, 30, 0, 20, 25, 15],
    },
    index=[5, 5, 3, 2, 1, 0],
)


@pytest.fixture(scope="module")
def poll():
    data = CENSUS[["state", "old"]].assign(yes=[3, 12, 8, 15, 5, 9])
    return fit("cbind(yes, 20 - yes) ~ old + (1 | state)", data, "binomial", priors="scaled")


def test_cells_are_weighted_draw_by_draw(poll):
    draws = poll.draws(terms="state")
    eta = np.array(
        [
            draws.Intercept + r.old * draws.old + draws[f"state[{r.state}]"]
            for r in CENSUS.itertuples()
        ]
    )
    shares, options = special.expit(eta), {"over": CENSUS, "weights": "n", "draws": True}
    assert_allclose(poll.marginal_means(**options).loc["all"], CENSUS.n @ shares / 100)
    assert_allclose(poll.marginal_means(kind="link", **options).loc["all"], CENSUS.n @ eta / 100)
    assert_allclose(poll.marginal_means(over=CENSUS, draws=True).loc["all"], shares.mean(axis=0))
    west, east = CENSUS.n[:4] @ shares[:4] / 60, CENSUS.n[4:] @ shares[4:] / 40
    assert_allclose(poll.marginal_means("coast", **options).loc[["W", "E"]], [west, east])
    ratio = poll.marginal_means("coast", contrasts="ratio", **options)
    assert_allclose(ratio.loc["W / E"], west / east)
    within = poll.marginal_means("old", by="coast", **options)
    assert_allclose(within.loc[("W", 0)], shares[0])


def test_a_state_with_no_sample_comes_from_the_population(poll):
    census = CENSUS.assign(state=list("aabbdd"))
    with pytest.warns(DataWarning, match="unseen group"):
        table = poll.marginal_means("state", over=census, weights="n")
    assert table["sd"].idxmax() == "d"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": CENSUS.assign(n=-CENSUS.n)}, "'n' is negative"),
        ({"over": CENSUS.assign(n=0)}, "population is empty"),
        ({"over": CENSUS.assign(n=np.nan)}, "'n' is infinite or undefined"),
        ({"over": CENSUS.assign(old=[None, 1] * 3)}, "'old' is missing from over in rows 5, 1"),
        ({"over": CENSUS.drop(columns="old")}, "no column 'old'"),
        ({"over": CENSUS, "at": {"old": 1}}, "Change the table"),
        ({"over": CENSUS, "contrasts": True}, "so name one"),
        ({"factor": "old"}, "weights are for the rows of a table"),
    ],
)
def test_a_bad_census_is_refused(poll, arguments, message):
    with pytest.raises(InputError, match=message):
        poll.marginal_means(weights="n", **arguments)
