"""The engines, and the choice between them."""

import os
from pathlib import Path
from typing import Protocol

from .._errors import EngineError, unknown, warn
from .base import Chains, NutsSettings
from .cmdstan import CmdStanProgram
from .density import StanDensity
from .embedded import stanli_fault, stanli_version
from .installation import CmdStan, cmdstan_home

ENGINES = ("auto", "cmdstan", "embedded")
HOW_TO_INSTALL = (
    "To install CmdStan, which needs make and a C++ compiler, run "
    "`python -m cmdstanpy.install_cmdstan`, or set CMDSTAN to the folder of one you have."
)

_NEEDS_NONE = "engine='embedded' needs none of this."

# Installations that have failed in this process. Each is reported once.
_given_up: set[Path | None] = set()


class Engine(Protocol):
    name: str

    def versions(self) -> dict[str, str]: ...

    def sample(self, density: StanDensity, settings: NutsSettings) -> Chains: ...


class _Embedded:
    name = "embedded"

    def versions(self) -> dict[str, str]:
        return {"stanli": stanli_version()}

    def sample(self, density: StanDensity, settings: NutsSettings) -> Chains:
        return density.program.sample(settings)


class _External:
    name = "cmdstan"

    def __init__(self) -> None:
        self._cmdstan = CmdStan()

    def versions(self) -> dict[str, str]:
        """stanli's is among them where it found the mode, since the draws depend on that."""
        versions = {"cmdstan": self._cmdstan.version}
        return versions if stanli_fault() else versions | _Embedded().versions()

    def sample(self, density: StanDensity, settings: NutsSettings) -> Chains:
        return CmdStanProgram(self._cmdstan, density.problem).sample(settings)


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
            if isinstance(self.engine, _Embedded):
                raise
            # If this fails too, the model is at fault and CmdStan is not given up.
            chains = _Embedded().sample(density, settings)
            self.engine = _give_up(error)
            self.name = self.engine.name
            return chains


def _give_up(error: EngineError) -> Engine:
    _given_up.add(cmdstan_home())
    warn(UserWarning(f"CmdStan is not usable, so the embedded engine runs instead. {error}"))
    return _Embedded()


def engine_asked_for(name: str) -> str:
    """LGMSTAN_ENGINE stands in for "auto"."""
    if name != "auto":
        return name
    named = os.environ.get("LGMSTAN_ENGINE") or "auto"
    if named not in ENGINES:
        raise unknown("LGMSTAN_ENGINE", named, ENGINES)
    return named


def choose_engine(name: str) -> Engine:
    name, fault = engine_asked_for(name), stanli_fault()
    if name == "embedded" and fault:
        raise EngineError(f"{fault} The embedded engine needs it; engine='cmdstan' does not.")
    if name == "cmdstan" or fault:
        try:
            return _External()
        except EngineError as error:
            other = f"The embedded engine cannot run: {fault}" if fault else _NEEDS_NONE
            raise EngineError(f"{error} {HOW_TO_INSTALL} {other}") from None
    if name == "embedded" or cmdstan_home() in (None, *_given_up):
        return _Embedded()
    try:
        return _Forgiving(_External())
    except EngineError as error:
        return _give_up(error)


def report_unused_engine(asked: str, used: str) -> None:
    """Someone who asks for CmdStan by name may mean to cite it."""
    if asked == "cmdstan" and used != "cmdstan":
        source = "NumPy" if used == "numpy" else "the embedded engine"
        warn(
            UserWarning(
                f"engine='cmdstan' was not used: these draws come from {source}. "
                "CmdStan runs method='nuts' on a posterior, and nothing else."
            )
        )
