"""Chooses an engine."""

import os
from pathlib import Path

from .._errors import EngineError, warn
from .base import Chains, Engine, NutsSettings
from .embedded import Embedded, StanDensity

HOW_TO_INSTALL = (
    "To install CmdStan, which needs make and a C++ compiler, run "
    "`python -m cmdstanpy.install_cmdstan`, or set CMDSTAN to the folder of one you have. "
    "engine='embedded' needs none of this."
)

# Installations that have failed in this process. Each is reported once.
_given_up: set[str] = set()


def _installation() -> str | None:
    """Where cmdstanpy would look, if anything is there. This avoids importing it."""
    default = Path.home() / ".cmdstan"
    return os.environ.get("CMDSTAN") or (str(default) if any(default.glob("cmdstan-*")) else None)


def _cmdstan() -> Engine:
    if _installation() is None:
        raise EngineError("No CmdStan is installed.")
    from .cmdstan import CmdStan

    return CmdStan()


def _give_up(error: EngineError) -> Embedded:
    _given_up.add(_installation() or "")
    warn(UserWarning(f"CmdStan is not usable, so the embedded engine runs instead. {error}"))
    return Embedded()


class _Forgiving:
    """CmdStan for as long as it works: a missing compiler shows only on first use."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.name = engine, engine.name

    def versions(self) -> dict[str, str]:
        return self.engine.versions()

    def sample(self, density: StanDensity, settings: NutsSettings) -> Chains:
        try:
            return self.engine.sample(density, settings)
        except EngineError as error:
            if isinstance(self.engine, Embedded):
                raise
            # If this fails too, the model is at fault and CmdStan is not given up.
            chains = Embedded().sample(density, settings)
            self.engine = _give_up(error)
            self.name = self.engine.name
            return chains


def choose_engine(name: str) -> Engine:
    if name == "embedded" or (name == "auto" and _installation() in (None, *_given_up)):
        return Embedded()
    try:
        return _cmdstan() if name == "cmdstan" else _Forgiving(_cmdstan())
    except EngineError as error:
        if name == "cmdstan":
            raise EngineError(f"{error} {HOW_TO_INSTALL}") from None
        return _give_up(error)
