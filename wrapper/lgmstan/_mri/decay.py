"""What the tensor and T2 models have in common: log signal = log S₀ - a linear decay."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._magnitudes.likelihood import Expansion
from .._types import Bools, Floats


class Extreme(NamedTuple):
    """A decay that no tissue has. Data that cannot rule it out only bound the true one."""

    rates: Floats
    critical_value: float  # of the likelihood-ratio statistic
    meaning: str


class Decay(ABC):
    """The decay's coefficients, with their prior.

    Methods that take `rates` take one point for each voxel. Those that take `draws` take an array
    over voxels, coefficients and draws.
    """

    program: ClassVar[str]  # the same model in Stan
    quantities: ClassVar[tuple[str, ...]]
    other_maps: ClassVar[tuple[str, ...]] = ()
    extras: ClassVar[int] = 0  # how many numbers of each voxel go into those
    pieces: ClassVar[int]
    learns = False  # whether some of the prior is still to come from the scan
    columns: Floats  # volumes by coefficients: what each takes from the log signal
    typical: Floats  # the share of S₀ that each volume keeps in ordinary tissue

    @abstractmethod
    def described(self) -> dict[str, Any]:
        """The prior, as the user would pass it."""

    def learned(self, samples: Iterable[tuple[Floats, Floats]]) -> Self:
        """With its prior completed from weighted draws of a sample of the scan's voxels."""
        return self

    @abstractmethod
    def log_prior(self, draws: Floats) -> Floats:
        """Up to a constant, and -inf outside the support."""

    @abstractmethod
    def piece(self, number: int, rates: Floats) -> Expansion:
        """One of `pieces` bell-shaped densities whose sum is roughly the prior."""

    def neglected(self, centres: Floats, covariances: Floats) -> Floats:
        """Voxels by pieces: roughly the factor of the prior that the pieces leave out there."""
        return np.ones(centres.shape[:2])

    @property
    def extremes(self) -> tuple[Extreme, ...]:
        return ()

    def is_undecided(self, estimates: Floats) -> Bools:
        """The voxels whose interval ends at a bound of the prior."""
        return np.zeros(len(estimates), dtype=bool)

    @abstractmethod
    def inside(self, rates: Floats) -> Floats:
        """The points, moved well into the support."""

    @abstractmethod
    def measured(self, draws: Floats) -> tuple[list[Floats], Floats]:
        """Each quantity's draws in the user's units, and each voxel's other numbers."""

    @abstractmethod
    def stan_data(self) -> dict[str, Any]:
        """The program's entries for the protocol and the prior."""

    @abstractmethod
    def to_stan(self, rates: Floats) -> Floats:
        """The program's unconstrained parameters."""

    @abstractmethod
    def from_stan(self, parameters: Floats) -> Floats:
        """Draws by coefficients, from draws of the program's parameters, within their bounds."""
