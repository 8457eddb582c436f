"""The warnings that a fit carries, and the measurements behind them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from .._errors import ConvergenceWarning, DataWarning, PriorConflictWarning
from .._inference import Run
from .._inference.neighbours import TOLERABLE_ERROR
from .._inference.stopping import shortfall
from .._sensitivity import prior_conflicts
from .basis_size import small_bases

_PRIVATE = ("worst", "modes_without_a_chain", "unrecorded_transitions", "rival", "versions")


def problems_of(run: Run) -> list[Warning]:
    """Everything that makes a run doubtful."""
    if run.options.prior_only:
        return []
    doubt = run.convergence.warning(run.options.method, run.record.rival)
    conflicts = map(PriorConflictWarning, prior_conflicts(run.posterior))
    doubts = map(ConvergenceWarning, filter(None, [doubt or _short(run), _few_neighbours(run)]))
    return [*doubts, *conflicts, *map(DataWarning, small_bases(run.posterior))]


def _short(run: Run) -> str | None:
    missed = shortfall(run.posterior, run.options)
    return missed and f"The run stopped at its cap: {missed}. For more, set draws= too."


def _few_neighbours(run: Run) -> str | None:
    error = run.record.neighbour_error
    if error is None or error <= TOLERABLE_ERROR:
        return None
    return (
        "A Matérn field is approximated by each site's nearest neighbours, and twice as many would "
        f"move a posterior mean by about {error:.2f} sds. Raise neighbours= in matern()."
    )


def diagnostics_of(run: Run, problems: Sequence[Warning]) -> dict[str, Any]:
    measured = asdict(run.convergence) | asdict(run.record)
    return {
        "converged": run.options.prior_only or not run.convergence.failures(),
        "method": run.options.method,
        **{name: value for name, value in measured.items() if name not in _PRIVATE},
        "warnings": [f"{type(problem).__name__}: {problem}" for problem in problems],
    }
