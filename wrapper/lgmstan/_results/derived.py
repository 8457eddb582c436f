"""The draws under their names, and quantities computed from them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from .._draws.posterior import Posterior
from .._draws.quantities import Quantity, effect_quantity, internal_quantities, sd_quantities
from .._errors import InputError, require_choice
from .._formula import evaluate_expression
from .._limits import STORED_DRAWS
from .._model import Term
from .._types import Floats


def quantities_on(posterior: Posterior, scale: str) -> list[Quantity]:
    require_choice("scale", scale, ("natural", "sd", "internal"))
    if scale == "internal":
        return internal_quantities(posterior.model, posterior.parameters)
    natural = posterior.quantities
    return sd_quantities(posterior.model, natural) if scale == "sd" else natural


def _by_name(quantities: Sequence[Quantity]) -> dict[str, Floats]:
    return {name: row for q in quantities for name, row in zip(q.row_names, q.values, strict=True)}


def _effects(posterior: Posterior, terms: Sequence[Term]) -> list[Quantity]:
    return [effect_quantity(term, posterior.effects(term)) for term in terms]


def draws_frame(posterior: Posterior, scale: str, terms: Sequence[Term]) -> pd.DataFrame:
    STORED_DRAWS.check(len(posterior) * sum(term.size for term in terms))
    quantities = [*quantities_on(posterior, scale), *_effects(posterior, terms)]
    names = pd.Index(
        [name for quantity in quantities for name in quantity.row_names], name="parameter"
    )
    values = np.vstack(
        [np.empty((0, len(posterior))), *(quantity.values for quantity in quantities)]
    )
    shape = range(posterior.chains), range(len(posterior) // posterior.chains)
    return pd.DataFrame(values.T, pd.MultiIndex.from_product(shape, names=["chain", "draw"]), names)


class _Names(Mapping[str, Floats]):
    """What an expression may name. The effects, which can be many, are drawn only if need be."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        self._rows = _by_name(quantities_on(posterior, "sd")) | _by_name(posterior.quantities)

    @cached_property
    def _all(self) -> dict[str, Floats]:
        return _by_name(_effects(self._posterior, self._posterior.model.terms)) | self._rows

    def __getitem__(self, name: str) -> Floats:
        return self._rows[name] if name in self._rows else self._all[name]

    def __contains__(self, name: object) -> bool:
        terms = tuple(f"{term.name}[" for term in self._posterior.model.terms)
        return name in self._rows or (str(name).startswith(terms) and name in self._all)

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)


def _evaluated(label: str, text: str, names: _Names) -> Floats:
    try:
        values = evaluate_expression(text, names)
    except InputError as error:
        raise InputError(f"Cannot derive {label!r}. {error}") from None
    if count := np.sum(~np.isfinite(values)):
        raise InputError(
            f"Cannot derive {label!r}: {text} is infinite or undefined in {count} of "
            f"{len(values)} draws."
        )
    return values


def derived_table(
    posterior: Posterior, expressions: Mapping[str, str], probabilities: tuple[float, ...]
) -> pd.DataFrame:
    if not isinstance(expressions, Mapping) or not expressions:
        raise InputError(
            "derive takes a dict of expressions by label, such as {'gap': 'a - b'}, "
            f"not {expressions!r}."
        )
    names = _Names(posterior)
    series = np.array([_evaluated(label, text, names) for label, text in expressions.items()])
    index = pd.Index(list(expressions), name="quantity", tupleize_cols=False)
    return posterior.table(series, index, probabilities).assign(p_positive=(series > 0).mean(1))
