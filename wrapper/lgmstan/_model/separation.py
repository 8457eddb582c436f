"""Finds coefficients on which the data set no bound.

A failure, a count of 0 and a right-censored time are each likeliest at η = -∞. If some direction
of β moves only such rows, and each the way that it wants to go, the likelihood never turns down
along it. Under a flat prior there is then no posterior, and under any other the prior alone sets
the size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import special

from .._errors import listing
from .._families.base import OpenEnds
from .._types import Bools, Floats, Ints
from .model import Model

_NEWTON_STEPS = 15
_NEGLIGIBLE = 1e-7  # beside the entries of an orthonormal basis


@dataclass(frozen=True)
class Separation:
    cause: str  # a sentence with no full stop
    positions: Ints  # of the columns that it leaves unbounded


def separation_warning(model: Model) -> str | None:
    """Unless the user has chosen the priors that decide the answer."""
    found = separation_along(model, model.rows.design, model.coefficient_names)
    found = found or _by_rank(model)
    if found is None or model.coefficients.given[found.positions].all():
        return None
    # Nobody sees an intercept that cutpoints or a baseline stand for.
    shown = found.positions[found.positions >= model.family.hides_intercept]
    names = listing(model.coefficient_names[position] for position in shown)
    scaled = "" if model.spec.priors == "scaled" else "pass priors='scaled', or "
    return (
        f"{found.cause}. The data set no limit to {names}, so the prior does: {scaled}"
        "choose one that you believe with fixed=."
    )


def separation_along(model: Model, columns: Floats, names: Sequence[str]) -> Separation | None:
    """Among the changes of η that `columns` span. Each column moves one predictor."""
    family = model.family
    for predictor, block in zip(family.predictors, family.split(columns.T), strict=True):
        ends = family.open_ends(model.observations, predictor)
        if ends and block.size and (found := separation(model, ends, block.T, names)):
            return found
    return None


def _by_rank(model: Model) -> Separation | None:
    """Where free cutpoints, or a free baseline hazard, let the rows' order do the separating."""
    ranking, names = model.family.ranking(model.observations), model.coefficient_names
    if not ranking:
        return None
    columns = ranking.contrasts(model.rows.design)
    rises = np.ones(len(columns), dtype=bool)
    found = separation(model, OpenEnds(~rises, rises, ""), columns, [""] * columns.shape[1])
    if not found or not (positions := np.intersect1d(found.positions, range(1, len(names)))).size:
        return None
    return Separation(ranking.cause.format(listing(names[at] for at in positions)), positions)


def _unseen(ends: OpenEnds, columns: Floats, names: Sequence[str]) -> Separation | None:
    """Directions that move only rows which are open at both ends."""
    is_silent, used = ends.above & ends.below, np.flatnonzero(columns.any(axis=0))
    if not is_silent.any():
        return None
    scaled = columns[:, used] / np.linalg.norm(columns[:, used], axis=0)
    basis, triangle = np.linalg.qr(scaled)
    moves = np.linalg.lstsq(triangle, _null_space(basis[~is_silent]))[0]
    positions = used[np.abs(moves).max(axis=1, initial=0) > 1e-6]
    if not positions.size:
        return None
    rows = listing(names[position] for position in positions)
    return Separation(f"{ends.all_both} in the rows set apart by {rows}", positions)


def separation(
    model: Model, ends: OpenEnds, columns: Floats, names: Sequence[str]
) -> Separation | None:
    side, tells = ends.above.astype(int) - ends.below, ~(ends.above & ends.below)
    if (found := _unseen(ends, columns, names)) or not side.any():
        return found
    side, design = side[tells], columns[tells]
    design = design / np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
    basis, sizes, axes = np.linalg.svd(design, full_matrices=False)
    rank = np.sum(sizes > 1e-13)
    basis, to_coefficients = basis[:, :rank], axes[:rank].T / sizes[:rank]
    moves = side[:, None] * (basis @ _null_space(basis[side == 0])) * np.sqrt(len(side))
    apart = np.abs(moves).max(axis=1, initial=0) > _NEGLIGIBLE
    if not apart.any() or _is_balanced(moves[apart]):
        return None
    apart[apart] = _separated_rows(moves[apart])
    if not apart.any():
        return None

    unbounded = np.linalg.qr(to_coefficients @ _null_space(basis[~apart]))[0]
    is_unbounded = np.abs(unbounded).max(axis=1, initial=0) > 1e-6
    if not is_unbounded.any():
        return None
    positions = np.flatnonzero(is_unbounded)
    culprits = _culprits(design[:, positions], side, list(compress(names, is_unbounded)))
    count, is_one_sided = int(apart.sum()), np.ptp(side[apart]) == 0
    alike = ends.all_above if side[apart][0] > 0 else ends.all_below
    if apart.all() and is_one_sided:
        return Separation(alike, positions)
    if apart.all():
        response = model.spec.parsed.response.label
        cause = f"Complete separation: {response!r} is predicted without error by {culprits}"
        return Separation(cause, positions)
    rows = f"the {count} rows" if count > 1 else "the one row"
    alike = alike if is_one_sided else "The outcome is predicted without error"
    cause = f"{alike} in {rows} set apart by {culprits} (quasi-complete separation)"
    return Separation(cause, positions)


def _null_space(matrix: Floats) -> Floats:
    """Orthonormal columns. SciPy's would first build a square matrix of the rows."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, vectors = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return vectors[np.sum(values > _NEGLIGIBLE) :].T


def _is_balanced(moves: Floats) -> bool:
    """Whether positive weights are found under which the rows sum to 0, so that no direction
    raises some and lowers none. Each Newton step of a logistic regression offers such weights,
    which settles ordinary data far sooner than a linear program."""
    margins = np.zeros(len(moves))
    for _ in range(_NEWTON_STEPS):
        misfit, fit = special.expit(-margins), special.expit(margins)
        root = np.sqrt(misfit * fit)
        step, _, rank, _ = np.linalg.lstsq(root[:, None] * moves, np.exp(-margins / 2), 1e-9)
        gains = moves @ step
        if rank < moves.shape[1] or (margins + gains).min() < -500:
            break
        if (fit * gains).max() < 0.5:  # the weights are misfit · (1 - fit · gains)
            return True
        margins += gains
    return False


def _separated_rows(moves: Floats) -> Bools:
    """The most rows that one direction raises while it lowers none."""
    from scipy.optimize import linprog

    found = np.zeros(len(moves), dtype=bool)
    while not found.all():
        # Rows already found can be outrun: add enough of the direction that found them.
        rest = moves[~found]
        best = linprog(-rest.sum(axis=0), -rest, np.zeros(len(rest)), bounds=(-1, 1))
        if not best.success or not (raised := rest @ best.x > 1e-6).any():
            break
        found[~found] = raised
    return found


def _culprits(columns: Floats, side: Ints, names: list[str]) -> str:
    """A column that parts the two sides by itself, or else all that vary."""
    varies = np.ptp(columns, axis=0) > 0
    if (side < 0).any() and (side > 0).any():
        low, high = columns[side <= 0], columns[side >= 0]
        parts = (low.max(axis=0) <= high.min(axis=0)) | (high.max(axis=0) <= low.min(axis=0))
        if (parts & varies).any():
            return listing([names[np.argmax(parts & varies)]])
    return listing(
        name
        for name, is_varying in zip(names, varies, strict=True)
        if is_varying or not varies.any()
    )
