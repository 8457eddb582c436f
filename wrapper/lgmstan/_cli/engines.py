"""The commands about Stan itself: its engines, and its programs."""

import os
import platform
import time

import click
import numpy as np

from .._api import fit
from .._engines.installation import COMPILE_COST, CmdStan
from .._engines.selection import HOW_TO_INSTALL, choose_engine, engine_asked_for
from .._errors import ConvergenceWarning, EngineError, withheld
from .._families import FAMILIES, family_named
from .._results.display import printable
from .._stan.programs import stan_include_path
from .._system import cache_folder, usable_cores
from .._version import __version__
from .advice import with_flags
from .failures import Exit
from .messages import say
from .output import print_text


def _trial(engine: str) -> str:
    """Fits a mean whose posterior is known: with a flat prior, it is centred on the sample's."""
    y, start = 3 + np.linspace(-1, 1, 20), time.perf_counter()
    with withheld(ConvergenceWarning):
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
            reason = with_flags(str(error).partition(HOW_TO_INSTALL)[0].strip())
            verdict = "not usable. " + "\n    ".join(map(printable, reason.splitlines()))
        print_text(f"{engine}: {verdict}")
    if (asked := engine_asked_for("auto")) != "auto":
        print_text(f"--engine auto uses {asked}, as LGMSTAN_ENGINE says.")
    elif working:
        print_text(f"--engine auto uses {working[-1]}.")
    if "cmdstan" not in working:
        print_text(f"\n{HOW_TO_INSTALL}")
    if not working:
        context.exit(Exit.ENGINE)


@click.command("compile")
@click.argument("names", metavar="[FAMILY]...", nargs=-1)
@click.option("--force", is_flag=True, help="Compile even what the cache holds.")
def compile_programs(names: tuple[str, ...], force: bool) -> None:
    """Compile Stan programs for CmdStan now, so that no fit has to.

    Each takes up to three minutes and 3.5 GB of memory. Name the families that you need, or
    none for all. fmri with a surv() response needs fmrisurv. The path of each compiled program
    is printed.
    """
    families = [family_named(name) for name in names or FAMILIES]
    names = tuple(family.name for family in families)
    choose_engine("cmdstan")  # its refusal says how to install one
    cmdstan = CmdStan()
    # A family's other programs are named after it, as in gaussian_marginal.
    known = sorted(path.stem for path in stan_include_path().glob("*.stan"))
    starts = tuple(f"{name}_" for name in names)
    starts += ("gaussian_",) * ("lognormal" in names)  # which serve the logs
    shared = {program for family in families for program in family.shared_programs}
    if not all(family.has_baseline for family in families):
        shared.add("nearly_normal")
    wanted = [stem for stem in known if stem in {*names, *shared} or stem.startswith(starts)]
    for number, program in enumerate(wanted, start=1):
        if force or not (path := cmdstan.cached(program)):
            say(
                f"Compiling {program}.stan ({number} of {len(wanted)}), which takes {COMPILE_COST}."
            )
            path = cmdstan.compile(program, force=force)
        click.echo(os.fsencode(path))


@click.command("stan-path")
def stan_path() -> None:
    """Print the folder of the Stan programs.

    With it as the include path, a program of your own can #include functions/lgmstan.stan.
    """
    click.echo(os.fsencode(stan_include_path()))
