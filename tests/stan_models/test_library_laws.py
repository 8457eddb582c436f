"""The library's excess zeros, ordered cloglog and piecewise exponential."""

import numpy as np
import pytest
from scipy import stats

from library import REJECTED, differences, draws, evaluate

COUNTS = np.array([0, 1, 0, 7, 300])
KNOTS, RATES = np.array([1.0, 2.5]), np.array([0.4, 0.1, 1.3])
CUTS = np.array([-1, 0.2, 0.9])
every_count_law = pytest.mark.parametrize(
    "name", [kind + law for kind in ("zeroinflated", "hurdle") for law in ("poisson", "nbinomial")]
)


def log_masses(name, y, mu, size, prob):
    own = stats.poisson(mu) if "poisson" in name else stats.nbinom(size, size / (size + mu))
    if "hurdle" in name:
        return np.where(y > 0, np.log1p(-prob) + own.logpmf(y) - own.logsf(0), np.log(prob))
    return np.logaddexp(np.log1p(-prob) + own.logpmf(y), np.where(y > 0, -np.inf, np.log(prob)))


def assert_shares(values, shares):
    found = np.bincount(np.ravel(values).astype(int), minlength=len(shares))[: len(shares)]
    errors = np.sqrt(shares * (1 - shares) / np.size(values))
    assert (np.abs(found / np.size(values) - shares) <= 4 * errors).all()


@every_count_law
def test_excess_zeros_against_scipy(name):
    size = "b[1], " * ("nbinomial" in name)
    y = f"{{{', '.join(map(str, COUNTS))}}}"
    forms = [f"{y} | a, {size}c", f"{y} | a, {size}c[2]", f"7 | a[2], {size}c[3]"]
    point = np.array([2, 1e-3, 900, 5, 0.5, 1.7, 0.3, 0.6, 1e-3, 0.9, 0.1])

    def expected(point):
        mu, size, prob = np.split(point, [5, 6])
        rows = [(COUNTS, mu, size, prob), (COUNTS, mu, size, prob[1]), (7, mu[1], size, prob[2])]
        return sum(k * log_masses(name, *row).sum() for k, row in enumerate(rows, 1))

    total = " + ".join(f"{k} * {name}_lpmf({form})" for k, form in enumerate(forms, 1))
    value, gradient = evaluate(total, *np.split(point, [5, 6]))
    assert value == pytest.approx(expected(point), rel=1e-10)
    assert gradient == pytest.approx(differences(expected, point, 1e-6), rel=1e-4, abs=1e-5)


@every_count_law
@pytest.mark.parametrize("mu", [1e-9, 2.5])
def test_draws_of_excess_zeros(name, mu):
    found = draws(f"int x = {name}_rng({mu}, {'0.8, ' * ('nbinomial' in name)}0.3);")
    assert_shares(found, np.exp(log_masses(name, np.arange(6), mu, 0.8, 0.3)).clip(0, 1))


def test_ordered_cloglog_against_scipy():
    y, eta = np.array([1, 2, 3, 4, 1, 3, 4]), np.array([0.3, -1, 2, 0.5, 600, 60, -5])

    def expected(point):
        cuts = np.array([-np.inf, *point[7:10], np.inf])
        lower, upper, law = cuts[y - 1] - point[:7], cuts[y] - point[:7], stats.gumbel_l
        masses = np.where(upper < 0, law.cdf(upper) - law.cdf(lower), law.sf(lower) - law.sf(upper))
        return np.log(masses).sum() + np.log(masses[1])

    total = "ordered_cloglog_lpmf({1, 2, 3, 4, 1, 3, 4} | a, b) + ordered_cloglog_lpmf(2 | a[2], b)"
    value, gradient = evaluate(total, eta, CUTS, 0)
    point = np.concatenate([eta, CUTS, [0]])
    assert value == pytest.approx(expected(point), rel=1e-10)
    assert gradient == pytest.approx(differences(expected, point), rel=1e-5)


def test_draws_of_ordered_cloglog():
    found = draws(f"int x = ordered_cloglog_rng(0.4, {CUTS.tolist()}') - 1;")
    assert_shares(found, np.diff(stats.gumbel_l.cdf(CUTS - 0.4), prepend=0, append=1))


def cumulative_hazard(time):
    return np.interp(time, [0, *KNOTS, 1000], np.cumsum([0, *RATES * np.diff([0, *KNOTS, 1000])]))


@pytest.mark.parametrize(("time", "piece"), [(1e-20, 0), (1, 0), (1.7, 1), (900, 2)])
def test_piecewise_exponential(time, piece):
    hazard = cumulative_hazard(time)
    expected = {
        "lpdf": np.log(RATES[piece]) - hazard,
        "lccdf": stats.expon.logsf(hazard),
        "lcdf": stats.expon.logcdf(hazard),
    }
    for suffix, value in expected.items():
        call = f"piecewise_exponential_{suffix}({float(time)} | {KNOTS.tolist()}', a)"
        assert evaluate(call, RATES, 0, 0)[0] == pytest.approx(value, rel=1e-12)


def test_draws_of_piecewise_exponential():
    found = draws(f"real x = piecewise_exponential_rng({KNOTS.tolist()}', {RATES.tolist()}');")
    assert stats.kstest(cumulative_hazard(np.ravel(found)), "expon").pvalue > 0.001


@pytest.mark.parametrize(
    ("call", "a"),
    [
        ("hurdlepoisson_lpmf(0 | a[1], a[2])", [-1, 0.5]),
        ("hurdlepoisson_lpmf(0 | a[1], a[2])", [1, 1.5]),
        ("zeroinflatednbinomial_lpmf(0 | a[1], a[2], 0.5)", [1, 0]),
        ("ordered_cloglog_lpmf(1 | 0.0, a)", [1, 0]),
        ("piecewise_exponential_lccdf(1.0 | [2.0]', a)", [1, -1]),
    ],
)
def test_arguments_outside_the_domain_are_rejected(call, a):
    with pytest.raises(RuntimeError, match=REJECTED):
        evaluate(call, a, 0, 0)
