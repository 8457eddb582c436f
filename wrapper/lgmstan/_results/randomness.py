"""Random numbers for prediction: the same call repeats, and different calls are independent."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .._arguments import whole
from .._draws.posterior import Posterior, Stream


@dataclass(frozen=True)
class Randomness:
    """Generators that depend on a seed, on the fit, and on what is being drawn."""

    seed: int
    fit: bytes

    @classmethod
    def of(cls, posterior: Posterior, seed: int | None = None) -> Self:
        """Two fits with one seed differ in their first draw, so they share no noise either."""
        parameters = posterior.parameters
        first = np.concatenate([parameters.beta[0], parameters.theta[0]]).astype("<f8").tobytes()
        return cls(posterior.seed if seed is None else whole(seed, "seed", 0), first)

    def for_groups(self, *names: object) -> np.random.Generator:
        return self._generator(Stream.NEW_GROUPS, repr([str(name) for name in names]).encode())

    def for_task(self, name: str) -> np.random.Generator:
        return self._generator(Stream.NEW_RESPONSES, f"task {name}".encode())

    def for_rows(self, table: pd.DataFrame | None) -> np.random.Generator:
        """Rows that differ only in their index, or in a column that is not used, are different."""
        key = b""
        if table is not None:
            floats, rest = table.select_dtypes("floating"), table.select_dtypes(exclude="floating")
            key = floats.to_numpy("<f8", na_value=np.nan).tobytes()
            key += rest.to_csv(header=False, lineterminator="\n").encode(errors="replace")
        return self._generator(Stream.NEW_RESPONSES, key)

    def _generator(self, stream: Stream, key: bytes) -> np.random.Generator:
        digest = int.from_bytes(hashlib.sha256(self.fit + key).digest())
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, digest)))
