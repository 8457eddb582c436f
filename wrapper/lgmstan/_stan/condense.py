"""Sufficient statistics, in the form of fewer rows that have the same likelihood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._families import Observations
from .._model import Model, Rows, Term, TermRows
from .._model.rows import distinct_rows
from .._types import Floats, Ints


@dataclass(frozen=True)
class Condensed:
    """Where a term is integrated out, the rows are sorted by its units."""

    rows: Rows
    observations: Observations
    unit_copies: Floats  # how many of that term's units each unit here stands for


def condense(model: Model, *, merge_units: bool) -> Condensed:
    """With `merge_units`, the integrated term's units lose their identity."""
    model = replace(model, observations=model.family.normal_observations(model.observations))
    rows, observations, term = model.rows, model.observations, model.integrated
    copies = np.ones(term.units if term else 0)
    if model.family.is_additive:
        return Condensed(*_add_equal_rows(rows, observations), copies)
    if keys := model.family.cell_keys(observations):
        cell, first = _cells(rows, keys)
        return Condensed(rows.take(first), replace(observations, cell=cell), copies)
    if model.family.is_conjugate and not model.sampled:
        return _rotate(model, term, merge_units)
    if term:
        order = np.argsort(rows.terms[term.name].unit, kind="stable")
        return Condensed(rows.take(order), observations.take(order), copies)
    return Condensed(rows, observations, copies)


def merged_rows(model: Model) -> tuple[Rows, Observations]:
    """Those with one η as one, where the family lets them add up."""
    whole = model.rows, model.observations
    return _add_equal_rows(*whole) if model.family.is_additive else whole


def _cells(rows: Rows, keys: list[Floats]) -> tuple[Ints, Ints]:
    """Numbers the rows, alike where they share every η and key. And the first with each number."""
    by_block = distinct_rows([rows.offset, *rows.design.T], rows.terms).reshape(rows.blocks, -1)
    cell = distinct_rows([*by_block, *keys], {})
    return cell, np.unique(cell, return_index=True)[1]


def _add_equal_rows(rows: Rows, observations: Observations) -> tuple[Rows, Observations]:
    cell, first = _cells(rows, [])
    if len(first) == len(cell):
        return rows, observations
    y, weight = (np.bincount(cell, values) for values in (observations.y, observations.weight))
    return rows.take(first), replace(observations.take(first), y=y, weight=weight)


def group_triangles(matrix: Floats, group: Ints) -> tuple[Floats, Ints, Ints]:
    """Replaces each group's rows by the R of their QR decomposition, which keeps all their
    sums of squares and products. Returns the rows, their groups and their places in them."""
    order = np.argsort(group, kind="stable")
    groups, starts, sizes = np.unique(group[order], return_index=True, return_counts=True)
    kept = np.minimum(sizes, matrix.shape[1])
    offsets = np.cumsum(kept) - kept
    result = np.empty((kept.sum(), matrix.shape[1]))
    for size in np.unique(sizes):
        same = sizes == size
        triangles: Any = np.linalg.qr(matrix[order[starts[same, None] + np.arange(size)]], mode="r")
        result[offsets[same, None] + np.arange(triangles.shape[1])] = triangles
    return result, np.repeat(groups, kept), np.arange(len(result)) - np.repeat(offsets, kept)


def _rotate(model: Model, term: Term | None, merge_units: bool) -> Condensed:
    """Independent normal errors of one precision stay so under rotation."""
    rows, observations = model.rows, model.observations
    matrix = np.column_stack([rows.design, observations.y - rows.offset])
    matrix *= np.sqrt(observations.weight)[:, None]
    if term is None:
        matrix, stratum, _ = group_triangles(matrix, observations.stratum)
        return _as_condensed(model, matrix, stratum, {}, np.empty(0))

    # Within a unit and stratum, only the first k rotated rows involve the effects.
    k, term_rows = term.order, rows.terms[term.name]
    loading = term_rows.dense_loading(k) * np.sqrt(observations.weight)[:, None]
    order = np.lexsort(loading.T)  # so that equal designs give equal triangles
    cell = term_rows.unit * observations.strata + observations.stratum
    matrix, cell, place = group_triangles(np.hstack([loading, matrix])[order], cell[order])
    unit, stratum = np.divmod(cell, observations.strata)
    # Columns that the loadings span, such as the intercept, leave only rounding error there.
    rest, sizes = matrix[place >= k, k:], np.abs(matrix[:, k:]).max(axis=0)
    is_left = np.abs(rest).max(axis=0, initial=0) > 1e-13 * sizes
    is_left[-1] = True
    triangles, plain_stratum, _ = group_triangles(rest[:, is_left], stratum[place >= k])
    plain = np.zeros((len(triangles), len(sizes)))
    plain[:, is_left] = triangles
    matrix, unit, stratum = matrix[place < k], unit[place < k], stratum[place < k]
    copies = np.ones(term.units)
    if merge_units and not term.spec.constrained:
        matrix, unit, stratum, copies = _merge_units(matrix, unit, stratum, k)

    # The rows without effects go last, in the last unit, with loadings of 0.
    matrix = np.vstack([matrix, np.hstack([np.zeros((len(plain), k)), plain])])
    unit = np.append(unit, np.full(len(plain), len(copies) - 1))
    components = np.broadcast_to(np.arange(k), (len(matrix), k))
    terms = {term.name: TermRows(unit, components, matrix[:, :k])}
    return _as_condensed(model, matrix[:, k:], np.append(stratum, plain_stratum), terms, copies)


def _merge_units(
    matrix: Floats, unit: Ints, stratum: Ints, k: int
) -> tuple[Floats, Ints, Ints, Floats]:
    """Units with the same loadings and strata share a covariance, so they too can be rotated."""
    _, starts, heights = np.unique(unit, return_index=True, return_counts=True)
    labelled = np.column_stack([stratum, matrix])
    blocks, new_heights, copies = [], [], []
    for height in np.unique(heights):
        units = labelled[starts[heights == height, None] + np.arange(height)]
        layouts, layout, counts = np.unique(
            units[:, :, : k + 1], axis=0, return_inverse=True, return_counts=True
        )
        data, layout, _ = group_triangles(
            units[:, :, k + 1 :].reshape(len(units), -1), layout.ravel()
        )
        merged = np.concatenate([layouts[layout], data.reshape(len(data), height, -1)], axis=2)
        blocks.append(merged.reshape(-1, labelled.shape[1]))
        new_heights += [height] * len(merged)
        copies.append((counts / np.bincount(layout))[layout])
    labelled = np.vstack(blocks)
    unit = np.repeat(np.arange(len(new_heights)), new_heights)
    return labelled[:, 1:], unit, labelled[:, 0].astype(int), np.concatenate(copies)


def _as_condensed(
    model: Model, matrix: Floats, stratum: Ints, terms: dict[str, TermRows], copies: Floats
) -> Condensed:
    count = len(matrix)
    observations = replace(
        model.observations, y=matrix[:, -1], weight=np.ones(count), stratum=stratum
    )
    return Condensed(Rows(matrix[:, :-1], np.zeros(count), terms), observations, copies)
