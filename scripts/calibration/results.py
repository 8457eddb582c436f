"""What a scenario's replications say, and the level at which they are judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .replication import KEPT_DRAWS, Replication
from .simulation import Scenario
from .uniformity import GammaTest
from .values import Ints

FALSE_ALARM = 0.05  # the chance that correct fits fail anywhere in a run


@dataclass(frozen=True)
class Result:
    scenario: Scenario
    replications: list[Replication]

    @cached_property
    def test(self) -> GammaTest:
        return GammaTest(len(self.replications), KEPT_DRAWS + 1)

    @cached_property
    def ranks(self) -> dict[str, Ints]:
        names = self.replications[0].ranks
        return {name: np.array([run.ranks[name] for run in self.replications]) for name in names}

    @cached_property
    def p_values(self) -> dict[str, float]:
        return {name: self.test.p_value(ranks) for name, ranks in self.ranks.items()}

    @property
    def worst(self) -> str:
        return min(self.p_values, key=self.p_values.__getitem__)

    @property
    def coverage(self) -> float:
        return float(np.mean([list(run.covered.values()) for run in self.replications]))

    def passes(self, level: float) -> bool:
        return self.p_values[self.worst] > level


def level_for(results: Sequence[Result]) -> float:
    """Bonferroni's, which holds however the quantities depend on one another."""
    return FALSE_ALARM / sum(len(result.ranks) for result in results)
