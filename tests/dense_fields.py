"""The structured terms' laws as dense covariances, straight from their definitions."""

import numpy as np
from scipy import linalg, special
from scipy.sparse.csgraph import connected_components


def lattice(rows, columns, first=1):
    """A dict of neighbours, with a diagonal in each cell."""
    steps = [(0, 1), (1, 0), (1, 1), (0, -1), (-1, 0), (-1, -1)]
    return {
        first + r * columns + c: [
            first + (r + a) * columns + c + b
            for a, b in steps
            if 0 <= r + a < rows and 0 <= c + b < columns
        ]
        for r in range(rows)
        for c in range(columns)
    }


# A mainland, a pair, a triangle and two islands.
ARCHIPELAGO = lattice(4, 5) | lattice(1, 2, 21) | {23: [24, 25], 24: [23, 25], 25: [23, 24]}
ARCHIPELAGO |= {26: [], 27: []}


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def walk(times, order, cyclic=False, scaled=False):
    """The covariance at precision 1, and the directions in which the prior is flat."""
    unit = np.eye(len(times))
    if cyclic:
        root = np.linalg.matrix_power(np.roll(unit, 1, axis=1) - unit, order)
    else:
        gaps = np.diff(times)[:, None]
        root = np.diff(unit, axis=0) / np.sqrt(gaps)
        if order == 2:
            slopes = np.diff(unit, axis=0) / gaps
            root = np.diff(slopes, axis=0) * np.sqrt(2 / (gaps[1:] + gaps[:-1]))
    inverse = np.linalg.pinv(root, 1e-12)
    covariance = inverse @ inverse.T
    flat = [np.ones(len(times)), times - np.mean(times)][: 1 if cyclic else order]
    return covariance / (geometric_mean(covariance.diagonal()) if scaled else 1), np.array(flat).T


def besag(neighbours, scaled):
    """The constrained covariance at precision 1, and the directions that stay flat."""
    labels = sorted(neighbours)
    adjacent = np.array(
        [[other in neighbours[label] for other in labels] for label in labels], float
    )
    covariance = linalg.pinvh(np.diag(adjacent.sum(axis=1)) - adjacent, rtol=1e-10)
    is_alone = ~adjacent.any(axis=1)
    if not scaled:
        return covariance, np.eye(len(labels))[:, is_alone]
    covariance[is_alone, is_alone] = 1
    component = connected_components(adjacent)[1]
    scale = [geometric_mean(covariance.diagonal()[component == part]) for part in component]
    return covariance / scale, np.empty((len(labels), 0))


def bym2(neighbours, theta):
    phi, (field, _) = special.expit(theta), besag(neighbours, scaled=True)
    return phi * field + (1 - phi) * np.eye(len(field))


def ar1(times, theta, constrained=False):
    covariance = np.tanh(theta / 2) ** np.abs(np.subtract.outer(times, times))
    totals = covariance.sum(axis=1)
    return covariance - constrained * np.outer(totals, totals) / totals.sum()


def pc_mixing(neighbours, theta, u=0.5, alpha=0.5):
    """The log density of logit φ, cut at 12, with its slope by differences."""
    eigenvalues = np.linalg.eigvalsh(besag(neighbours, scaled=True)[0])

    def distance(at):
        change = np.multiply.outer(special.expit(at), eigenvalues - 1)
        return np.sqrt(np.sum(change - np.log1p(change), axis=-1))

    rate = -np.log1p(-alpha) / distance(special.logit(u))
    slope = (distance(theta + 1e-4) - distance(theta - 1e-4)) / 2e-4
    return np.log(rate * slope / -np.expm1(-rate * distance(12))) - rate * distance(theta)


def regression(residual, noise, loading, covariance, flat):
    """Of residual = loading · x + noise, where x is normal but for its flat directions:
    the log evidence, and x's posterior mean and covariance."""
    marginal = noise + loading @ covariance @ loading.T
    inverse, design = np.linalg.inv(marginal), loading @ flat
    doubt = np.linalg.inv(design.T @ inverse @ design)
    free = doubt @ design.T @ inverse @ residual
    left, gain = residual - design @ free, covariance @ loading.T @ inverse
    volume = np.linalg.slogdet(doubt)[1] - np.linalg.slogdet(marginal)[1]
    moved = flat - gain @ design
    return (
        (volume - left @ inverse @ left) / 2,
        flat @ free + gain @ left,
        covariance - gain @ loading @ covariance + moved @ doubt @ moved.T,
    )
