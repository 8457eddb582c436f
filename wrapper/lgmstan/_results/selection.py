"""Which latent terms a prediction includes, by its `terms` and `groups`."""

from collections.abc import Container, Sequence

from .._arguments import flag
from .._errors import DataWarning, InputError, listing, warn
from .._model import Model, Term
from .tables import find_terms


def selected_terms(
    model: Model, names: str | Sequence[str] | None, groups: bool, supplied: Container[str]
) -> tuple[Term, ...]:
    """For rows that have the `supplied` columns."""
    terms = find_terms(model, names)
    if not flag(groups, "groups"):
        if names is not None and (grouped := [term.name for term in terms if not term.structure]):
            raise InputError(
                f"groups=False holds {listing(grouped)} at 0, which terms= asks for. "
                "Give one or the other."
            )
        terms = tuple(term for term in terms if term.structure)
    ignored = [term.name for term in model.structured if term.spec.groups[0] in supplied]
    if ignored and not terms:
        warn(
            DataWarning(
                f"terms=[] also holds the curve, series or map of {listing(ignored)} at 0. To keep "
                "that and leave out only the groups' effects, pass groups=False in its place."
            )
        )
    return terms
