"""θ as Stan has it: its priors' codes, and the working values that the sampler moves in.

The working values are θ itself, except for a term with an LKJ prior, and under pc.alphaw.
"""

from typing import Any

import numpy as np

from .._latent.mixing import LARGEST_THETA, PcMixing
from .._model import Model
from .._priors.lkj import Lkj
from .._priors.scalar import PcAlphaw, ScalarPrior
from .._priors.wishart import Wishart, pack, packed_entries
from .._types import Floats, Ints


def _mapped(model: Model) -> list[tuple[slice, Lkj | PcAlphaw]]:
    cornered = [
        (slice(position, position + 1), entry.prior)
        for position, entry in enumerate(model.hypers.entries)
        if isinstance(entry.prior, PcAlphaw) and not entry.fixed
    ]
    return [*model.hypers.lkjs, *cornered]


def bounded_priors(model: Model) -> dict[int, PcMixing]:
    """Those of the free θ that end at an upper bound, by their place in θ."""
    return {
        position: entry.prior
        for position, entry in enumerate(model.hypers.entries)
        if isinstance(entry.prior, PcMixing) and not entry.fixed
    }


def to_working(model: Model, theta: Floats) -> Floats:
    working = np.array(theta, dtype=float)
    for span, prior in _mapped(model):
        working[..., span] = prior.working_of(working[..., span])
    return working


def from_working(model: Model, working: Floats) -> Floats:
    theta = np.array(working, dtype=float)
    for span, prior in _mapped(model):
        theta[..., span] = prior.theta_of(theta[..., span])
    return theta


def working_log_prior(model: Model, theta: Floats) -> Floats:
    """The log prior of the working values at each row of θ, up to a constant."""
    total = sum(model.hypers.log_densities(theta).values(), np.zeros(len(theta)))
    for span, prior in _mapped(model):
        total += prior.log_jacobian(theta[:, span])
    for position in bounded_priors(model):  # see `below_bounds`
        total += np.log(-np.expm1(theta[:, position] - LARGEST_THETA))
    return total


def followers(model: Model) -> tuple[Ints, Ints]:
    """Under a Wishart prior: the free θ below the diagonal of L, and their columns' diagonal θ.

    Each moves in proportion to its diagonal entry. That straightens the ridge which a
    correlation near ±1 makes, as with slopes on a calendar year.
    """
    pairs = [
        (span.start + entry, span.start + column)
        for name, prior in model.hypers.joint.items()
        if isinstance(prior, Wishart)
        for span in [model.hypers.terms[name]]
        for entry, column in enumerate(packed_entries(prior.order)[1])
        if entry >= prior.order and not model.hypers.entries[span.start + entry].fixed
    ]
    follower, leader = np.array(pairs, dtype=int).reshape(-1, 2).T
    return follower, leader


def prior_data(model: Model) -> dict[str, Any]:
    """The entries of hyper/data.stan."""
    entries = model.hypers.entries
    codes, param = np.zeros(len(entries), dtype=int), np.zeros((len(entries), 2))

    def put(position: int, prior: ScalarPrior) -> None:
        codes[position] = prior.stan_code
        param[position, : len(prior.stan_param)] = prior.stan_param

    for position, entry in enumerate(entries):
        if entry.prior and not entry.fixed:
            put(position, entry.prior)
    for name, prior in model.hypers.joint.items():
        span = model.hypers.terms[name]
        param[span, 0] = prior.param[0]
        if isinstance(prior, Lkj):
            codes[span], param[span, 1] = prior.stan_code, pack(prior.basis)
            for component, sd in enumerate(prior.sds):
                put(span.start + component, sd)
        else:
            param[span, 1] = pack(prior.matrix)
    return {
        "H": len(entries),
        "theta_fixed": [int(entry.fixed) for entry in entries],
        "theta_prior": codes,
        "theta_param": param,
    }
