"""Finds out which engines work, by running each."""

import platform
import time
import warnings

import click
import numpy as np

from .._api import fit
from .._engines.selection import HOW_TO_INSTALL, choose_engine
from .._errors import ConvergenceWarning, EngineError
from .._results.display import printable
from .._system import cache_folder, usable_cores
from .._version import __version__
from .failures import Exit
from .messages import say, with_flags
from .output import print_text


def _trial(engine: str) -> str:
    """Fits a mean whose posterior is known: with a flat prior, it is centred on the sample's."""
    choose_engine(engine)
    if engine == "cmdstan":
        say("Trying CmdStan. The first time, it compiles for about a minute.")
    y, start = 3 + np.linspace(-1, 1, 20), time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = fit(
            "y ~ 1",
            {"y": y},
            priors="scaled",
            engine=engine,
            chains=2,
            draws=250,
            seed=1,
            progress=False,
        )
    mean = result.summary().loc["Intercept", "mean"]
    if not abs(mean - y.mean()) < 0.1:
        raise EngineError(f"It found a mean of {mean:.3g} where the answer is {y.mean():.3g}.")
    versions = ", ".join(f"{name} {v}" for name, v in result.versions.items() if name != "lgmstan")
    return f"works ({versions}); a trial fit took {time.perf_counter() - start:.1f} s"


@click.command()
@click.pass_context
def doctor(context: click.Context) -> None:
    """Run a small fit on each engine, and say which work.

    The exit code is 3 if none does.
    """
    print_text(f"lgmstan {__version__}, Python {platform.python_version()}, {platform.platform()}")
    print_text(f"cores: {usable_cores()}\ncache: {printable(cache_folder())}")
    working = []
    for engine in ("embedded", "cmdstan"):
        try:
            verdict = _trial(engine)
            working.append(engine)
        except (EngineError, ImportError, OSError) as error:
            reason = str(error).removesuffix(HOW_TO_INSTALL).strip()
            verdict = "not usable. " + "\n    ".join(map(printable, reason.splitlines()))
        print_text(f"{engine}: {verdict}")
    if working:
        print_text(f"--engine auto uses {working[-1]}.")
    if "cmdstan" not in working:
        print_text(f"\n{with_flags(HOW_TO_INSTALL)}")
    if not working:
        context.exit(Exit.ENGINE)
