"""What each column of an exported program's output means, in the user's own labels."""

from collections.abc import Iterable, Iterator

from .._model import Model, Term
from .._priors.wishart import packed_entries

Labels = dict[str, str]  # by the column's name in CmdStan's CSV file


def numbered(variable: str, meanings: Iterable[str]) -> Labels:
    return {f"{variable}.{count}": meaning for count, meaning in enumerate(meanings, start=1)}


def row_labels(model: Model) -> list[str]:
    return [f"row {label}" for label in model.source.index[model.fitted]]


def unit_labels(term: Term) -> list[str]:
    return list(map(str, range(1, term.units + 1) if term.levels is None else term.levels.labels))


def effect_labels(term: Term) -> list[str]:
    """Component by component."""
    if term.levels is None:
        return [f"{term.name}[{index}]" for index in range(1, term.size + 1)]
    parts = [f",{part}" for part in term.parts] if term.order > 1 else [""]
    return [f"{term.name}[{label}{part}]" for part in parts for label in unit_labels(term)]


def tuned_layout(model: Model) -> dict[str, list[str]]:
    """The terms whose effects each output variable holds, in order."""
    return {
        "effects": [term.name for term in model.sampled],
        "integrated_effects": [model.integrated.name] if model.integrated else [],
    }


def tuned_labels(model: Model) -> Labels:
    hypers = model.hypers
    labels = numbered("beta", model.coefficient_names)
    labels |= numbered("theta", (f"theta of {entry.name}" for entry in hypers.entries))
    labels |= model.family.stan_columns(model.observations)
    if model.family.has_baseline:
        labels["beta.1"] = "a level that only serves the sampler"
    precisions = [] if model.spec.se else [entry.name for entry in hypers.entries[hypers.strata]]
    if model.family.is_stratified:
        labels |= numbered("prec", precisions)
        del labels["prec"]
    if hypers.pooling:
        labels |= {"sigma0_sq.1": "sigma0_sq", "nu0.1": "nu0"}
    meanings: dict[str, list[str]] = {}
    for term in (*model.sampled, *filter(None, [model.integrated])):
        prefix = "integrated" if term is model.integrated else "term"
        for variable, label in _term_labels(term):
            meanings.setdefault(f"{prefix}_{variable}", []).append(label)
        effects = "integrated_effects" if term is model.integrated else "effects"
        meanings.setdefault(effects, []).extend(effect_labels(term))
        if term.raw_size > term.size:
            meanings[effects] += [f"{label}, its spatial part" for label in effect_labels(term)]
    for variable, texts in meanings.items():
        labels |= numbered(variable, texts)
    return labels


def _term_labels(term: Term) -> Iterator[tuple[str, str]]:
    for row, column in zip(*packed_entries(term.order), strict=True):
        if row == column:
            part = f"[{term.parts[row]}]" if term.order > 1 else ""
            yield from ((name, f"{term.name}.{name}{part}") for name in ("prec", "sd"))
        else:
            yield "cor", f"{term.name}.cor[{term.parts[column]},{term.parts[row]}]"
