"""`group=` and `replicate=`, which repeat a latent term."""

from dataclasses import dataclass
from typing import Any

from .._arguments import settings
from .._errors import InputError, require_choice
from .syntax import literal
from .tokens import Token, column_name

COPY_ARGUMENTS = ("group", "group_model", "control.group", "replicate")
GROUP_MODELS = ("exchangeable", "ar1", "rw1", "iid")  # the first is R-INLA's default


@dataclass(frozen=True)
class Copies:
    group: str | None = None
    group_model: str = "iid"
    replicate: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.group, self.replicate)))


def read_copies(arguments: dict[str, list[Token]], call: Token) -> tuple[Copies, dict[str, Any]]:
    """Takes them out of `arguments`. Also returns any priors that `control.group` sets."""
    given = {name: arguments.pop(name) for name in COPY_ARGUMENTS if name in arguments}
    columns = {name: column_name(given[name]) for name in ("group", "replicate") if name in given}
    for name, column in columns.items():
        if column is None:
            raise InputError(f"{name} in {call} must be a column.")
    control = literal(given["control.group"]) if "control.group" in given else {}
    control = settings(control, f"control.group in {call}", ("model", "hyper"))
    if "group_model" in given:
        if "model" in control:
            raise InputError(f"group_model and control.group in {call} are one option. Give one.")
        control["model"] = literal(given["group_model"])
    if control and "group" not in columns:
        raise InputError(f"{call} has a model for its groups, but no group=.")
    model = control.get("model", GROUP_MODELS[0] if "group" in columns else "iid")
    require_choice("group model", model, GROUP_MODELS)
    priors = settings(control.get("hyper", {}), "hyper in control.group", ("rho", "theta"))
    hyper = {"group_rho": priors.popitem()[1]} if priors else {}
    return Copies(columns.get("group"), model, columns.get("replicate")), hyper
