"""What the fixed effects alone make of the data. Scaled priors take their sizes from it."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from .._families import Family, Observations
from .._families.events import Events
from .._priors.scalar import ScalarPrior
from .._types import Bools, Floats, Ints
from .rows import distinct_rows
from .terms import TermRows

_MOST_STEPS = 40
_LONGEST_STEP = 5.0  # in the root mean square of η
_SMALL_GAIN = 0.05  # in the log likelihood
_RIDGE = 1e-4  # keeps η finite where the data set no limit


@dataclass(frozen=True)
class RoughFit:
    """On the scale of η. Rows of events that share their η are one row here."""

    design: Floats
    terms: dict[str, TermRows]
    center: float
    center_error: float  # by how much more than `spread` the centre may be out
    spread: float
    residuals: Floats  # of each row's η, judged from its response alone
    term_sizes: dict[str, float]  # the root mean square of what each unit adds
    # Of each row's likelihood in η, up to a common factor.
    score: Floats
    information: Floats
    shape_priors: dict[str, ScalarPrior] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        family: Family,
        observations: Observations,
        design: Floats,
        offset: Floats,
        terms: dict[str, TermRows],
    ) -> Self:
        if events := family.events(observations, offset, partial(_unexplained, design, terms)):
            return cls._of_events(events, design, terms)
        return cls.by_least_squares(family, observations, design, offset, terms)

    @classmethod
    def by_least_squares(
        cls,
        family: Family,
        observations: Observations,
        design: Floats,
        offset: Floats,
        terms: dict[str, TermRows],
    ) -> Self:
        rough = family.split(family.rough_predictor(observations))[0] - offset
        basis, weight = np.linalg.qr(design)[0], observations.weight / observations.weight.max()
        residuals = rough - basis @ (basis.T @ rough)
        sizes = {
            name: root_mean_square(_unit_means(residuals, _renumbered(rows.unit)))
            for name, rows in terms.items()
        }
        level, spread = family.level(observations, offset), float(rough.std())
        return cls(design, terms, *level, spread, residuals, sizes, weight * residuals, weight)

    @classmethod
    def at_level(cls, center: float, design: Floats, terms: dict[str, TermRows]) -> Self:
        """Where one response says too little of η to show more than its level."""
        zeros, sizes = np.zeros(len(design)), dict.fromkeys(terms, 0.0)
        return cls(design, terms, center, 0.0, 0.0, zeros, sizes, zeros, np.ones(len(design)))

    @classmethod
    def _of_events(cls, events: Events, design: Floats, terms: dict[str, TermRows]) -> Self:
        cell = distinct_rows([np.zeros(len(design)), *design.T, *events.conditions], terms)
        if cell.max() + 1 < len(cell):
            first = np.unique(cell, return_index=True)[1]
            events, design = events.totals(cell), design[first]
            terms = {name: rows.take(first) for name, rows in terms.items()}
        rough, center, basis = events.rough_predictor(), events.level(), np.linalg.qr(design)[0]
        eta, errors = _regression(events, basis * math.sqrt(len(basis)), center)
        # Only what the data establish counts, since under separation η runs away.
        established = np.maximum(np.abs(eta - center) - 2 * errors, 0)
        sizes = {
            name: root_mean_square(events.unit_effects(eta, _renumbered(rows.unit)))
            for name, rows in terms.items()
        }
        return cls(
            design,
            terms,
            center,
            events.level_error,
            max(float(rough.std()), root_mean_square(established), *sizes.values()),
            rough - basis @ (basis.T @ rough),
            sizes,
            *events.expansion(eta)[1:],
            events.shape_priors,
        )


def root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _renumbered(unit: Ints) -> Ints:
    return np.asarray(pd.factorize(unit)[0])


def _unit_means(values: Floats, unit: Ints) -> Floats:
    return np.bincount(unit, values) / np.bincount(unit)


def _regression(events: Events, basis: Floats, center: float) -> tuple[Floats, Floats]:
    """Each row's η by Fisher scoring, and its standard error. `basis` has orthogonal columns."""
    start = center * basis @ basis.mean(axis=0)
    position, ridge = np.zeros(basis.shape[1]), _RIDGE * np.eye(basis.shape[1])
    value, score, information = events.expansion(start)
    for _ in range(_MOST_STEPS):
        curvatures, axes = np.linalg.eigh((basis.T * information) @ basis + ridge)
        root = axes / np.sqrt(np.maximum(curvatures, _RIDGE))
        slope = root.T @ (basis.T @ score - _RIDGE * position)
        if slope @ slope < 2 * _SMALL_GAIN:
            break
        step = root @ slope
        step /= max(1.0, float(np.linalg.norm(step)) / _LONGEST_STEP)
        for trial in position + step / 2.0 ** np.arange(12)[:, None]:
            reached, *derivatives = events.expansion(start + basis @ trial)
            if (reached := reached - _RIDGE * (trial @ trial) / 2) > value:
                position, value, (score, information) = trial, reached, derivatives
                break
        else:
            break
    return start + basis @ position, np.linalg.norm(basis @ root, axis=1)


def _unexplained(
    design: Floats, terms: dict[str, TermRows], values: Floats, chosen: Bools
) -> list[tuple[float, int]]:
    """By the fixed effects, and by those beside each term's units."""
    columns = np.column_stack([np.linalg.qr(design)[0][chosen], values])
    found = []
    for unit in (np.zeros(len(design), dtype=int), *(rows.unit for rows in terms.values())):
        unit = _renumbered(unit[chosen])
        within = columns - np.array([_unit_means(c, unit) for c in columns.T]).T[unit]
        basis, sizes, _ = np.linalg.svd(within[:, :-1], full_matrices=False)
        basis = basis[:, sizes > 1e-9]
        left = within[:, -1] - basis @ (basis.T @ within[:, -1])
        if (degrees := len(unit) - int(unit.max()) - 1 - basis.shape[1]) > 0:
            found.append((float(left @ left) / degrees, degrees))
    return found
