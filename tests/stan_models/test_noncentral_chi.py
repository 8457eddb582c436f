"""The non-central chi law, in Stan and in NumPy, against high-precision arithmetic."""

import csv
import itertools
import tracemalloc
from functools import cache

import numpy as np
import pytest
import stanli

from exact_chi import (
    close_to,
    exact,
    exact_gradient,
)
from lgmstan import _noncentral_chi as twin
from reference_cases import REFERENCE
from support import ROOT

DEGREES = [1, 2, 3, 4, 8, 64, 256]
SIGNALS = [np.exp(-150), 0.01, 1.0, 2.5, 6.0, 15.0, 1e4]
QUANTITIES = ["density", "below", "above", "interval"]

PROGRAM = """
functions {
  #include functions/noncentral_chi.stan
  #include functions/noncentral_chi_tails.stan
}
data {
  int n;
  int df;
  int quantity;
}
transformed data {
  vector[ncchi_table_size(df)] table = ncchi_table(df);
  matrix[ncchi_tail_nodes(df), 4] tail_rule = ncchi_tail_rule(df);
  matrix[ncchi_interval_nodes(), 4] interval_rule = ncchi_interval_rule(df);
}
parameters {
  vector[n] rho;
  vector[n] z;
  vector[quantity == 4 ? n : 0] from;
  vector[quantity >= 3 ? n : 0] to;
}
model {
  if (quantity == 0) {
    target += (df - 1) * log(z) + ncchi_log_kernel(z, rho, df, table);
  } else if (quantity == 1) {
    target += ncchi_log_below(z, rho, df, table, tail_rule);
  } else if (quantity == 2) {
    target += ncchi_log_above(z, rho, df, table, tail_rule);
  } else if (quantity == 3) {
    target += ncchi_log_interval(z, to, rho, df, table, interval_rule);
  } else {
    target += (df - 1) * log(z)
              + ncchi_log_kernel_within(z, from, to, rho, df, table, interval_rule);
  }
}
"""


@cache
def compiled():
    return stanli.stan_to_mir(PROGRAM, include_paths=ROOT / "stan_models")


@cache
def model(quantity, df, n=1):
    data = {"n": n, "df": df, "quantity": [*QUANTITIES, "within"].index(quantity)}
    return stanli.Model(mir=compiled(), data=data)


# A point is (rho, z), (rho, from, to) for an interval, or (rho, z, from, to) within one.
def in_stan(quantity, df, *point):
    return model(quantity, df).log_prob_grad(point)[0]


def in_numpy(quantity, df, rho, *z):
    if quantity == "density":
        return twin.log_density(*z, rho, df)
    if quantity == "within":
        return twin.log_density_within(*z, rho, df)
    limits = {"below": (0, *z), "above": (*z, np.inf), "interval": z}[quantity]
    return twin.log_probability(*limits, rho, df)


def points(quantity, df):
    """Tiny z, both far tails, z = rho, the transition, and where the code changes sides."""
    for rho in SIGNALS:
        transition, centre = np.sqrt(rho**2 + df), np.sqrt(rho**2 + (df - 0.6))
        grid = [1e-8, transition / 3, rho, transition, centre]
        grid += [transition + shift for shift in (-7, -1.5, 2, 7, 40)]
        grid = sorted(z for z in set(grid) if z > 0)
        if quantity == "interval":
            yield from ((rho, *pair) for pair in itertools.combinations(grid, 2))
            yield from ((rho, z, z * (1 + 1e-4)) for z in (1e-8, transition, transition + 7))
        else:
            yield from ((rho, z) for z in grid)


@cache
def reference():
    """(quantity, df, point, value) for each entry of the table, at unit precision."""
    cases = []
    for row in csv.DictReader((REFERENCE / "noncentral_chi.csv").read_text().splitlines()):
        df, root = int(row["df"]), np.sqrt(float(row["prec"]))
        point = (root * float(row["lambda"]), root * float(row["y"]))
        cases.append(("density", df, point, float(row["log_pdf"]) - np.log(root)))
        cases.append(("below", df, point, float(row["log_cdf"])))
        cases.append(("above", df, point, float(row["log_ccdf"])))
    return cases


