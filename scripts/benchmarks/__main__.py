"""Measures lgmstan, and prints Markdown tables with each target beside its figure."""

import argparse
import sys
import time
from importlib import import_module
from pathlib import Path

from . import catalogue, machine, markdown
from .isolation import failures
from .reference import load_cases
from .settings import Settings

DEFAULT_SECTIONS = {
    "peers": "the reference cases, beside PyMC with nutpie and Bambi",
    "plain": "tstrata, beside a plainly written Stan program",
    "cases": "each reference case's time, with tstrata's as the unit",
    "textbook": "the textbook mixed models, beside Bambi",
    "everyday": "further families, time series and maps",
    "families": "ratings, excess zeros, proportions and Cox models, beside R's answers",
    "spatial": "Matérn fields, a map in time, and smooths",
    "laplace": "method='laplace' beside NUTS on 50,000 rows",
    "scaling": "more rows and more groups",
    "structures": "larger nested, crossed and structured terms",
    "startup": "from a new process to a printed summary, beside Bambi",
}
SECTIONS = DEFAULT_SECTIONS | {
    "latent": "many effects, beside lme4, glmmTMB and mgcv if R has them (only if named)",
    "mixes": "Gaussian models with every mix of rw2, besag and iid terms (only if named)",
    "large": "a million rows, and a map of 30,000 regions (only if named)",
    "insteval": "73,421 crossed rows, by NUTS and by laplace (only if named)",
    "images": "many small fits, one for each voxel (only if named)",
    "mri": "fit_dti and fit_t2 beside least squares (only if named)",
    "routes": "what each shortcut gains (only if named)",
    "baseline": "every model, beside the checkout at --baseline (only if named)",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {name:12}{text}" for name, text in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="see below")
    add(
        "--case",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="limits the sections that have cases",
    )
    add("--baseline", type=Path, metavar="FOLDER", help="another checkout of lgmstan")
    add("--quick", action="store_true", help="small runs, only to see that everything works")
    return parser


def main() -> None:
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    sections = list(dict.fromkeys(arguments.sections or DEFAULT_SECTIONS))
    if unknown := [name for name in sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}. Choose from {', '.join(SECTIONS)}.")

    settings = Settings(
        load_cases(), tuple(arguments.case or ()), arguments.quick, arguments.baseline
    )
    known = catalogue.jobs(settings)
    if unknown := [name for name in arguments.case or () if name not in known]:
        parser.error(f"there is no case {unknown[0]!r}. Choose from {', '.join(known)}.")

    machine.report(settings)
    for name in sections:
        start, stolen = time.perf_counter(), machine.stolen_seconds()
        import_module(f".{name}", __package__).report(settings)
        seconds = time.perf_counter() - start
        share = (machine.stolen_seconds() - stolen) / seconds
        markdown.paragraph(f"This took {seconds:.0f} s, of which the host withheld {share:.0%}.")

    if failures:
        sys.exit(f"{len(failures)} measurement(s) did not finish: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
