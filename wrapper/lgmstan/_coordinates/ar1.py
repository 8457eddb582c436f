"""An ar1 term given its pseudo-data, exactly at every θ: docs/algebra.md#fields.

This follows `conditioned_ar1` of functions/fields.stan. Draws run over the first axis.
"""

from dataclasses import dataclass

import numpy as np

from .._latent import Ar1, Copied, Structure, innermost
from .._latent.groups import Independent
from .._types import Floats


def needs_no_basis(structure: Structure) -> bool:
    """Whether the precision is tridiagonal, with nothing to condition on."""
    is_apart = not isinstance(structure, Copied) or type(structure.groups) is Independent
    return isinstance(innermost(structure), Ar1) and is_apart and not structure.constrained


@dataclass(frozen=True)
class Ar1PseudoData:
    """As `FieldPseudoData`, for the nodes themselves."""

    information: Floats
    score: Floats
    slope: Floats
    inflation: Floats

    def effects(
        self, structure: Structure, theta: Floats, variances: Floats, beta_raw: Floats, raw: Floats
    ) -> Floats:
        inflation, gaps = variances @ self.inflation.T, structure.stan_constants([])
        correlations = np.pad(np.tanh(theta[:, 1:] / 2) ** gaps, ((0, 0), (0, 1)))
        correlations = np.tile(correlations, len(structure) // correlations.shape[1])
        ties = np.exp(theta[:, :1]) / (1 - correlations**2)
        diagonal = self.information / inflation + np.roll(ties, 1, axis=1) + correlations**2 * ties
        score = (self.score + beta_raw @ self.slope) / inflation
        return _reduced(raw, score, diagonal, correlations * ties)


def _reduced(raw: Floats, score: Floats, diagonal: Floats, links: Floats) -> Floats:
    """Draws every other node with the rest integrated out, and then the rest given those.

    `links` are minus the precision's entries from each node to the next, and end in 0.
    """
    own = (score[:, 1::2] + raw[:, 1::2] * np.sqrt(pivots := diagonal[:, 1::2])) / pivots
    count, kept = pivots.shape[1], diagonal[:, ::2].shape[1]
    if not count:
        return (score + raw * np.sqrt(diagonal)) / diagonal
    left, right = links[:, : 2 * count : 2], links[:, 1::2]
    before, after = left / pivots, right / pivots

    def to_kept(to_left: Floats, to_right: Floats | float) -> Floats:
        total = np.zeros((len(raw), count + 1))
        total[:, :-1] = to_left
        total[:, 1:] += to_right
        return total[:, :kept]

    values = np.zeros((len(raw), 2 * count + 1))
    values[:, : 2 * kept : 2] = _reduced(
        raw[:, ::2],
        score[:, ::2] + to_kept(before * score[:, 1::2], after * score[:, 1::2]),
        diagonal[:, ::2] - to_kept(before * left, after * right),
        to_kept(before * right, 0.0),
    )
    values[:, 1::2] = own + before * values[:, :-1:2] + after * values[:, 2::2]
    return values[:, : raw.shape[1]]
