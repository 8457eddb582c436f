"""The command line."""

import traceback

import click

import lgmstan
from lgmstan._engines import choose_engine

from .cases import programs_without_a_case
from .checks import CHECKS


@click.command(epilog=f"The names: {', '.join(CHECKS)}.")
@click.argument("names", nargs=-1, metavar="[NAME]...", type=click.Choice(list(CHECKS)))
def main(names: tuple[str, ...]) -> None:
    """Runs the named programs, or else all, on CmdStan and on the embedded engine.

    It prints a Markdown table of the largest gaps. The exit status is 1 if one is too large, if a
    run fails, or if a tuned program has no case.
    """
    if missing := programs_without_a_case():
        raise click.ClickException(f"Add a case to comparison/cases.py for {', '.join(missing)}.")
    try:
        versions = choose_engine("cmdstan").versions()
    except lgmstan.EngineError as error:
        raise click.ClickException(str(error)) from None
    click.echo(", ".join(f"{name} {version}" for name, version in versions.items()) + "\n")
    click.echo("| Program | Density and gradient | Means, sds | Interval widths | Verdict |")
    click.echo("|---|---|---|---|---|")
    failed = [name for name in names or CHECKS if not _passes(name)]
    if failed:
        raise click.ClickException(f"These did not pass: {' '.join(failed)}")


def _passes(name: str) -> bool:
    try:
        gaps = CHECKS[name]()
    except Exception:  # the other programs still deserve their turn
        traceback.print_exc()
        click.echo(f"| `{name}` | | | | **failed** |")
        return False
    figures = ((gaps.density, ".0e"), (gaps.mean, ".2f"), (gaps.width, ".0%"))
    cells = " | ".join("" if gap is None else format(gap, form) for gap, form in figures)
    click.echo(f"| `{name}` | {cells} | {'agree' if gaps.are_small else '**differ**'} |")
    return gaps.are_small


if __name__ == "__main__":
    main(prog_name="scripts/compare_engines")
