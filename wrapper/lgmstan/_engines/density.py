"""A program's log density, for the work that comes before sampling."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .._climbing import Density, climb
from .._stan.data import Problem
from .._types import Floats
from .base import Program
from .cmdstan import CmdStanProgram
from .embedded import EmbeddedProgram, stanli_fault
from .installation import CmdStan

_DIFFERENCE_STEP = 1e-3  # raw coordinates have sds near 1


class StanDensity(Density):
    """The log density at raw points.

    stanli evaluates it wherever stanli works, whichever engine will sample: each call to CmdStan
    starts a process and reads the data again.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program: Program = (
            CmdStanProgram(CmdStan(), problem) if stanli_fault() else EmbeddedProgram(problem)
        )

    @staticmethod
    def engine_name() -> str:
        return "cmdstan" if stanli_fault() else "embedded"

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        return _finite(next(self.program.evaluate([point])), len(point))

    def values(self, points: Floats) -> Floats:
        return np.array([value for value, _ in self._each(points, points.shape[1])])

    def maximize(self, start: Floats) -> Floats:
        # Stan gives up where its line search fails, and keeps nothing of its progress.
        mode = self.program.optimize(start)
        return climb(self, start) if mode is None else mode

    def derivatives(self, point: Floats, size: int) -> tuple[Floats, Floats]:
        gradients = self._gradients_about(point, size, (1, -1))
        differences = gradients[1::2] - gradients[2::2]
        return gradients[0], (differences + differences.T) / (4 * _DIFFERENCE_STEP)

    def rough_hessian(self, point: Floats, size: int, side: int) -> Floats:
        gradients = self._gradients_about(point, size, (side,))
        differences = gradients[1:] - gradients[0]
        return (differences + differences.T) / (2 * side * _DIFFERENCE_STEP)

    def _gradients_about(self, point: Floats, size: int, sides: tuple[int, ...]) -> Floats:
        """At the point, and then a step to each side along each of the first `size` axes."""

        def stencil() -> Iterator[Floats]:
            yield point
            for position in range(size):
                step = _DIFFERENCE_STEP * np.eye(1, len(point), position)[0]
                yield from (point + side * step for side in sides)

        return np.array([found[:size].copy() for _, found in self._each(stencil(), len(point))])

    def _each(self, points: Iterable[Floats], size: int) -> Iterator[tuple[float, Floats]]:
        return (_finite(result, size) for result in self.program.evaluate(points))


def _finite(result: tuple[float, Floats] | None, size: int) -> tuple[float, Floats]:
    return result if result and math.isfinite(result[0]) else (-np.inf, np.zeros(size))
