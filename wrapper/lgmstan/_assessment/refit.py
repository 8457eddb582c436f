"""A second fit, without some rows."""

from dataclasses import replace

import numpy as np

from .._draws.posterior import Posterior
from .._engines import on_main_thread
from .._errors import InputError, withheld
from .._inference import Run, infer
from .._model import Model
from .._model.collinearity import refuse_collinear
from .._model.propriety import refuse_improper
from .._types import Ints


def without_rows(model: Model, rows: Ints) -> Model:
    """Only the likelihood changes. The priors, design, nodes and categories stay as they are."""
    kept = np.delete(np.arange(len(model.fitted)), rows)
    if not kept.size:
        raise InputError("No row is left.")
    reduced = replace(
        model,
        fitted=model.fitted[kept],
        blocks={name: block.take(kept) for name, block in model.blocks.items()},
        observations=model.observations.take(kept),
    )
    refuse_collinear(reduced.rows.design, model.design_names, "the fixed effects")
    refuse_improper(reduced)
    return reduced


def refit(run: Run, rows: Ints, seed: int) -> Run:
    model = run.posterior.model
    reduced = without_rows(model, rows)
    start = {model.hypers.entries[at].name: run.mode[at] for at in model.hypers.free}
    start = {name: value for name, value in start.items() if np.isfinite(value)}
    engine = "embedded" if run.record.engine == "embedded" else "auto"
    options = replace(run.options, seed=seed, progress=False, engine=engine)
    with withheld(Warning):
        if options.method == "laplace":
            found = on_main_thread(infer, reduced, options, start)
            if not found.convergence.failures():
                return found
        if options.method != "nuts":
            options = replace(options, method="nuts", warmup=None, target_accept=None)
        return on_main_thread(infer, reduced, options, start)


def on_all_rows(reduced: Posterior, model: Model) -> Posterior:
    """A refit's draws, as values of the whole model's unknowns."""
    effects = {term.name: reduced.effects(term) for term in model.terms}
    return replace(reduced, model=model, parameters=replace(reduced.parameters, effects=effects))
