"""Refuses structured terms with a flat direction that the data do not settle.

A random walk's prior says nothing of its level, an rw2's nothing of its slope, and an unscaled
besag's nothing of an island. Those act as coefficients with flat priors.
"""

import numpy as np

from .._errors import InputError, listing
from .._latent import Flat
from .._types import Floats, Ints
from .model import Model
from .separation import separation_along


def _flat_columns(model: Model) -> dict[Flat, Floats]:
    """What each flat direction adds to the fitted rows' η."""
    return {
        flat: model.rows.terms[term.name].contribution(flat.values[None])
        for term in model.structured
        if term.structure
        for flat in term.structure.flat
    }


def confounding_warning(model: Model) -> str | None:
    """For coefficients that a flat direction can undo, unless the user has chosen their priors."""
    open_positions = np.flatnonzero(~model.coefficients.given)
    for flat, column in _flat_columns(model).items():
        if found := _first_dependent(
            np.column_stack([model.rows.design[:, open_positions], column])
        ):
            names = listing(model.coefficient_names[open_positions[at]] for at in found[1])
            return (
                f"The data cannot tell {flat.name} from {names}, so priors alone part them. "
                f"{flat.cure}"
            )
    return None


def refuse_flat_fields(model: Model) -> None:
    fields = _flat_columns(model)
    if not fields:
        return
    _refuse_curves_at_one_time(model)
    for flat, column in fields.items():
        if not column.any():
            raise _improper(f"No fitted row bears on {flat.name}", flat.cure)
        blocks = zip(model.predictors, model.family.split(column), strict=True)
        has_tail = any(block.any() for name, block in blocks if name in model.family.flat_tails)
        if (model.family.levels_off or has_tail) and (column.min() >= 0 or column.max() <= 0):
            cause = f"The {model.family.name} likelihood levels off as {flat.name} falls"
            raise _improper(cause, flat.cure)

    coefficients = np.flatnonzero(model.coefficients.precision == 0)
    design: Floats = model.rows.design @ np.linalg.inv(model.coefficients.contrast)[:, coefficients]
    columns = np.column_stack([design, *fields.values()])
    names = [repr(model.coefficient_names[position]) for position in coefficients]
    names += [flat.name for flat in fields]
    cures = [""] * len(coefficients) + [flat.cure for flat in fields]
    if found := _first_dependent(columns):
        last, partners = found
        others = " and ".join(names[position] for position in partners[:4])
        raise _improper(f"The data cannot tell {names[last]} from {others}", cures[last])
    if unbounded := separation_along(model, columns, names):
        last = unbounded.positions[-1]
        raise _improper(f"{unbounded.cause}, so nothing bounds {names[last]}", cures[last])


def _refuse_curves_at_one_time(model: Model) -> None:
    for term in model.structured:
        rows = model.rows.terms[term.name]
        seen = np.unique(rows.unit[rows.loading[:, 0] != 0])
        if term.spec.model == "rw2" and not term.spec.cyclic and len(seen) == 1:
            assert term.levels
            raise InputError(
                f"The rw2 term {term.name!r} has data at one time only, "
                f"{term.levels.labels[seen[0]]}, so nothing shows its trend or its bends. Rows "
                "with no response, or a weight of 0 in f(), do not count. Drop the term."
            )


def _first_dependent(columns: Floats) -> tuple[int, Ints] | None:
    """The first column that earlier ones make up, and those."""
    count = columns.shape[1]
    padded = np.vstack([columns / np.linalg.norm(columns, axis=0), np.zeros((count, count))])
    triangle = np.asarray(np.linalg.qr(padded, mode="r"))
    dependent = np.flatnonzero(np.abs(triangle.diagonal()) < 1e-9)
    if not dependent.size:
        return None
    last = int(dependent[0])
    shares = np.abs(np.linalg.solve(triangle[:last, :last], triangle[:last, last]))
    return last, np.flatnonzero(shares > 1e-6 * shares.max())


def _improper(cause: str, cure: str) -> InputError:
    return InputError(
        f"{cause}. Its prior is flat, so there is no proper posterior. {cure}".strip()
    )
