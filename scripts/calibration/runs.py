"""All of a scenario's replications, from lgmstan's worker pool or from an earlier run."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from lgmstan._many.workers import Workers, choose_workers
from lgmstan._system import written_atomically
from lgmstan._threads import using_cores

from .fitting import Checks
from .laws import FmriSurv
from .replication import Replication, replicate
from .results import Result
from .simulation import Scenario


@dataclass(frozen=True)
class Plan:
    replications: int = 200
    draws: int = 1000
    seed: int = 1
    ess: int | None = None


def run_all(
    scenarios: Iterable[Scenario], plan: Plan, workers: int | None, cache: Path | None = None
) -> Iterator[Result]:
    pool = choose_workers(workers, plan.replications)
    try:
        for scenario in scenarios:
            # Tail probabilities make these fits the dearest.
            sized = (
                replace(plan, draws=plan.draws // 2) if isinstance(scenario.law, FmriSurv) else plan
            )
            done = _cached(scenario, sized, pool, cache) if cache else _run(scenario, sized, pool)
            yield Result(scenario, done)
    finally:
        pool.stop([])


def _run(scenario: Scenario, plan: Plan, pool: Workers) -> list[Replication]:
    """A fit that raises ends the run: leaving it out would bias the ranks."""
    futures = [pool.submit(_replicate, scenario, plan, n) for n in range(plan.replications)]
    return [future.result() for future in futures]


def _cached(scenario: Scenario, plan: Plan, pool: Workers, folder: Path) -> list[Replication]:
    key = hashlib.sha256(repr((scenario, plan)).encode()).hexdigest()[:16]
    path = folder / f"{key}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        text = json.dumps([asdict(replication) for replication in _run(scenario, plan, pool)])
        with written_atomically(path) as partial:
            partial.write_text(text)
    records = json.loads(path.read_text())
    return [Replication(**record | {"checks": Checks(**record["checks"])}) for record in records]


def _replicate(scenario: Scenario, plan: Plan, number: int) -> Replication:
    try:
        with using_cores(1):
            return replicate(scenario, plan.seed, number, plan.draws, plan.ess)
    except Exception as error:
        error.add_note(f"In replication {number} of {scenario.name!r}, with {plan}.")
        raise
