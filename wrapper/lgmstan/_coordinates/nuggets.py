"""A nugget given its field and pseudo-data, from standard normals: docs/algebra.md#fields.

This follows the `nugget_*` functions of functions/fields.stan. Draws run over the first axis.
"""

import numpy as np
from scipy import sparse

from .._latent import Structure
from .._latent.algebra import Sparse
from .._latent.copies import Copied
from .._latent.groups import Autoregressive, Exchangeable
from .._types import Floats


def _is_correlated(structure: Structure) -> bool:
    return isinstance(structure, Copied) and bool(structure.groups.hypers)


def uncorrelated(structure: Structure, theta: Floats) -> Floats:
    """The same θ, but with independent groups."""
    return np.append(theta[:-1], 0) if _is_correlated(structure) else theta


def inverse_correlation(structure: Structure, theta: Floats) -> Sparse:
    """Of the nugget's nodes."""
    if not (isinstance(structure, Copied) and _is_correlated(structure)):
        return sparse.eye_array(len(structure), format="csr")
    root = structure.groups.root(theta[-1:])
    return sparse.kron(root.T @ root, sparse.eye_array(len(structure) // root.shape[1]), "csr")


def variance_gains(structure: Structure, theta: Floats, patterns: Sparse) -> Floats:
    """About how many times that correlation raises the nugget's variance along each column."""
    weighted = patterns.multiply(inverse_correlation(structure, theta) @ patterns).sum(axis=0)
    return (patterns.power(2).sum(axis=0) + 1e-300) / (weighted + 1e-300)


def conditioned_nugget(
    structure: Structure,
    theta: Floats,
    precision: Floats,
    information: Floats,
    score: Floats,
    raw: Floats,
) -> Floats:
    groups = structure.groups if isinstance(structure, Copied) else None
    if not isinstance(groups, Autoregressive | Exchangeable):
        root = np.sqrt(precision + information)
        return (score / root + raw) / root
    shape = theta[:, -1:]
    parts = (
        part.reshape(len(raw), len(groups), -1).swapaxes(0, 1) for part in (information, score, raw)
    )
    if isinstance(groups, Autoregressive):
        correlations = np.tanh(shape / 2) ** groups.stan_gaps[:-1, None, None]
        values = _in_series(correlations, precision, *parts)
    else:
        values = _exchanged(shape, precision, *parts)
    return values.swapaxes(0, 1).reshape(raw.shape)


def _in_series(
    correlations: Floats, precision: Floats, information: Floats, score: Floats, raw: Floats
) -> Floats:
    """Filters forwards and samples backwards (Carter and Kohn 1994)."""
    known, pull, values = information.copy(), score.copy(), np.empty_like(raw)
    known[0] += precision
    ties = precision / (1 - correlations**2)
    for group, (rho, tie) in enumerate(zip(correlations, ties, strict=True)):
        passed = tie / (known[group] + rho**2 * tie)
        known[group + 1] += passed * known[group]
        pull[group + 1] += passed * rho * pull[group]
        known[group] += rho**2 * tie
    for group in reversed(range(len(raw))):
        if group < len(ties):
            pull[group] += correlations[group] * ties[group] * values[group + 1]
        values[group] = pull[group] / known[group] + raw[group] / np.sqrt(known[group])
    return values


def _exchanged(
    shape: Floats, precision: Floats, information: Floats, score: Floats, raw: Floats
) -> Floats:
    """Each node's precision is diagonal but for a term of rank one, and so is its root."""
    count = len(raw)
    within = precision * (np.exp(shape) + count - 1) / count
    between = precision * (1 + (count - 1) * np.exp(-shape)) / count
    variance = 1 / (within + information)
    sd, total = np.sqrt(variance), variance.sum(axis=0)
    kept = ((between + information) * variance).mean(axis=0)
    mean = (1 / kept - 1) * (variance * score).sum(axis=0)
    spread = (kept**-0.5 - 1) * (sd * raw).sum(axis=0)
    return variance * (score + (mean + spread) / total) + sd * raw
