"""From a call's arguments to a model, and on to its draws."""

from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from ._engines import on_main_thread, report_unused_engine
from ._errors import unknown
from ._inference import Options, Run, infer
from ._model import Model, Spec, build_model
from ._model.hierarchical import HIERARCHICAL_PRIORS, hierarchical_model
from ._model.spec import COLUMN_ARGUMENTS
from ._model.table import as_table, attach
from ._model.terms import require_room_for_maps, with_graphs_settled
from ._threads import in_turn

_RUN_ARGUMENTS = (
    *("method", "engine", "chains", "draws", "warmup"),
    *("seed", "progress", "target_accept", "prior_only"),
)
_MODEL_ARGUMENTS = tuple(f.name for f in fields(Spec) if f.name not in ("hierarchical", "rules"))
_HIERARCHICAL_ARGUMENTS = ("response", "group", "variances", *HIERARCHICAL_PRIORS)


def check_names(arguments: dict[str, Any], *, hierarchical: bool = False) -> None:
    """Refuses a keyword that `fit`, or `hierarchical_normal`, does not take."""
    own = _HIERARCHICAL_ARGUMENTS if hierarchical else _MODEL_ARGUMENTS
    known = ("data", *own, *_RUN_ARGUMENTS)
    for name in arguments:
        if name not in known:
            raise unknown("argument", name, known)


def read_options(arguments: dict[str, Any]) -> Options:
    return Options(**{name: arguments[name] for name in _RUN_ARGUMENTS if name in arguments})


def read_spec(arguments: dict[str, Any], table: pd.DataFrame) -> Spec:
    """From `fit`'s arguments. Those given as arrays become columns of `table`."""
    own = {k: v for k, v in arguments.items() if k not in ("data", *_RUN_ARGUMENTS)}
    own |= {name: attach(table, name, own.get(name)) for name in COLUMN_ARGUMENTS}
    return with_graphs_settled(Spec(**own), table)


@in_turn
def _model(arguments: dict[str, Any], table: pd.DataFrame) -> Model:
    if "formula" in arguments:
        spec = read_spec(arguments, table)
        require_room_for_maps(spec, read_options(arguments).total)
        return build_model(spec, table)
    own = {name: arguments.get(name) for name in _HIERARCHICAL_ARGUMENTS}
    return hierarchical_model(own, table)


def run_call(
    arguments: dict[str, Any], start: dict[str, float] | None = None
) -> tuple[Run, pd.DataFrame]:
    """The draws, and the whole table, for the arguments of `fit` or `hierarchical_normal`."""
    options, table = read_options(arguments), as_table(arguments["data"])
    run = on_main_thread(infer, _model(arguments, table), options, start)
    report_unused_engine(options.engine, run.record.engine)
    return run, table


def repeat_call(
    run: Run, table: pd.DataFrame | None, changes: dict[str, Any], start: dict[str, float]
) -> tuple[Run, pd.DataFrame]:
    """The call that made `run`, with some changes, under today's rules."""
    model = run.posterior.model
    check_names(changes, hierarchical=model.spec.hierarchical is not None)
    stored = asdict(model.spec)
    arguments = stored["hierarchical"] or {name: stored[name] for name in _MODEL_ARGUMENTS}
    # The fit's own copy of its columns stands, whatever the user has done to theirs since.
    data = model.source
    if table is not None:
        data = table.drop(columns=data.columns).assign(**{n: data[n].array for n in data})
    arguments |= {name: getattr(run.options, name) for name in _RUN_ARGUMENTS}
    return run_call(arguments | {"data": data, "seed": run.options.seed + 1} | changes, start)
