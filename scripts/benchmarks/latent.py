"""Models with many effects, at the default draws and at `ess=1000`, beside R's packages."""

from contextlib import suppress
from unittest import SkipTest

from . import catalogue, markdown, units
from .isolation import Failure, isolated
from .markdown import number
from .r_peers import PACKAGES, running_r
from .settings import Settings
from .timing import Timed, interleaved, median_ess, median_seconds


def _mixed(formula: str, family: str) -> dict[str, str]:
    call = f"{formula}, family = {family}"
    return {"lme4": f"glmer({call}", "glmmTMB": f"glmmTMB({call}"}


# Each one's targets in units, by default and at ess=1000, and the nearest model in R.
CASES: dict[str, tuple[float, float, dict[str, str]]] = {
    "tokyo": (
        7,
        3,
        {"mgcv": "gam(cbind(y, n - y) ~ s(time, bs = 'cc', k = 30), binomial, method = 'REML'"},
    ),
    "germany": (7, 3, {}),
    "discoveries": (4, 2, {"mgcv": "gam(count ~ s(year), poisson, method = 'REML'"}),
    "grouseticks": (
        9,
        5,
        _mixed("TICKS ~ factor(YEAR) + cHEIGHT + (1|BROOD) + (1|INDEX) + (1|LOCATION)", "poisson"),
    ),
    "insteval_73421": (120, 40, {"lme4": "lmer(y ~ service + (1|s) + (1|d)"}),
    "poisson_intercepts_1000": (25, 6, _mixed("y ~ x + (1|g)", "poisson")),
    "poisson_map_3000": (55, 9, {}),
    "verbagg": (
        30,
        9,
        _mixed("r2 ~ Anger + Gender + btype + situ + (1|id) + (1|item)", "binomial"),
    ),
}


def _measure(
    name: str, job: units.Job, unit: units.Job, draws: int, repeats: int
) -> dict[str, list[Timed]]:
    from .lgmstan_calls import fitting

    table, arguments = job
    calls = {
        "unit": fitting(unit[0], **unit[1]),
        "default": fitting(table, **arguments, draws=draws),
        "ess": fitting(table, **arguments, ess=1000),
    }
    with running_r() as r:
        for package, fit in CASES[name][2].items():
            if r and r.version(package):
                calls[package] = r.call(table, fit)
        return interleaved(calls, repeats)


def report(settings: Settings) -> None:
    rows, jobs, unit = [], catalogue.jobs(settings), units.unit_job(settings)
    for name in settings.among(CASES):
        with suppress(SkipTest):  # its data are in no package
            job, repeats = (
                jobs[name](),
                settings.repeats(2 if name.endswith(("421", "3000")) else 3),
            )
            runs = isolated(name, 1200, _measure, name, job, unit, settings.draws, repeats)
            if isinstance(runs, Failure):
                rows.append([name, runs.reason])
                continue
            cost = {k: median_seconds(v) / median_seconds(runs["unit"]) for k, v in runs.items()}
            rows.append(
                [
                    name,
                    number(median_seconds(runs["unit"])),
                    number(median_ess(runs["default"])),
                    *markdown.at_most(cost["default"], CASES[name][0]),
                    *markdown.at_most(cost["ess"], CASES[name][1]),
                    *(number(cost[package]) if package in cost else "" for package in PACKAGES),
                ]
            )
    with running_r() as r:
        found = [f"{p} {v}" for p in PACKAGES if r and (v := r.version(p))]
    markdown.heading("Many effects")
    markdown.paragraph(
        f"In units, from calls that take turns. R has {', '.join(found) or 'no peer'}."
    )
    header = ["Case", "Unit, s", "ESS", "Default", "Target", "`ess=1000`", "Target", *PACKAGES]
    markdown.table(header, rows)
