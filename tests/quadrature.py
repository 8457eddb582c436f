"""The posterior of a Gaussian model's variances under the default priors, on a grid."""

from itertools import product

import numpy as np
import pandas as pd

SLOPE_VARIANCE = 1000


def indicators(*columns):
    return pd.get_dummies(pd.MultiIndex.from_arrays(columns).to_flat_index()).to_numpy(float)


def variance_grid(y, slopes, loadings, step=0.25):
    """Grids of the noise's log precision and each term's, and the posterior's weights there.

    The intercept is flat, so only contrasts of the rows count. For each value of the other θ,
    one eigendecomposition serves every value of the noise's.
    """
    contrasts = np.linalg.qr(np.ones((len(y), 1)), mode="complete")[0][:, 1:]
    y, slopes = contrasts.T @ y, contrasts.T @ slopes
    loadings = [contrasts.T @ loading for loading in loadings]
    span, lengths, _ = np.linalg.svd(np.hstack([slopes, *loadings]), full_matrices=False)
    span = span[:, lengths > 1e-9 * lengths[0]]
    rest, rest_rows = y @ y - np.sum((span.T @ y) ** 2), len(y) - span.shape[1]
    fixed, *parts = (span.T @ loading @ loading.T @ span for loading in (slopes, *loadings))

    lowest = -np.log(y.var()) - 7
    noise, axis = np.arange(lowest, 13, step / 4), np.arange(lowest, 13, step)
    terms = np.array(list(product(axis, repeat=len(parts))))
    log_density = np.empty((len(terms), len(noise)))
    for row, theta in enumerate(terms):
        values, vectors = np.linalg.eigh(
            SLOPE_VARIANCE * fixed + np.tensordot(np.exp(-theta), parts, 1)
        )
        variances = np.maximum(values, 0) + np.exp(-noise)[:, None]
        log_density[row] = (
            -(np.log(variances) + (y @ span @ vectors) ** 2 / variances).sum(axis=1) / 2
        )
    log_density += (rest_rows * noise - max(rest, 0) * np.exp(noise)) / 2
    grids = np.broadcast_arrays(noise, *terms.T[:, :, None])
    log_density += sum(theta - 5e-5 * np.exp(theta) for theta in grids)
    weights = np.exp(log_density - log_density.max())
    return np.reshape(grids, (len(grids), -1)), weights.ravel() / weights.sum()


def largest_gap(draws, grids, weights):
    """Between the draws' and the grid's distribution function of any θ, in Monte Carlo's terms."""
    gaps = []
    for sample, grid in zip(draws.T, grids, strict=True):
        values, cell = np.unique(grid, return_inverse=True)
        edges = values + (values[1] - values[0]) / 2
        shares = np.searchsorted(np.sort(sample), edges) / len(sample)
        gaps.append(np.abs(shares - np.bincount(cell, weights).cumsum()).max())
    return max(gaps)
