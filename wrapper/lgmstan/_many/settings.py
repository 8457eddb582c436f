"""Reads `fit`'s options once for all the fits."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import pandas as pd

from .._api import check_names, read_options, read_spec
from .._errors import InputError
from .._inference import Options
from .._model import Spec
from .outcome import seed_for

_WITHOUT_EFFECT = ("progress", "cores")


@dataclass(frozen=True)
class Settings:
    spec: Spec
    options: Options
    has_own_seed: bool  # given by the user, so that a checkpoint's cannot replace it

    @classmethod
    def read(cls, formula: str, table: pd.DataFrame, arguments: dict[str, Any]) -> Self:
        """Arguments given as arrays become columns of `table`."""
        check_names(arguments)
        if "data" in arguments:
            raise InputError("There is no argument 'data' here. The table is the design.")
        options = read_options(arguments)
        # Left to each worker, the choice would make the draws depend on where a fit ran.
        if options.engine == "auto":
            options = replace(options, engine="embedded")
        spec = read_spec(arguments | {"formula": formula}, table)
        return cls(spec, options, arguments.get("seed") is not None)

    @property
    def columns(self) -> tuple[str, ...]:
        formula = self.spec.parsed
        used = (*formula.response_columns, *formula.predictor_columns, *self.spec.condition_columns)
        return tuple(dict.fromkeys(used))

    def options_for(self, label: tuple[object, ...]) -> Options:
        seed = seed_for(self.options.seed, label)
        return replace(self.options, seed=seed, cores=1, progress=False)

    def with_seed(self, seed: int) -> Self:
        return replace(self, options=replace(self.options, seed=seed))

    def described(self) -> dict[str, Any]:
        """All that decides the results, beside the data."""
        values = asdict(self.spec) | asdict(self.options)
        return {name: value for name, value in values.items() if name not in _WITHOUT_EFFECT}
