"""Fewer draws, for figures whose cost grows with rows times draws."""

from dataclasses import replace

import numpy as np

from .._draws.posterior import Posterior
from .._model import Parameters

_CELLS = 20_000_000


def thinned(posterior: Posterior, *, least: int, most: int | None = None) -> Posterior:
    """Evenly spaced draws: as many as the data's size allows, within these bounds."""
    model, parameters, total = posterior.model, posterior.parameters, len(posterior)
    count = min(max(_CELLS // len(model.rows), least), most or total)
    if count >= total:
        return posterior
    kept = np.linspace(0, total - 1, count).astype(int)
    # Very large integrated terms are drawn back later, together and for the kept draws alone.
    missing = sum(term.size for term in model.terms if term.name not in parameters.effects)
    effects = {
        term.name: posterior.effects(term)[kept]
        for term in model.terms
        if term.name in parameters.effects or missing * total <= _CELLS
    }
    few = Parameters(parameters.beta[kept], parameters.theta[kept], effects)
    return replace(posterior, parameters=few, chains=1, statistics={}, given_nu0=None)
