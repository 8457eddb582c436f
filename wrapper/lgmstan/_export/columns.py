"""What each column of an exported program's output means, in the user's own labels."""

from collections.abc import Iterator

import pandas as pd

from .._model import Model, Term
from .._priors.wishart import packed_entries


def column_labels(model: Model) -> pd.DataFrame:
    meanings: dict[str, list[str]] = {"beta": list(model.coefficient_names)}
    hypers = model.hypers
    meanings["theta"] = [f"theta of {entry.name}" for entry in hypers.entries]
    rows = [(e.name, e.name) for e in hypers.entries[: hypers.strata.start]]
    precisions = [entry.name for entry in hypers.entries[hypers.strata]]
    if model.family.is_stratified:
        meanings["prec"] = precisions
    else:
        rows += [(name, name) for name in precisions]
    if hypers.pooling:
        meanings |= {"sigma0_sq": ["sigma0_sq"], "nu0": ["nu0"]}
    for term in (*model.sampled, *filter(None, [model.integrated])):
        prefix = "integrated" if term is model.integrated else "term"
        for variable, label in _term_labels(term):
            meanings.setdefault(f"{prefix}_{variable}", []).append(label)
        effects = "integrated_effects" if term is model.integrated else "effects"
        meanings.setdefault(effects, []).extend(_effect_labels(term))
    for variable, labels in meanings.items():
        rows += [(f"{variable}.{count}", label) for count, label in enumerate(labels, start=1)]
    return pd.DataFrame(rows, columns=["column", "meaning"])


def _term_labels(term: Term) -> Iterator[tuple[str, str]]:
    for row, column in zip(*packed_entries(term.order), strict=True):
        if row == column:
            part = f"[{term.parts[row]}]" if term.order > 1 else ""
            yield from ((name, f"{term.name}.{name}{part}") for name in ("prec", "sd"))
        else:
            yield "cor", f"{term.name}.cor[{term.parts[column]},{term.parts[row]}]"


def _effect_labels(term: Term) -> list[str]:
    if term.levels is None:
        return [f"{term.name}[{index}]" for index in range(1, term.size + 1)]
    parts = [f",{part}" for part in term.parts] if term.order > 1 else [""]
    return [f"{term.name}[{label}{part}]" for part in parts for label in term.levels.labels]
