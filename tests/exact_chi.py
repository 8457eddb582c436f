"""The non-central chi law in high-precision arithmetic."""

import itertools
from functools import cache

import mpmath as mp
import pytest


def close_to(value):
    return pytest.approx(value, rel=1e-8, abs=1e-8)


@cache
def exact_density(df, rho, z):
    v = mp.mpf(df) / 2 - 1
    return z * (z / rho) ** v * mp.besseli(v, z * rho) * mp.exp(-(z**2 + rho**2) / 2)


def tails_by_mixture(df, rho, z):
    """Poisson mixtures of gamma tails, each built up by additions alone."""
    shape, mean, y = mp.mpf(df) / 2, rho**2 / 2, z**2 / 2
    terms = int(0.75 * rho * max(rho, z)) + 80
    weights, steps = [mp.exp(-mean)], [y**shape * mp.exp(-y) / mp.gamma(shape + 1)]
    for k in range(1, terms):
        weights.append(weights[-1] * mean / k)
        steps.append(steps[-1] * y / (shape + k))
    last = mp.gammainc(shape + terms, 0, y, regularized=True)
    first = mp.gammainc(shape, y, regularized=True)
    below = list(itertools.accumulate(reversed(steps), initial=last))[::-1]
    above = itertools.accumulate(steps, initial=first)
    return mp.fdot(weights, below), mp.fdot(weights, above)


def tails_by_quadrature(df, rho, z):
    """For a signal so strong that the mixture would need millions of terms."""
    step = (1 if z > rho else -1) / (1 + abs(z - rho) / 6)
    height = exact_density(df, rho, z)

    def integrand(t):
        with mp.workdps(30):
            return exact_density(df, rho, z + step * t) / height

    with mp.workdps(16):
        area = mp.quad(integrand, [0, min(10, z / abs(step))], method="gauss-legendre")
    outer = area * abs(step) * height
    return (1 - outer, outer) if z > rho else (outer, 1 - outer)


@cache
def exact_tails(df, rho, z):
    method = tails_by_mixture if rho < 100 else tails_by_quadrature
    return method(df, mp.mpf(rho), mp.mpf(z))


def exact_value(quantity, df, rho, *z):
    if quantity == "density":
        return exact_density(df, mp.mpf(rho), mp.mpf(*z))
    below, above = exact_tails(df, float(rho), float(z[0]))
    if quantity == "interval":
        below_end, above_end = exact_tails(df, float(rho), float(z[1]))
        return below_end - below if below < above else above - above_end
    return below if quantity == "below" else above


@mp.workdps(30)
def exact(quantity, df, *point):
    return float(mp.log(exact_value(quantity, df, *point)))


@mp.workdps(30)
def exact_gradient(quantity, df, rho, *z):
    """From dF/dz = f and dF/drho = -(rho / z) g, where g is the density at df + 2."""
    rho, z = mp.mpf(rho), [mp.mpf(value) for value in z]
    f = [exact_density(df, rho, value) for value in z]
    g = [exact_density(df + 2, rho, value) / value for value in z]
    if quantity == "density":
        ratio = g[0] / f[0]
        return [float(rho * (z[0] * ratio - 1)), float((df - 1) / z[0] - z[0] + rho**2 * ratio)]
    signs = {"below": [1], "above": [-1], "interval": [-1, 1]}[quantity]
    slopes = [-rho * mp.fdot(signs, g), *(sign * d for sign, d in zip(signs, f, strict=True))]
    return [float(slope / exact_value(quantity, df, rho, *z)) for slope in slopes]
