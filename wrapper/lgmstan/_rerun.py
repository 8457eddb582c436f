"""What `Fit.rerun` takes over from the first call, and what the changed model no longer needs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from ._calls import HIERARCHICAL_ARGUMENTS, MODEL_ARGUMENTS, read_spec
from ._errors import DataWarning, InputError, warn, withheld
from ._families import family_named
from ._formula import INTERCEPT, Formula, parse_formula, parse_right_side, split_formulas
from ._inference import Options
from ._latent import STRUCTURES
from ._model import Model, Spec, Term, build_model
from ._model.build import with_priors
from ._model.coefficients import applies_to
from ._model.hierarchical import hierarchical_model
from ._model.spec import BINOMIAL_TRIALS
from ._model.table import as_table
from ._model.terms import require_room_for_maps
from ._threads import in_turn

Arguments = dict[str, Any]


@in_turn
def changed_model(
    first: Model, whole_table: pd.DataFrame | None, changes: Arguments, options: Options
) -> tuple[Model, pd.DataFrame]:
    """The first call's model with some changes, under today's rules, and its whole table."""
    table = as_table(changes.get("data", _first_table(first, whole_table)))
    if first.spec.hierarchical:
        given = first.spec.hierarchical | changes
        return hierarchical_model({n: given.get(n) for n in HIERARCHICAL_ARGUMENTS}, table), table
    spec = read_spec(_inherited(first.spec, changes, table) | changes, table)
    require_room_for_maps(spec, options.total)
    with suppress(InputError):
        return _attempt(spec, table), table
    return build_model(_without_idle_priors(spec, first, changes, table), table), table


def _attempt(spec: Spec, table: pd.DataFrame) -> Model:
    """One that fails gives no warnings, since the next would repeat them."""
    with withheld(Warning) as held:
        model = build_model(spec, table)
    for warning in held:
        warn(warning)
    return model


def _first_table(first: Model, whole_table: pd.DataFrame | None) -> pd.DataFrame:
    """The fit's copy of its columns stands, whatever the user has done to theirs since."""
    used = first.source
    if whole_table is None:
        return used
    return whole_table.drop(columns=used.columns).assign(**{n: used[n].array for n in used})


def _inherited(first: Spec, changes: Arguments, table: pd.DataFrame) -> Arguments:
    stored = asdict(first)
    arguments = {name: stored[name] for name in MODEL_ARGUMENTS}
    arguments["formula"] = first.all_formulas
    wanted = arguments | changes
    main, further = split_formulas(wanted["formula"])
    formula, family = parse_formula(main), family_named(wanted["family"])
    sides = [formula, *(parse_right_side(text, f"{name}.") for name, text in further.items())]
    latent = [side.prefixed(term) for side in sides for term in side.latent]
    if family.name != first.family:
        arguments["link"] = arguments["variant"] = None
    maps = [t.name for t in latent if _needs_graph(t.model)]
    graphs = {name: graph for name, graph in (arguments["graphs"] or {}).items() if name in maps}
    arguments["graphs"] = graphs or None
    if wanted["strata"] is None:
        arguments["pool_strata"] = False

    replaced = {*formula.arguments, *changes, *(["trials"] if formula.failures else [])}
    has_new_trials = any(_gives(name, formula, changes) for name in BINOMIAL_TRIALS)
    if "trials" in family.weight_arguments and has_new_trials:
        replaced.update(BINOMIAL_TRIALS)
    replaced.update(first.parsed.arguments.keys() - family.weight_arguments)
    for name, expression in first.parsed.arguments.items():
        if name not in replaced:
            warn(
                DataWarning(
                    f"The first formula gave {expression.label!r} as {name}, which still holds. "
                    f"Write it in this formula too, or pass {name}=None to drop it."
                )
            )
            arguments[name] = expression.column or expression.evaluate(table, finite=False)
    return arguments | dict.fromkeys(replaced.intersection(MODEL_ARGUMENTS))


