"""The latent terms' sds that have a prior each: those of scalar terms, and those under LKJ."""

from dataclasses import dataclass

from .._model import Model
from .._priors.lkj import Lkj
from .._priors.scalar import ScalarPrior
from .._types import Floats


@dataclass(frozen=True)
class TermSd:
    prior: ScalarPrior
    log_precision: Floats


def term_sds(model: Model, theta: Floats) -> dict[int, TermSd]:
    """Those that are free, by their place in θ."""
    hypers, found = model.hypers, {}
    for name, span in hypers.terms.items():
        first, joint = hypers.entries[span.start], hypers.joint.get(name)
        if isinstance(joint, Lkj):
            working = joint.working_of(theta[..., span])
            for part, prior in enumerate(joint.sds):
                found[span.start + part] = TermSd(prior, working[..., part])
        elif first.prior and not first.fixed:
            found[span.start] = TermSd(first.prior, theta[..., span.start])
    return found
