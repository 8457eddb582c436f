"""From a call's arguments to a model, and on to its draws."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from ._engines import on_main_thread, report_unused_engine
from ._errors import unknown
from ._formula import split_formulas
from ._inference import Options, Run, infer
from ._model import Model, Spec, build_model
from ._model.hierarchical import HIERARCHICAL_PRIORS
from ._model.spec import COLUMN_ARGUMENTS
from ._model.table import attach
from ._model.terms import require_room_for_maps, require_room_for_matrices, with_graphs_settled
from ._threads import in_turn

RUN_ARGUMENTS = (
    *("method", "engine", "chains", "draws", "ess", "warmup"),
    *("seed", "progress", "target_accept", "prior_only"),
)
_FIRST_BATCH = 1.6  # draws for each effective one: NUTS gives little more in the tails
_PRIVATE_FIELDS = ("formulas", "hierarchical", "rules")
MODEL_ARGUMENTS = tuple(f.name for f in fields(Spec) if f.name not in _PRIVATE_FIELDS)
HIERARCHICAL_ARGUMENTS = ("response", "group", "variances", *HIERARCHICAL_PRIORS)


def check_names(arguments: Mapping[str, Any], *, hierarchical: bool = False) -> None:
    """Refuses a keyword that `fit`, or `hierarchical_normal`, does not take."""
    known = ("data", *(HIERARCHICAL_ARGUMENTS if hierarchical else MODEL_ARGUMENTS), *RUN_ARGUMENTS)
    for name in arguments:
        if name not in known:
            raise unknown("argument", name, known)


def read_options(**arguments: Any) -> Options:
    """From those of `fit`'s arguments that say how to run."""
    given = {name: arguments[name] for name in RUN_ARGUMENTS if name in arguments}
    if given.get("draws") is not None:
        return Options(**given)
    options = Options(**{name: value for name, value in given.items() if name != "draws"})
    if options.ess is None:
        return options
    return replace(options, draws=max(math.ceil(_FIRST_BATCH * options.ess / options.chains), 100))


def read_spec(arguments: Mapping[str, Any], table: pd.DataFrame) -> Spec:
    """From those that define the model. Any given as arrays become columns of `table`."""
    chosen = {k: v for k, v in arguments.items() if k not in ("data", *RUN_ARGUMENTS)}
    chosen |= {name: attach(table, name, chosen.get(name)) for name in COLUMN_ARGUMENTS}
    chosen["formula"], chosen["formulas"] = split_formulas(chosen["formula"])
    return with_graphs_settled(Spec(**chosen), table)


@in_turn
def read_model(table: pd.DataFrame, options: Options, **arguments: Any) -> Model:
    require_room_for_matrices(arguments.get("graphs"), options.total)
    spec = read_spec(arguments, table)
    require_room_for_maps(spec, options.total)
    return build_model(spec, table)


def run_model(model: Model, options: Options, start: dict[str, float] | None = None) -> Run:
    run = on_main_thread(infer, model, options, start)
    report_unused_engine(options.engine, run.record.engine)
    return run
