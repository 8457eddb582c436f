"""Coefficients that the data bound on one side only."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import lgmstan
from lgmstan._model import Spec, build_model
from lgmstan._model.separation import separation_warning

X = np.arange(12.0)
GROUP = list("aaaabbbbcccc")
NOISE = np.random.default_rng(1).normal(size=12)
MIXED = [0, 1, 0, 1, 1, 0, 1, 0]


def warning_of(formula, y, family="binomial", **options):
    table = pd.DataFrame({"y": y, "x": X, "year": X + 2000, "g": GROUP, "z": NOISE})
    return separation_warning(build_model(Spec(formula, family, **options), table))


@pytest.mark.parametrize(
    ("formula", "y", "family", "words"),
    [
        ("y ~ z + x", X > 4, "binomial", "Complete separation: 'y' is predicted .* by 'x'[.]"),
        ("y ~ year", X > 4, "binomial", "Complete separation: .* by 'year'"),
        ("y ~ x + z", X + 6 * NOISE > 7, "binomial", "Complete separation: .* by 'x', 'z'"),
        (
            "y ~ g + z",
            [*MIXED, 1, 1, 1, 1],
            "binomial",
            r"Every trial is a success in the 4 rows set apart by 'g\[T.c\]' .quasi-complete",
        ),
        (
            "y ~ g",
            [0, 0, 0, 0, *MIXED],
            "poisson",
            r"Every count is 0 in the 4 rows .* limit to 'Intercept', 'g\[T.b\]', 'g\[T.c\]',",
        ),
        ("y ~ 0 + g", [*MIXED, 0, 0, 0, 0], "nbinomial", r"Every count is 0 .* by 'g\[c\]' "),
        ("surv(x + 1, y) ~ g", [*MIXED, 0, 0, 0, 0], "weibullsurv", "no events in the 4 rows"),
    ],
)
def test_the_cause_is_named(formula, y, family, words):
    assert pd.Series([warning_of(formula, y, family)]).str.contains(words).item()


@pytest.mark.parametrize(
    ("formula", "y", "family", "words"),
    [
        ("y ~ x", 0, "binomial", "Every trial is a failure, so a flat prior on 'Intercept'"),
        ("y ~ x", 1, "binomial", "Every trial is a success, so"),
        ("y ~ x", 0, "nbinomial", "Every count is 0, so"),
        ("surv(x + 1, y) ~ z", 0, "weibullsurv", "There are no events, so"),
        ("surv(x + 1, y) ~ z", 2, "weibullsurv", "Every time is left-censored, so"),
    ],
)
def test_one_outcome_throughout_needs_a_proper_prior(formula, y, family, words):
    with pytest.raises(lgmstan.InputError, match=words):
        warning_of(formula, y, family)
    assert warning_of(formula, y, family, priors="scaled").startswith(words.split(",")[0])


def test_flat_priors_are_judged_together():
    with pytest.raises(lgmstan.InputError, match=r"Complete separation.* no proper posterior"):
        warning_of("y ~ x", X > 4, fixed={"x": {"prec": 0}})


def test_a_chosen_prior_is_not_questioned():
    assert warning_of("y ~ g", [*MIXED, 1, 1, 1, 1], fixed={"g[T.c]": {"prec": 1}}) is None


def test_a_fit_warns():
    with pytest.warns(lgmstan.PriorConflictWarning, match="Complete separation"):
        lgmstan.fit("y ~ x", {"y": X > 4, "x": X}, "binomial", priors="scaled", seed=1)


def test_agrees_with_a_linear_program_on_small_random_designs():
    rng, verdicts = np.random.default_rng(2), []
    for _ in range(60):
        design = np.column_stack([np.ones(14), rng.integers(3, size=14), rng.normal(size=14)])
        y = rng.binomial(2, 1 / (1 + np.exp(-design @ [-4, 5, 4])))
        # There is no separation just if weights of at least 1 balance successes and failures.
        rows = np.vstack([design[y > 0], -design[y < 2]])
        balance = optimize.linprog(np.zeros(len(rows)), None, None, rows.T, np.zeros(3), (1, None))
        table = pd.DataFrame({"y": y, "a": design[:, 1], "b": design[:, 2]})
        model = build_model(Spec("cbind(y, 2 - y) ~ a + b", "binomial", priors="scaled"), table)
        verdicts.append(balance.success)
        assert (separation_warning(model) is None) == balance.success
    assert 10 < sum(verdicts) < 50
