"""The command line."""

from pathlib import Path

import click

from .plot import save_plot
from .report import table, totals
from .results import Result, level_for
from .runs import Plan, run_all
from .scenarios import SCENARIOS


@click.command(context_settings={"show_default": True})
@click.argument("words", nargs=-1)
@click.option("--replications", type=click.IntRange(2), default=Plan.replications)
@click.option(
    "--draws",
    type=click.IntRange(50),
    default=Plan.draws,
    help="For each of 4 chains. fmrisurv takes half as many.",
)
@click.option("--ess", type=click.IntRange(400), help="Go on from those draws to this ESS.")
@click.option("--seed", type=click.IntRange(0), default=Plan.seed)
@click.option("--workers", type=click.IntRange(1), help="By default, one for each core.")
@click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder that keeps finished scenarios. Empty it when any code changes.",
)
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="An image to write.")
def main(
    words: tuple[str, ...], workers: int | None, cache: Path | None, plot: Path | None, **plan: int
) -> None:
    """Calibrates the scenarios whose names hold any of WORDS, or else all of them.

    The exit status is 1 if a correct model fails or a wrong one passes.
    """
    for word in words:
        if not any(word in name for name in SCENARIOS):
            raise click.UsageError(f"No scenario has {word!r}. They are: {'; '.join(SCENARIOS)}.")
    chosen = [
        entry for entry in SCENARIOS.values() if not words or any(w in entry.name for w in words)
    ]
    results: list[Result] = []
    for result in run_all(chosen, Plan(**plan), workers, cache):
        results.append(result)
        click.echo(f"{len(results)}/{len(chosen)} {result.scenario.name}", err=True)
    level = level_for(results)
    click.echo(f"{table(results, level)}\n\n{totals(results, level)}")
    if plot:
        plot.parent.mkdir(parents=True, exist_ok=True)
        save_plot(results, level, plot)
    raise SystemExit(
        int(any(result.passes(level) == result.scenario.is_wrong for result in results))
    )


if __name__ == "__main__":
    main(prog_name="scripts/calibrate")
