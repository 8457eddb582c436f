"""The methods that turn a model into draws."""

from dataclasses import replace

from .._model import Model
from .._threads import using_cores
from .gibbs import run_gibbs
from .laplace import run_laplace
from .neighbours import neighbour_error
from .nuts import run_nuts
from .prior import run_prior
from .run import Options, Run
from .stopping import further_draws

_METHODS = {"nuts": run_nuts, "laplace": run_laplace, "gibbs": run_gibbs}


def infer(model: Model, options: Options, start: dict[str, float] | None = None) -> Run:
    """`start` holds values of θ, by name, from which to look for the mode as well."""
    options.check_size(model)
    with using_cores(options.cores):
        if options.prior_only:
            return run_prior(model, options)
        run = _METHODS[options.method](model, options, start or {})
        # NUTS has gone on by itself. The others are cheap enough to start again.
        while options.method != "nuts" and (
            more := further_draws(run.posterior, run.convergence, options)
        ):
            options = replace(options, draws=options.draws + more)
            run = _METHODS[options.method](model, options, start or {})
        return replace(
            run, record=replace(run.record, neighbour_error=neighbour_error(run.posterior))
        )


__all__ = ["Options", "Run", "infer"]