@pytest.mark.parametrize("evaluate", [in_stan, in_numpy])
def test_values_match_the_reference_table(evaluate):
    for quantity, df, point, value in reference():
        assert evaluate(quantity, df, *point) == close_to(value), (quantity, df, point)


def test_gradients_match_finite_differences_at_the_reference_points():
    for quantity, df, point, _ in reference():
        gradient = model(quantity, df).log_prob_grad(point)[1]
        for i, scale in enumerate(np.minimum(point, 1.0)):
            step = 1e-4 * scale * np.eye(2)[i]
            up, down = (in_stan(quantity, df, *(point + sign * step)) for sign in (1, -1))
            expected = pytest.approx((up - down) / 2e-4, rel=1e-6, abs=1e-6)
            assert scale * gradient[i] == expected, (quantity, df, point)


@pytest.mark.parametrize("df", DEGREES)
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_values_match_mpmath(quantity, df):
    for point in points(quantity, df):
        expected = close_to(exact(quantity, df, *point))
        assert in_stan(quantity, df, *point) == expected, point
        assert in_numpy(quantity, df, *point) == expected, point


@pytest.mark.parametrize("df", DEGREES)
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_gradients_match_mpmath(quantity, df):
    for point in points(quantity, df):
        scale = np.minimum(point, 1.0)  # per unit of log rho or log z, where those are small
        gradient = model(quantity, df).log_prob_grad(point)[1]
        expected = scale * exact_gradient(quantity, df, *point)
        assert scale * gradient == pytest.approx(expected, rel=1e-6, abs=1e-6), point


@pytest.mark.parametrize("df", DEGREES)
def test_densities_within_an_interval_match_mpmath(df):
    from_zero = [(rho, 0, z) for rho, z in points("below", df)]
    for rho, start, end in [*list(points("interval", df))[::5], *from_zero]:
        z = 0.2 * start + 0.8 * end
        limits = ("interval", df, rho, start, end) if start else ("below", df, rho, end)
        density, mass = exact("density", df, rho, z), exact(*limits)
        point = (rho, z, start, end)
        assert in_stan("within", df, *point) == close_to(density - mass), point
        assert in_numpy("within", df, *point) == close_to(density - mass), point
        gradient = model("within", df).log_prob_grad(point)[1]
        slope = exact_gradient("density", df, rho, z)[0] - exact_gradient(*limits)[0]
        assert gradient[0] == pytest.approx(slope, rel=1e-6, abs=1e-6), point


@pytest.mark.parametrize("df", [1, 4])
@pytest.mark.parametrize("rho", [1e10, 1e17, 1e40])
def test_a_huge_signal_makes_the_law_within_an_interval_exponential(df, rho):
    for z in (2.5, 3):
        expected = close_to(np.log(rho) - rho * (3 - z))
        assert in_stan("within", df, rho, z, 1, 3) == expected
        assert in_numpy("within", df, rho, z, 1, 3) == expected


@pytest.mark.parametrize("df", [*DEGREES, 5, 6, 7, 16, 63, 65])
def test_the_polynomial_holds_between_its_nodes(df):
    for z in np.geomspace(0.1, 300, 60):
        expected = close_to(exact("density", df, z, z))
        assert in_stan("density", df, z, z) == expected, z
        assert in_numpy("density", df, z, z) == expected, z


@pytest.mark.parametrize("df", [*DEGREES, 5, 9, 16, 17, 21, 32])
@pytest.mark.parametrize("quantity", ["below", "above", "interval"])
def test_the_tuned_rules_hold_for_windows_of_every_shape(quantity, df):
    rng, n = np.random.default_rng(df), 500
    rho = rng.uniform(0, 8 + np.sqrt(df), n)
    shift = rng.normal(size=(2, n)) * rng.choice([0.1, 1, 3, 8], (2, n))
    z = np.abs(np.sqrt(rho**2 + df) + shift)
    z = np.sort(z, axis=0) if quantity == "interval" else z[:1]
    values = [in_stan(quantity, df, *point) for point in zip(rho, *z, strict=True)]
    assert values == close_to(in_numpy(quantity, df, rho, *z))


