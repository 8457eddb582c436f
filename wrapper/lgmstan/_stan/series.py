"""Censored magnitudes without quadrature: each row's log likelihood as a series about the mode."""

import numpy as np
from numpy.polynomial import chebyshev

from .._model import Model, Parameters
from .._threads import chunks
from .._types import Bools, Floats
from .data import Problem, to_json

RADIUS = 7.0  # the posterior sds, to each side of the mode, that a series must cover
_ETA_NODES, _THETA_NODES = 28, 18
_TOLERANCE = 5e-9  # times max(1, a row's log likelihood), as for the quadrature
_SPARE_TERMS = 2  # of the nodes' worth, these must be negligible to show that a series converges
_LEAST_RADIUS = 1e-3  # for a θ that is fixed, or an η that no coefficient moves


def series_problem(model: Model, exact: Problem, eta: Floats, theta: Floats) -> Problem | None:
    """`exact` for fmrisurv_series.stan, or None if no short series is accurate enough.

    `eta` (2 by rows) and `theta` hold the two ends of the ranges to cover.
    """
    eta_middle, eta_radius = _middle_and_radius(eta)
    theta_middle, theta_radius = _middle_and_radius(theta)
    u, v = chebyshev.chebpts1(_ETA_NODES), chebyshev.chebpts1(_THETA_NODES)
    etas, thetas = eta_middle + np.outer(u, eta_radius), theta_middle + v * theta_radius
    with np.errstate(all="ignore"):
        layers = [model.family.log_likelihood(model.observations, etas, t[None]) for t in thetas]
    # From here on: terms in η by rows by terms in θ.
    values = np.stack(layers, axis=-1)
    if not np.isfinite(values).all():
        return None
    series = _transformed(values, *(_interpolation(nodes) for nodes in (u, v)))
    size = np.abs(series) / np.maximum(1, np.abs(values).min(axis=(0, 2)))[:, None]
    kept = _terms_needed(size)
    if kept[-_SPARE_TERMS:].any() or kept[:, -_SPARE_TERMS:].any():
        return None
    powers = _transformed(series * kept[:, None], *map(_to_powers, kept.shape))
    counts = kept.sum(axis=1)
    data = {
        "eta_middle": eta_middle,
        "eta_radius": eta_radius,
        "theta_middle": float(theta_middle),
        "theta_radius": float(theta_radius),
        "radius_in_sds": RADIUS,
        "eta_terms": int(np.count_nonzero(counts)),
        "theta_terms": counts[counts > 0],
        "series": powers.swapaxes(0, 1)[:, kept],
    }
    return Problem("fmrisurv_series", f"{exact.data[:-1]},{to_json(data)[1:]}", exact.rows)


def series_reach(model: Model, draws: Parameters, eta: Floats, theta: Floats) -> float:
    """The draws' greatest distance from the middle of those ranges, where 1 is their end."""
    middle, radius = _middle_and_radius(theta)
    reach = np.abs(draws.theta[:, 0] - middle).max() / radius
    middle, radius = _middle_and_radius(eta)
    for part in chunks(len(draws.beta), len(model.rows)):
        distances = np.abs(model.rows.predictor(draws.beta[part], {}) - middle) / radius
        reach = max(reach, distances.max())
    return float(reach)


def _middle_and_radius(ends: Floats) -> tuple[Floats, Floats]:
    return ends.mean(axis=0), np.maximum(np.ptp(ends, axis=0) / 2, _LEAST_RADIUS)


def _transformed(series: Floats, in_eta: Floats, in_theta: Floats) -> Floats:
    return np.tensordot(in_eta, series, 1) @ in_theta.T


def _interpolation(nodes: Floats) -> Floats:
    """Turns values at the nodes into Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))


def _to_powers(terms: int) -> Floats:
    """Turns Chebyshev coefficients into those of powers, which take Stan fewer steps."""
    matrix = np.zeros((terms, terms))
    for degree in range(terms):
        matrix[: degree + 1, degree] = chebyshev.cheb2poly(np.eye(degree + 1)[degree])
    return matrix


def _terms_needed(size: Floats) -> Bools:
    """The terms to keep, so that the rest cost no row more than the tolerance.

    With a term, all those of lower degrees are kept, since its powers fall among them.
    """
    from_last = np.maximum.accumulate(np.maximum.accumulate(size.max(axis=1)[::-1, ::-1]), axis=1)
    largest, negligible = from_last[::-1, ::-1], _TOLERANCE
    largest[0, 0] = np.inf
    while np.einsum("knj,kj->n", size, largest <= negligible).max() > _TOLERANCE:
        negligible /= 2
    return largest > negligible
