"""The data block of gaussian_crossed.stan, which explains the names. Stan counts from 1."""

import numpy as np
from scipy import sparse

from .._coordinates.aids import Aids
from .._coordinates.coordinates import Coordinates
from .._coordinates.units import unit_information
from .._model import Model
from .condense import Condensed
from .data import Problem, predictor_data, to_json


def crossed_problem(model: Model, coordinates: Coordinates, aids: Aids) -> Problem:
    term, rows = model.integrated, model.rows
    assert term
    observations = model.family.normal_observations(model.observations)
    residual = observations.y - rows.predictor(coordinates.beta_center, {})
    weight = observations.weight
    design = rows.design @ coordinates.beta_scale
    blocks = [rows.terms[other.name].matrix(other.units, other.raw_size) for other in model.sampled]
    sampled = sparse.hstack(blocks, format="csr")
    weighted = sampled.T.multiply(weight).tocsr()
    integrated = rows.terms[term.name].matrix(term.units, term.size).T.multiply(weight).tocsr()
    pairs, cells = sparse.tril(weighted @ sampled, format="coo"), (integrated @ sampled).tocsr()
    none = np.empty(0, dtype=int)
    empty = Condensed(rows.take(none), observations.take(none), np.empty(0))
    data = predictor_data(model, coordinates, empty, aids) | {
        "E": 0,
        "report": 0,
        "rows_in_all": len(rows),
        "r_r": float(weight @ residual**2),
        "A_r": np.append(design.T @ (weight * residual), weighted @ residual),
        "A_A_beta": np.hstack([(design.T * weight) @ design, 2 * (weighted @ design).T]),
        "J": pairs.nnz,
        "pair": [pairs.row + 1, pairs.col + 1],
        "A_A_pair": np.where(pairs.row == pairs.col, 1, 2) * pairs.data,
        "K": term.order,
        "M": term.units,
        "integrated_theta": model.hypers.terms[term.name].start + 1,
        "Z_Z": unit_information(rows.terms[term.name], weight, term.order, term.units).T,
        "Z_r": integrated @ residual,
        "Z_A_beta": integrated @ design,
        "cells": cells.nnz + 1,
        "cell_effect": np.append(0, cells.indices) + 1,
        "Z_A_cell": np.append(0, cells.data),
        "last_cell": cells.indptr + 1,
    }
    return Problem("gaussian_crossed", to_json(data), (cells.nnz + pairs.nnz) // 4 + term.size)