@pytest.mark.parametrize(
    ("kind", "df", "mode", "sharpness"),
    [
        *(("tail", 8, 0.07, 5.8), ("tail", 9, 0.07, 7)),
        *(("interval", 16, 0.5, 24), ("interval", 17, 0.5, 27)),
    ],
)
def test_the_rules_are_the_gauss_rules_of_their_bells(kind, df, mode, sharpness):
    _, u, _, weight = stanli.Function(f"ncchi_{kind}_rule", mir=compiled())(df=df).T
    x, fine = np.polynomial.legendre.leggauss(100)

    def moments(u, weight):
        polynomials = np.polynomial.legendre.legvander(2 * u - 1, degree)
        return weight * np.exp(-sharpness * (u - mode) ** 2) @ polynomials

    degree = 2 * len(u) - 1
    np.testing.assert_allclose(moments(u, weight), moments((x + 1) / 2, fine / 2), atol=1e-11)


@pytest.mark.parametrize("df", [1, 2, 64, 256])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_wild_proposals_stay_finite(quantity, df):
    for rho, z in itertools.product([0, 1e-100, 1, 1e9, 1e30], [1e-60, 1, 1e9, 1e30]):
        point = (rho, z, 2 * z) if quantity == "interval" else (rho, z)
        value, gradient = model(quantity, df).log_prob_grad(point)
        assert np.isfinite([value, *gradient]).all(), point
        assert value < 1e-8, point
        assert in_numpy(quantity, df, *point) == close_to(value), point


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_rows_in_different_regimes_do_not_mix(quantity):
    rows = list(points(quantity, 4))[::3]
    value, gradient = model(quantity, 4, len(rows)).log_prob_grad(np.transpose(rows).ravel())
    values, gradients = zip(*(model(quantity, 4).log_prob_grad(row) for row in rows), strict=True)
    assert value == close_to(sum(values))
    assert gradient == pytest.approx(np.transpose(gradients).ravel(), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("df", [1, 4])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_no_rows(quantity, df):
    assert model(quantity, df, 0).log_prob_grad([])[0] == 0


def test_numpy_limits():
    lower = [0, 0, 2, np.inf, np.nan, 1]
    upper = [np.inf, 0, 2, np.inf, 1, np.nan]
    expected = [0, -np.inf, -np.inf, -np.inf, np.nan, np.nan]
    np.testing.assert_array_equal(twin.log_probability(lower, upper, 1.5, 4), expected)
    assert twin.log_density(0, 1.5, 2) == -np.inf
    assert twin.log_density(0, 0, 1) == close_to(np.log(2 / np.pi) / 2)
    assert np.isnan(twin.log_density(np.nan, 1.5, 2))


def test_numpy_broadcasts_across_blocks():
    lower, upper = np.array([0, 1, 2]), np.array([3, np.inf, 2.5])
    rho = np.linspace(0, 8, 6000)[:, None]
    probability = twin.log_probability(lower, upper, rho, 3)
    density = twin.log_density(np.asfortranarray(lower + rho), rho, 1)
    assert probability.shape == density.shape == (6000, 3)
    for i, j in itertools.product([0, 2731, 5999], range(3)):
        assert probability[i, j] == close_to(twin.log_probability(lower[j], upper[j], rho[i, 0], 3))
        assert density[i, j] == close_to(twin.log_density(lower[j] + rho[i, 0], rho[i, 0], 1))
    assert twin.log_probability(lower, upper, rho[:0], 3).shape == (0, 3)


def test_numpy_needs_little_memory_beyond_its_result():
    z, rho = np.linspace(1, 5, 500), np.linspace(0, 8, 1000)[:, None]
    tracemalloc.start()
    result = twin.log_probability(z, np.inf, rho, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * result.nbytes
