"""PyMC with nutpie, as a user calls it."""

from typing import Any

import arviz as az
import numpy as np
import nutpie

from .machine import cores
from .pymc_models import MODELS
from .reference import Case
from .settings import CHAINS
from .timing import Call, Draws, Judge, summarize


def variables(trace: Any) -> Draws:
    return {name: values.to_numpy() for name, values in trace.posterior.data_vars.items()}


def divergences(trace: Any) -> int:
    return int(trace.sample_stats["diverging"].sum())


def _sample(compiled: Any, draws: int, seed: int) -> Any:
    return nutpie.sample(
        compiled, draws=draws, chains=CHAINS, cores=cores(), seed=seed, progress_bar=False
    )


def whole_call(case: Case, draws: int) -> Call:
    """Builds, compiles, samples and summarises. nutpie's own calls cost less than pm.sample."""
    data = case.table()

    def call(seed: int) -> Judge:
        peer = MODELS[case.name](data, case.arguments)
        trace = _sample(nutpie.compile_pymc_model(peer.model), draws, seed)
        rows = peer.rows(variables(trace))
        # The rows that lgmstan summarises, and no others.
        az.summary(az.convert_to_dataset({"rows": np.stack(list(rows.values()), axis=2)}))
        return lambda: (summarize(rows), divergences(trace))

    return call


def sampling_only(case: Case, draws: int) -> Call:
    peer = MODELS[case.name](case.table(), case.arguments)
    compiled = nutpie.compile_pymc_model(peer.model)

    def call(seed: int) -> Judge:
        trace = _sample(compiled, draws, seed)
        return lambda: (summarize(peer.rows(variables(trace))), divergences(trace))

    return call
