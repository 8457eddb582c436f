"""One chain across several modes, woven from a run of NUTS in each.

NUTS rarely crosses a valley, so it is never asked to. Each draw proposes a jump to the point
that lies as many sds from another basin's mode, and Metropolis's rule decides which basin the
next draw comes from. In the long run the flows balance only at the basins' true shares, however
rough the proposals are. Rough ones make the chain linger, which its ESS and R-hat then show.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from .._engines import Chains, StanDensity
from .._types import Floats, Ints
from .modes import Landscape

_BURN_IN = 30
# A basin that no chain entered is negligible only if chains would soon have left it.
_LEAST_ESCAPE = 0.02


class Weaver:
    """`run(basin, draws)` samples one basin. The woven points are in the space without aids."""

    def __init__(
        self,
        basins: list[Landscape[StanDensity]],
        run: Callable[[Landscape[StanDensity], int], Chains],
        chains: int,
        rng: np.random.Generator,
    ) -> None:
        self.basins, self.run, self.rng = basins, run, rng
        masses = np.array([basin.modes[0].log_mass for basin in basins])
        self.shares = special.softmax(masses)
        self.proposal = special.softmax(masses / 2)  # flatter, since the masses are guesses
        self.runs: list[Chains] = []
        self.source = np.empty(0, dtype=int)  # the basin of each position, over all the runs
        self.destination = np.empty((chains, 0), dtype=int)  # and where its jump leads
        self.unused: list[list[deque[int]]] = [[deque() for _ in basins] for _ in range(chains)]
        self.visited: set[int] = set()

    def weave(self, draws: int, thin: int) -> Chains:
        steps = _BURN_IN + draws * thin
        for basin, share in enumerate(self.shares):
            self._extend(basin, min(int(steps * (1.1 * share + 0.1)) + _BURN_IN, steps))
        walks = [self._walk(chain, steps) for chain in range(len(self.unused))]
        self.visited = set(self.source[np.array(walks)[:, _BURN_IN:]].flat)
        # What is left over goes last, so that its divergences count too.
        pairs = zip(walks, self.unused, strict=True)
        order = np.array([walk + [p for queue in queues for p in queue] for walk, queues in pairs])
        rows = np.arange(len(order))[:, None]
        statistics = {
            name: np.hstack([run.statistics[name] for run in self.runs])[rows, order]
            for name in self.runs[0].statistics
        }
        chains = Chains(np.hstack([run.points for run in self.runs])[rows, order], statistics)
        return chains.keeping(np.tile(np.arange(_BURN_IN, steps, thin), (len(order), 1)))

    @property
    def stranded(self) -> int:
        """How many basins are of unknown weight."""
        escapes = np.isin(self.destination, list(self.visited))
        others = set(range(len(self.basins))) - self.visited
        return sum(
            bool(escapes[:, self.source == basin].mean() < _LEAST_ESCAPE) for basin in others
        )

    def _walk(self, chain: int, steps: int) -> list[int]:
        """The chains start in the basins in turn, so that R-hat sees it if they never leave."""
        basin, unused, walk = chain % len(self.basins), self.unused[chain], list[int]()
        for step in range(steps):
            if not unused[basin]:
                self._extend(basin, max(steps - step, _BURN_IN))
            walk.append(unused[basin].popleft())
            basin = self.destination[chain, walk[-1]]
        return walk

    def _extend(self, basin: int, count: int) -> None:
        chains, space = self.run(self.basins[basin], count), self.basins[basin].space
        self.runs.append(replace(chains, points=space.warped(chains.points)))
        for unused in self.unused:
            unused[basin] += range(len(self.source), len(self.source) + count)
        self.source = np.append(self.source, np.full(count, basin))
        destination = self._jump(basin, chains.flat).reshape(-1, count)
        self.destination = np.hstack([self.destination, destination])

    def _jump(self, source: int, points: Floats) -> Ints:
        destination = self.rng.choice(len(self.basins), len(points), p=self.proposal)
        for target in (target for target in np.unique(destination) if target != source):
            moved = np.flatnonzero(destination == target)
            standard = self.basins[source].modes[0].standardize(points[moved])
            gain = self._log_weight(target, standard) - self._log_weight(source, standard)
            destination[moved[~(gain > -self.rng.exponential(size=len(moved)))]] = source
        return destination

    def _log_weight(self, basin: int, standard: Floats) -> Floats:
        """The basin's density in its mode's own sds, over its chance of being proposed."""
        density, mode = self.basins[basin].density, self.basins[basin].modes[0]
        values = density.values(mode.spread(standard))
        return values + mode.log_volume - np.log(self.proposal[basin])