def _needs_graph(model: object) -> bool:
    return isinstance(model, str) and model in STRUCTURES and STRUCTURES[model].needs_graph


def _gives(name: str, formula: Formula, changes: Arguments) -> bool:
    is_counted = name == "trials" and formula.failures is not None
    return is_counted or name in formula.arguments or changes.get(name) is not None


def _without_idle_priors(spec: Spec, first: Model, changes: Arguments, table: pd.DataFrame) -> Spec:
    """Inherited priors of parameters that are gone are dropped. Those in `changes` never are."""
    inherited = [name for name in ("fixed", "hyper") if name not in changes and getattr(spec, name)]
    if not inherited:
        return spec
    # The intercept's prior may be all that makes the posterior proper.
    proper = {INTERCEPT: {"prec": 1}} if spec.parsed.fixed.has_intercept else {}
    with withheld(Warning):  # the model itself will give them
        bare = build_model(replace(spec, hyper={}, fixed=proper, priors="documented"), table)
    if "fixed" in inherited:
        kept = {
            key: entry
            for key, entry in spec.fixed.items()
            if any(applies_to(predictor, key) for predictor in bare.predictors.values())
        }
        spec = replace(spec, fixed=kept)
    if "hyper" in inherited:
        entries = {key: _carried(key, entry, first, bare) for key, entry in spec.hyper.items()}
        spec = replace(spec, hyper={key: entry for key, entry in entries.items() if entry})
    return spec


def _carried(key: str, entry: Arguments, first: Model, bare: Model) -> Arguments:
    """What applies to the new model, of one entry of `hyper`."""
    owners = [term for term in first.terms if f"{key}.".startswith(f"{term.name}.")]
    terms = {term.name: term for term in bare.terms}
    before = max(owners, key=lambda term: len(term.name), default=None)
    if before is None:
        return entry if key in terms or _is_known(bare, {key: {}}) else {}
    if before.name not in terms:
        return {}
    after = terms[before.name]
    if after.order > before.order:  # still wanted: if it no longer fits, the user must say how
        return entry
    is_by_part = key.startswith((f"{before.name}.sd", f"{before.name}.cor"))
    if is_by_part and _is_known(bare, {key: {}}):
        return entry
    if after.order < before.order:
        return _for_fewer_parts(key, entry, before, after)
    if key != before.name:
        return entry if _is_known(bare, {key: {}}) else {}
    return {
        name: part
        for name, part in entry.items()
        if name == "sd" or not isinstance(part, Mapping) or _is_known(bare, {f"{key}.{name}": {}})
    }


def _is_known(model: Model, hyper: Arguments) -> bool:
    try:
        with withheld(Warning):
            with_priors(model, replace(model.spec, hyper=hyper))
    except InputError:
        return False
    return True


def _for_fewer_parts(key: str, entry: Arguments, before: Term, after: Term) -> Arguments:
    """Of a correlated term, an LKJ prior's parts hold for those that remain. No others do."""
    is_lkj = entry.get("prior", "lkj" if "sd" in entry else None) == "lkj"
    is_separable = key == before.name and is_lkj and entry.keys() <= {"prior", "param", "sd"}
    parts = (INTERCEPT,) if after.order == 1 and not after.slopes else after.parts
    sds = entry.get("sd", {})
    if is_separable and isinstance(sds, list) and set(parts) <= set(before.parts):
        sds = [sds[before.parts.index(part)] for part in parts]
        return sds[0] if after.order == 1 else entry | {"sd": sds}
    if is_separable and not isinstance(sds, list):
        return sds if after.order == 1 else entry
    warn(
        DataWarning(
            f"hyper[{key!r}] was set for the {before.order} correlated parts of {before.name!r}, "
            f"which now has {after.order}. The default stands in its place, unless you pass hyper=."
        )
    )
    return {}
