"""Crosses and codes the values of a design's variables into columns, through formulaic."""

import math
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from .._columns import refuse_rows
from .._errors import DataWarning, InputError, warn
from .._limits import DESIGN_CELLS, DESIGN_COLUMNS
from .._types import Floats
from .effects import Effects, first_line
from .evaluation import is_factor, is_truth
from .rank import independent

Values = dict[str, Any]  # by the variables' aliases
_FAILURES = (FormulaicError, ValueError, TypeError, LookupError, OverflowError)


def coded(effects: Effects, values: Values, rows: int, spec: Any = None) -> tuple[Floats, Any]:
    """The matrix, and the `spec` by which formulaic codes other rows alike."""
    if spec is None:
        width = sum(math.prod(_width(values[name]) for name in term) for term in effects.terms)
        DESIGN_COLUMNS.check(width)
        DESIGN_CELLS.check(width * rows)
    # Factors bring their levels along. formulaic's copy of them would turn 1 beside 0.5 into 1.0.
    recipe = effects.formula if spec is None else spec.update(encoder_state={})
    try:
        with np.errstate(all="ignore"):
            matrix = recipe.get_model_matrix(
                pd.DataFrame(index=pd.RangeIndex(rows)),
                context=values,
                output="numpy",
                na_action="ignore",
            )
        spec = matrix.model_spec
        return np.array(matrix, dtype=float).reshape(rows, len(spec.column_names)), spec
    except _FAILURES as error:
        reason = effects.aliases.restore(first_line(error))
        raise InputError(f"Cannot build the design matrix: {reason}") from None


def _width(values: Any) -> int:
    if is_factor(values):
        return max(len(values.dtype.categories), 2)
    return len(values) if isinstance(values, dict) else math.prod(np.shape(values)[1:])


def with_truth_factors(
    effects: Effects, values: Values, names: tuple[str, ...], index: pd.Index
) -> Values:
    """`values`, with the named variables as factors of the levels False and True."""
    values = dict(values)
    for name in names:
        problem = f"{effects.label(name)!r} is neither True nor False"
        refuse_rows(~np.isin(values[name], (0, 1)), index, problem)
        levels = pd.Index([False, True], dtype=object)
        values[name] = pd.Series(pd.Categorical.from_codes(values[name].astype(int), levels))
    return values


def truth_factors(
    effects: Effects, values: Values, flags: list[str], index: pd.Index
) -> tuple[str, ...]:
    """The variables of True and False that need a column for each, as in `0 + flag`.

    `flags` are the Boolean columns. Where 0 and 1 give the same model, those stay.
    """
    terms = {frozenset(term) for term in effects.terms}
    terms |= {frozenset()} if effects.beside_intercept else set()
    candidates = [
        name
        for name, tree in effects.variables.items()
        if (name in flags or (is_truth(tree) and np.ndim(values[name]) == 1))
        and any(name in term and term - {name} not in terms for term in terms)
    ]

    def rank(*names: str) -> int:
        matrix, _ = coded(effects, with_truth_factors(effects, values, names, index), len(index))
        if effects.beside_intercept:
            matrix = np.column_stack([np.ones(len(index)), matrix])
        return int(independent(np.nan_to_num(matrix)).sum())

    if not candidates or (reached := rank()) == (full := rank(*candidates)):
        return ()
    chosen: list[str] = []
    for name in candidates:
        if reached < full and (wider := rank(*chosen, name)) > reached:
            if name in flags or (frozenset([name]) in terms and frozenset() not in terms):
                chosen, reached = [*chosen, name], wider
            else:
                warn(
                    DataWarning(
                        f"{effects.label(name)} counts as 0 or 1, so its interaction adds nothing "
                        "where it is false. To confirm this, write the product inside one I(...). "
                        "For an effect on each side, as R gives, write C(...) for this I(...)."
                    )
                )
    return tuple(chosen)
