"""Draws back the effects that were integrated out: docs/algebra.md#drawing-back."""

from functools import partial

import numpy as np
from scipy import sparse

from .._model import Latent, Model, Parameters, effect_loadings
from .._threads import chunks, in_threads
from .._types import Floats, Ints
from .conditional import Precision
from .marginal import Strata
from .working import JITTER

_WORK_OF_AN_ENTRY = 6  # of A or R, over all the steps of conjugate gradients
_DRAWS_OF_A_FACTOR = 250
_ERROR = 0.01  # of a draw by conjugate gradients, in posterior sds and over all its nodes


def draw_effects(model: Model, known: Parameters, rng: np.random.Generator) -> dict[str, Floats]:
    """One exact draw of the terms that each draw in `known` lacks. Equal θ share a factor."""
    observations, rows = model.family.normal_observations(model.observations), model.rows
    others = tuple(term for term in model.terms if term.name in known.effects)
    latent = Latent.of(model, tuple(t for t in model.terms if t.name not in known.effects))
    center, precision = known.beta.mean(axis=0), Precision(latent)
    # The residual is a combination of these columns, so no draw needs a pass over the rows.
    columns = np.column_stack([observations.y - rows.predictor(center, {}), rows.design])
    if others:
        columns = sparse.hstack([sparse.csr_array(columns), effect_loadings(model, others)], "csr")
    strata, count = Strata(precision, observations, columns), len(known.theta)
    effects = np.empty((count, latent.law.effects.shape[0]))

    def scores_of(table: Ints) -> tuple[Floats, Floats]:
        """AᵀW times the residuals of a table of draws, whose rows each have one θ; and their τ."""
        draws = table.ravel()
        taken = [-known.effects[term.name][draws].reshape(len(draws), -1) for term in others]
        shares = np.column_stack([np.ones(len(draws)), center - known.beta[draws], *taken])
        tau = np.exp(known.theta[table[:, 0], model.hypers.strata])
        return strata.scores(tau, (strata.sums @ shares.T).reshape(-1, *table.shape)), tau

    def by_factors(task: tuple[Ints, np.random.Generator]) -> None:
        table, (scores, tau) = task[0], scores_of(task[0])
        nodes = precision.given(known.theta[table[:, 0]], strata.entries @ tau.T).solve(
            scores, task[1]
        )
        effects[table.ravel()] = (latent.law.effects @ nodes.reshape(len(nodes), -1)).T

    def by_perturbation(task: tuple[Ints, np.random.Generator]) -> None:
        """The mean given data and prior means that are jittered by their own noise is a draw."""
        alike, own_rng = task
        middle = np.median(known.theta[alike], axis=0, keepdims=True)
        near = precision.given(
            middle, strata.entries @ np.exp(middle[:, model.hypers.strata]).T, JITTER
        )
        for draws in (
            alike[part] for part in chunks(len(alike), (len(latent.law.weight) + len(rows)) // 4)
        ):
            theta, loadings = known.theta[draws], latent.loadings
            of_rows = observations.precision(theta[:, model.hypers.strata]).T
            weights = np.ascontiguousarray(latent.law.weights(theta).T)
            scores = scores_of(draws[:, None])[0][..., 0]
            scores += loadings.T @ (np.sqrt(of_rows) * own_rng.standard_normal(of_rows.shape))
            scores += precision.pulls(
                weights, own_rng.standard_normal((latent.law.contrast_count, len(draws)))
            )
            nodes, is_close = near.solve_nearby(
                partial(_image, precision, weights, of_rows), scores, sds=_ERROR
            )
            effects[draws] = (latent.law.effects @ nodes).T
            for draw in draws[~is_close]:
                by_factors((np.array([[draw]]), own_rng))

    tables = _equal_rows(known.theta, most=max(1, 250_000 // latent.law.size))
    step_work = _WORK_OF_AN_ENTRY * (len(latent.law.weight) + latent.loadings.nnz)
    factor_work = precision.order.work + precision.order.tail.size**2 + precision.products
    if sum(map(len, tables)) * factor_work > count * step_work:
        fill, tasks = by_perturbation, _alike_rows(known.theta, np.arange(count))
    else:
        fill, tasks = (
            by_factors,
            [
                table[part]
                for table in tables
                for part in chunks(
                    len(table), max(strata.cells, table.shape[1] * len(strata.stratum))
                )
            ],
        )
    in_threads(fill, list(zip(tasks, rng.spawn(len(tasks)), strict=True)))
    return latent.by_term(effects)


def _image(precision: Precision, weights: Floats, of_rows: Floats, nodes: Floats) -> Floats:
    """Each column times the precision at its own θ."""
    loadings, contrasts = precision.latent.loadings, precision.whitened(weights, nodes[..., None])
    return loadings.T @ (of_rows * (loadings @ nodes)) + precision.pulls(weights, contrasts[..., 0])


def _equal_rows(values: Floats, most: int) -> list[Ints]:
    """Each row of each table lists up to `most` positions that hold equal values."""
    kind = np.unique(values, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(kind, kind="stable")
    rank = np.arange(len(kind)) - np.searchsorted(kind[order], kind[order])
    starts = np.flatnonzero(rank % most == 0)
    counts = np.diff(starts, append=len(kind))
    return [order[starts[counts == count, None] + np.arange(count)] for count in np.unique(counts)]


def _alike_rows(values: Floats, rows: Ints) -> list[Ints]:
    """Halves the rows along the entry that varies most, until few are left together."""
    if len(rows) <= _DRAWS_OF_A_FACTOR:
        return [rows]
    order = np.argsort(values[rows, values[rows].std(axis=0).argmax()], kind="stable")
    return [part for half in np.array_split(rows[order], 2) for part in _alike_rows(values, half)]
