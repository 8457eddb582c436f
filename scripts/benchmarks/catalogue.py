"""Every model that the other sections fit, by name."""

from collections.abc import Callable
from functools import partial

from . import everyday, families, scaling, spatial, structures, textbook, workloads
from .reference import Case
from .settings import Settings
from .units import Job


def _reference(case: Case) -> Job:
    return case.table(), case.arguments | {"function": case.function}


def _nile_ar1() -> Job:
    table, arguments = everyday.job("nile")
    return table, arguments | {"formula": arguments["formula"].replace("rw1", "ar1")}


def _by_laplace(make: Callable[[], Job]) -> Job:
    table, arguments = make()
    return table, arguments | {"method": "laplace"}


def jobs(settings: Settings) -> dict[str, Callable[[], Job]]:
    """A job whose data are in no package raises SkipTest."""
    found = {name: partial(_reference, case) for name, case in settings.cases.items()}
    found |= {name: partial(textbook.job, name, "scaled") for name in textbook.NAMES}
    found |= {
        f"{name}_default": partial(textbook.job, name, "documented")
        for name in textbook.WITH_DEFAULT_PRIORS
    }
    found |= {name: partial(everyday.job, name) for name in everyday.TARGETS}
    found |= {name: partial(families.job, name) for name in families.TARGETS}
    found |= {name: partial(spatial.job, name) for name in spatial.TARGETS}
    found["air_passengers"] = partial(workloads.air_passengers, 120)
    found["verbagg"] = workloads.verbal_aggression
    found["nile_ar1"] = _nile_ar1
    ladders = [ladder[1::2] for ladder in (*scaling.LADDERS, *structures.LADDERS)]
    for workload, sizes in (*ladders, (workloads.insteval, [73_421])):
        found |= {f"{workload.__name__}_{size}": partial(workload, size) for size in sizes}
    for name in ("tstrata_20000", "insteval_73421", "gaussian_crossed_5000", "sleep", "nile"):
        found[f"{name}_laplace"] = partial(_by_laplace, found[name])
    return found
