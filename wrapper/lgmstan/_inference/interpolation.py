"""A dear and smooth function at many points, from its exact values at some of them."""

import heapq
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from .._types import Floats, Ints

_MOST_TERMS, _CHECKED_AT_ONCE = 400, 16
# A function of log precisions has no singularity this near to the real line.
_SMOOTH_WITHIN = np.pi


def interpolated(
    function: Callable[[Floats], Floats], points: Floats, agree: Callable[[Floats, Floats], bool]
) -> Floats:
    """A row of `function` for each row of `points`, which are on the scale of log precisions.

    The polynomial gains terms until `agree(predicted, exact)` holds at the points where it is
    least sure. If it never does, all rows are exact, and no evaluation has been wasted.
    """
    order, basis = _newton_basis(points, min(len(points) // 2, _MOST_TERMS))
    exact = function(points[order[:_CHECKED_AT_ONCE]])
    while (known := len(exact)) <= basis.shape[1] and np.isfinite(exact).all():
        weights = linalg.solve_triangular(basis[:known, :known], exact, lower=True)
        predicted = basis[known:, :known] @ weights
        checks = function(points[order[known : known + _CHECKED_AT_ONCE]])
        exact = np.vstack([exact, checks])
        if agree(predicted[: len(checks)], checks):
            return np.vstack([exact, predicted[len(checks) :]])[np.argsort(order)]
    return np.vstack([exact, function(points[order[len(exact) :]])])[np.argsort(order)]


def _newton_basis(points: Floats, terms: int) -> tuple[Ints, Floats]:
    """The points in Leja's order, and polynomials at them in that order.

    Each polynomial is 0 at the points before its own, and largest at that one.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    half_widths = np.maximum(high - low, 1e-9) / 2
    degrees = _likeliest_degrees(np.arcsinh(_SMOOTH_WITHIN / half_widths), terms)
    products = np.ones((len(points), terms))
    for along, own in zip(((points - low) / half_widths - 1).T, degrees.T, strict=True):
        products *= chebyshev.chebvander(along, own.max())[:, own]
    places, basis, _ = linalg.lu(products, p_indices=True)
    return np.argsort(places), basis


def _likeliest_degrees(decay: Floats, terms: int) -> Ints:
    """Terms by coordinates. Each degree takes so much from the log of a term's expected size."""
    pending, found = [(0.0, (0,) * len(decay), 0)], list[tuple[int, ...]]()
    while len(found) < terms:
        loss, degrees, first = heapq.heappop(pending)
        found.append(degrees)
        for axis in range(first, len(decay)):  # so that each term is reached in one way only
            raised = (*degrees[:axis], degrees[axis] + 1, *degrees[axis + 1 :])
            heapq.heappush(pending, (loss + decay[axis], raised, axis))
    return np.array(found)
