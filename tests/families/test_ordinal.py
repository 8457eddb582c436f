import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lgmstan
from densities import assert_log_density, assert_pointwise, exactly, loggamma, vague
from lgmstan._model import Spec, build_model
from lgmstan._model.separation import separation_warning
from support import assert_posterior, assert_same_posterior, fit, grid_moments

LEVELS = ["poor", "fair", "good", "best"]  # not in the alphabet's order
TAILS = {  # below x, and above it
    "logit": (lambda x: 1 / (1 + mpmath.exp(-x)), lambda x: 1 / (1 + mpmath.exp(x))),
    "probit": (mpmath.ncdf, lambda x: mpmath.ncdf(-x)),
    "cloglog": (lambda x: -mpmath.expm1(-mpmath.exp(x)), lambda x: mpmath.exp(-mpmath.exp(x))),
}


def _ratings():
    rng, x = np.random.default_rng(1), np.arange(80) % 5 / 2
    code = np.digitize(x + rng.logistic(size=80), [0, 1, 2.2])
    y = pd.Categorical.from_codes(code, LEVELS, ordered=True)
    return pd.DataFrame({"y": y, "code": code, "x": x, "site": np.resize([*"ab"], 80)})


RATINGS = _ratings()


@pytest.mark.parametrize("categories", [2, 3, 4])
@pytest.mark.parametrize(
    ("link", "far"),
    [
        *((link, (0, 0)) for link in TAILS),
        ("logit", (-60, 60)),
        ("probit", (-45, 45)),
        ("cloglog", (-4, 60)),
    ],
)
def test_density(link, far, categories):
    data = RATINGS.assign(y=RATINGS.code.clip(0, categories - 1), far=np.resize([0, *far], 80))[:30]
    anchor = np.abs(np.bincount(data.y).cumsum()[:-1] - 15).argmin()

    @exactly
    def log_mass(lower, upper):
        below, above = TAILS[link]
        lower, upper = max(lower, -150), min(upper, 150)
        return mpmath.log(below(upper) - below(lower) if upper < 0 else above(lower) - above(upper))

    def rows(beta, theta):
        cuts = np.cumsum([0, *np.exp(theta)])
        cuts, eta = np.array([-np.inf, *cuts - cuts[anchor], np.inf]), beta[0] + beta[1] * data.x
        return log_mass(cuts[data.y] - eta - data.far, cuts[data.y + 1] - eta - data.far)

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta[1]) + loggamma(theta, 1, 0.1)

    options = {"family": "ordinal", "link": link, "spread": 0.3}
    assert_pointwise(assert_log_density(expected, "y ~ x + offset(far)", data, **options), rows)


@pytest.mark.parametrize("counts", [(20, 3, 25), (2, 15, 30)])
def test_posterior_of_the_cutpoints_against_quadrature(counts):
    lower, gap = np.meshgrid(np.linspace(-9, 1.5, 400), np.linspace(0.005, 9, 900))
    shares = np.diff(special.expit([lower, lower + gap]), axis=0, prepend=0, append=1)
    moments = grid_moments(np.tensordot(counts, np.log(shares), 1) - gap / 10, lower, lower + gap)
    summary = fit("y ~ 1", {"y": np.repeat([3, 4, 5], counts)}, "ordinal").summary()
    assert list(summary.index) == ["cut[3|4]", "cut[4|5]"]
    assert_posterior(summary, *moments)


def test_two_categories_are_a_binomial():
    data = RATINGS.assign(y=RATINGS.code > 1)
    ordinal, binomial = (fit("y ~ x", data, family) for family in ("ordinal", "binomial"))
    expected = binomial.derive({"x": "x", "cut[0|1]": "-Intercept"})
    assert_same_posterior(ordinal.summary(), expected)


def test_predictions_follow_the_order_of_the_categories():
    result = fit("y ~ x", RATINGS, "ordinal", link="probit", priors="scaled")
    draws, new = result.draws(), pd.DataFrame({"x": [0.0, 2.0]}, index=["u", "v"])
    assert list(draws) == ["x", "cut[poor|fair]", "cut[fair|good]", "cut[good|best]"]
    at_most = stats.norm.cdf(draws.iloc[:, 1:].sub(2 * draws.x, axis=0))
    shares = np.diff(at_most, prepend=0, append=1).mean(axis=0)
    table = result.predict(new, kind="probability")
    assert list(table.index) == [(row, level) for row in "uv" for level in LEVELS]
    assert_allclose(table.loc["v", "mean"], shares)
    assert_allclose(result.predict(new)["mean"]["v"], shares @ [1, 2, 3, 4])
    assert_allclose(result.predict(new, kind="link")["mean"], [0, 2 * draws.x.mean()], atol=1e-12)
    ranks = result.predict(new, kind="observation", draws=True).loc["v"]
    assert_allclose(ranks.value_counts(normalize=True).sort_index(), shares, atol=0.03)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (RATINGS.y.astype(str), r"have no order.*ordered=True"),
        (RATINGS.y.cat.as_unordered(), "have no order"),
        (RATINGS.code / 2, "not a whole number"),
        (3, "only the one category 3"),
    ],
)
def test_refusals(y, message):
    with pytest.raises(lgmstan.InputError, match=message):
        build_model(Spec("y ~ x", "ordinal"), RATINGS.assign(y=y))


@pytest.mark.parametrize(
    ("y", "unused", "cuts"),
    [
        (RATINGS.y.mask(RATINGS.y == "fair", "good"), "'fair'", ["poor|good", "good|best"]),
        (RATINGS.code.replace(1, 2), "1", ["0|2", "2|3"]),
    ],
)
def test_an_unused_category_is_dropped_with_a_warning(y, unused, cuts):
    with pytest.warns(lgmstan.DataWarning, match=f"No fitted row is in {unused}"):
        model = build_model(Spec("y ~ x", "ordinal"), RATINGS.assign(y=y))
    assert model.observations.categories.cut_labels == cuts


@pytest.mark.parametrize(
    ("formula", "y", "cause"),
    [
        ("y ~ x", (2 * RATINGS.x).astype(int), "'x' puts some categories in order"),
        (
            "y ~ site",
            RATINGS.code * (RATINGS.site == "b"),
            "Every response is the lowest in the 40",
        ),
    ],
)
def test_separation_is_named(formula, y, cause):
    warning = separation_warning(
        build_model(Spec(formula, "ordinal", priors="scaled"), RATINGS.assign(y=y))
    )
    assert cause in warning
    assert "Intercept" not in warning
