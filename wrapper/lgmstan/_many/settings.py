"""Reads `fit`'s options once for all the fits."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import pandas as pd

from .._calls import check_names, read_options, read_spec
from .._errors import InputError
from .._inference import Options
from .._model import Spec
from .._model.terms import require_room_for_maps
from .._threads import in_turn
from .outcome import seed_for

_WITHOUT_EFFECT = ("progress", "cores")


@dataclass(frozen=True)
class Settings:
    options: Options
    has_given_seed: bool  # given by the user, so that a checkpoint's cannot replace it
    model: dict[str, Any] = field(default_factory=dict)  # in plain values, for a checkpoint

    @classmethod
    def read(cls, arguments: dict[str, Any]) -> Self:
        options = read_options(**arguments)
        # Left to each worker, the choice would make the draws depend on where a fit ran.
        if options.engine == "auto":
            options = replace(options, engine="embedded")
        return cls(options, arguments.get("seed") is not None)

    def of_model(self, **described: Any) -> Self:
        return replace(self, model=self.model | described)

    def options_for(self, label: tuple[object, ...]) -> Options:
        seed = seed_for(self.options.seed, label)
        return replace(self.options, seed=seed, cores=1, progress=False)

    def with_seed(self, seed: int) -> Self:
        return replace(self, options=replace(self.options, seed=seed))

    def described(self) -> dict[str, Any]:
        """All that decides the results, beside the data."""
        values = self.model | asdict(self.options)
        if values["ess"] is None:  # as in checkpoints from before there was one
            del values["ess"]
        return {name: value for name, value in values.items() if name not in _WITHOUT_EFFECT}


@in_turn
def read_call(
    formula: str | Sequence[str], table: pd.DataFrame, arguments: dict[str, Any], rules: int
) -> tuple[Spec, Settings]:
    """Arguments given as arrays become columns of `table`."""
    check_names(arguments)
    if "data" in arguments:
        raise InputError("There is no argument 'data' here. The table is the design.")
    settings = Settings.read(arguments)
    spec = read_spec(arguments | {"formula": formula, "rules": rules}, table)
    require_room_for_maps(spec, settings.options.total)
    return spec, settings.of_model(**asdict(spec))


def columns_of(spec: Spec) -> tuple[str, ...]:
    used = (*spec.parsed.response_columns, *spec.predictor_columns, *spec.condition_columns)
    return tuple(dict.fromkeys(used))
