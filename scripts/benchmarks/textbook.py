"""The textbook mixed models with `priors="scaled"`, beside Bambi with its own weak priors."""

from importlib.util import find_spec

from . import markdown, units
from .isolation import Failure, isolated
from .markdown import number
from .reference import textbook_case
from .settings import Settings
from .timing import Timed, median_ess, median_rate, median_seconds, repeated

NAMES = (
    *("gapminder", "anorexia", "dyestuff", "oats", "penicillin", "sleep", "sleep_independent"),
    *("orthodont", "high_schools", "egsingle", "grouseticks"),
)
# Under the default priors these have several modes.
WITH_DEFAULT_PRIORS = ("oats", "sleep_independent")
_TARGETS = {"egsingle": 9, "grouseticks": 20}
_SEVERAL_MODES_TARGET = 10
# Bambi's group effects are independent, so it would fit another model.
_CORRELATED = ("sleep", "orthodont", "high_schools")


def job(name: str, priors: str) -> units.Job:
    entry, table = textbook_case(name)
    return table, {"formula": entry["formula"], "family": entry["family"], "priors": priors}


def report(settings: Settings) -> None:
    names = settings.among(NAMES)
    jobs, targets = {name: job(name, "scaled") for name in names}, dict(_TARGETS)
    for name in (name for name in names if name in WITH_DEFAULT_PRIORS):
        label = f"{name}, default priors"
        jobs[label], targets[label] = job(name, "documented"), _SEVERAL_MODES_TARGET
    results = units.measure("textbook", jobs, settings)
    markdown.heading("Textbook models")
    if isinstance(results, Failure):
        markdown.paragraph(f"Not measured: {results.reason}.")
        return
    markdown.paragraph(
        'Medians of interleaved calls of `fit(..., priors="scaled").summary()`. The unit is one '
        "fit of tstrata."
    )
    markdown.table(
        ["Case", "Rows", *units.COLUMNS],
        [
            [n, f"{len(jobs[n][0]):,}", *result.cells(targets.get(n))]
            for n, result in results.items()
        ],
    )
    if not find_spec("bambi"):
        markdown.paragraph("Bambi is not installed.")
        return
    markdown.paragraph(
        "Bambi with nutpie, on the same formulas with its own default priors. Its call builds, "
        "compiles, samples and summarises, with the compile cache filled. ESS is the smallest "
        "among the coefficients and sds. The ratio is lgmstan's ESS per second over Bambi's."
    )
    markdown.table(
        ["Case", "Bambi, s", "ESS", "Divergences", "Ratio"],
        [[name, *_beside_bambi(name, results[name].runs, settings)] for name in names],
    )


def _bambi(given: units.Job, draws: int, repeats: int) -> list[Timed]:
    from .bambi_calls import formula_call

    table, arguments = given
    formula_call(arguments["formula"], table, arguments["family"], draws=20, tune=20)(0)
    return repeated(
        formula_call(arguments["formula"], table, arguments["family"], draws), repeats, 6
    )


def _beside_bambi(name: str, ours: list[Timed], settings: Settings) -> list[str]:
    if name in _CORRELATED:
        return ["no correlated group effects"]

    runs = isolated(
        f"textbook: {name}, Bambi",
        600,
        _bambi,
        job(name, "scaled"),
        settings.draws,
        settings.repeats(3),
    )
    if isinstance(runs, Failure):
        return [runs.reason]
    return [
        number(median_seconds(runs)),
        number(median_ess(runs)),
        f"{sum(run.divergences for run in runs)} in {len(runs)} runs",
        number(median_rate(ours) / median_rate(runs)),
    ]
