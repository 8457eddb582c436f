"""When a run that aims at an effective sample size has enough: docs/sampling.md#stopping."""

import math

import numpy as np

from .._draws.diagnostics import LEAST_ESS, R_HAT_LIMIT, Convergence
from .._draws.posterior import Posterior
from .._limits import STORED_DRAWS
from .run import Options

_MOST_DRAWS = 25  # for each effective one that is asked for
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.1, 1.15, 3.0
_GROWTH_FOR_R_HAT = 1.3


def shortfall(posterior: Posterior, options: Options) -> str | None:
    if options.ess is None or (reached := summary_ess(posterior)) >= options.ess:
        return None
    return f"{len(posterior):,} draws gave an ESS of {reached:.0f}, short of ess={options.ess}"


def further_draws(posterior: Posterior, convergence: Convergence, options: Options) -> int:
    """For each chain. 0 at the aim, at the cap, or with no aim."""
    if options.ess is None:
        return 0
    needs = [options.ess / summary_ess(posterior), LEAST_ESS / convergence.ess]
    need = np.nanmax([*needs, _GROWTH_FOR_R_HAT * (convergence.r_hat > R_HAT_LIMIT)])
    if need <= 1:
        return 0
    parameters = posterior.parameters
    each = sum(v[0].size for v in (parameters.beta, parameters.theta, *parameters.effects.values()))
    cap = min(_MOST_DRAWS * options.ess, STORED_DRAWS.most / max(each, 1))
    wanted = len(posterior) * np.clip(_MARGIN * need, _LEAST_GROWTH, _MOST_GROWTH)
    return max(math.ceil((min(wanted, cap) - len(posterior)) / options.chains), 0)


def summary_ess(posterior: Posterior) -> float:
    sizes = posterior.summary[["ess_bulk", "ess_tail"]].to_numpy()
    return float(np.nanmin(sizes, initial=np.inf))
