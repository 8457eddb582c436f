"""Independent draws, where no sampler is needed."""

import numpy as np

from .._draws.diagnostics import Convergence
from .._draws.posterior import Posterior, Stream, generator
from .._model import Model, Parameters
from .._model.prior_draws import draw_prior
from .._types import Floats
from .run import Options, Record, Run


def run_prior(model: Model, options: Options) -> Run:
    rng = generator(options.seed, Stream.PRIOR)
    return _independent(model, options, *draw_prior(model, rng, options.total))


def run_exact(model: Model, options: Options) -> Run:
    """For a model whose only unknowns are integrated effects, which are drawn on demand."""
    theta = np.tile([entry.initial for entry in model.hypers.entries], (options.total, 1))
    return _independent(model, options, Parameters(np.empty((options.total, 0)), theta), None)


def _independent(model: Model, options: Options, parameters: Parameters, nu0: Floats | None) -> Run:
    size = options.total
    posterior = Posterior(model, parameters, options.chains, options.seed, {}, nu0, size)
    mode = model.hypers.with_fixed(np.full(len(model.hypers.entries), np.nan))
    return Run(posterior, options, Record("numpy"), Convergence(ess_bulk=size, ess_tail=size), mode)
