"""Splines and nested factors, against R's lm() and emmeans."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lgmstan
from lgmstan import DataWarning, InputError
from lgmstan._formula import RULES, Design, parse_formula
from support import ROOT, assert_posterior

pytestmark = pytest.mark.filterwarnings("ignore::lgmstan.DataWarning")

R = json.loads((ROOT / "tests/reference/formulas.json").read_text())
CURVES, NESTS = pd.DataFrame(R["curves"]), pd.DataFrame(R["nests"])


def learn(terms, data=CURVES, rules=RULES):
    return Design.learn(parse_formula(f"y ~ {terms}", rules).fixed, data)


@pytest.mark.parametrize("term", R["splines"])
def test_a_spline_predicts_as_in_r(term):
    design, matrix = learn(term)
    coefficients, _, rank, _ = np.linalg.lstsq(matrix, CURVES.y)
    assert rank == len(coefficients)
    new = pd.DataFrame(dict.fromkeys(CURVES, R["at"]))
    assert_allclose(design.matrix(new) @ coefficients, R["splines"][term], rtol=1e-6, atol=1e-7)


def test_columns_that_ties_leave_undetermined_are_named():
    with pytest.warns(DataWarning, match=r"Tied values leave column\(s\) 5, 6 of a ns\(\) spline"):
        learn("ns(doses, df=6)")


def test_a_released_spline_keeps_its_knot_at_the_median_of_all_rows():
    _, stored = learn("bs(even, df=4, Boundary.knots=c(2, 14))", rules=2)
    _, expected = learn(f"bs(even, knots={CURVES.even.median()}, Boundary.knots=c(2, 14))")
    assert_allclose(stored, expected, atol=1e-12)


def least_squares(formula):
    """These priors give a t around the least-squares estimates, scaled by their errors."""
    with warnings.catch_warnings(action="ignore", category=lgmstan.PriorConflictWarning):
        return lgmstan.fit(
            formula,
            NESTS,
            fixed={"*": {"prec": 1e-8}},
            hyper={"prec": {"param": [1e-6, 1e-6]}},
            engine="embedded",
            seed=1,
        )


@pytest.mark.parametrize(
    "case", R["means"], ids=lambda case: f"{case['formula']}: {case['factor']}"
)
def test_nested_means_are_those_of_emmeans(case):
    result = least_squares(case["formula"])
    question = {"factor": case["factor"], "by": case["by"], "at": case["at"] or None}
    found = result.marginal_means(**question).reset_index()
    expected = pd.DataFrame(case["table"])
    both = found.merge(expected, validate="one_to_one")
    assert len(both) == len(found) == len(expected)
    freedom = len(NESTS) - (len(result.summary()) - 1)
    assert_posterior(both, both["emmean"], both["SE"] * np.sqrt(freedom / (freedom - 2)))
    assert len(result.marginal_means(**question, contrasts=True)) == case["pairs"]


def test_a_town_in_another_state_is_not_predicted():
    with pytest.warns(DataWarning, match="With 'town' nested in 'state'.*marginal_means"):
        result = least_squares("y ~ state + town")
    with pytest.raises(InputError, match="combination of levels cannot be predicted"):
        result.predict({"state": "n", "town": "t9"})


def test_a_factor_and_its_copy_stay_refused():
    with pytest.raises(InputError, match="is collinear with"):
        lgmstan.fit("y ~ state + copy", NESTS.assign(copy=NESTS.state.str.upper()))
