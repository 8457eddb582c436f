"""What each shortcut gains over the route that would serve without it."""

from collections.abc import Iterator
from functools import partial

from . import catalogue, markdown
from .efficiency import contest, fit_here
from .markdown import number
from .settings import Settings

# A case, a route, and the next that applies.
_CONTESTS = (
    ("tstrata_20000", "nearly_normal", "rows"),
    ("fmrisurv", "nearly_normal", "series"),
    ("dyestuff", "marginal", "rows"),
    ("oats", "interpolated", "rows"),
    ("egsingle", "interpolated", "crossed"),
    ("nile", "interpolated", "rows"),
    ("air_passengers", "interpolated", "rows"),
    ("gaussian_crossed_50000", "interpolated", "crossed"),
    ("els_group", "pooled", "rows"),
    ("fmrisurv", "series", "rows"),
    ("poisson_intercepts_1000", "quadrature", "rows"),
    ("gaussian_crossed_50000", "crossed", "rows"),
    ("tstrata_20000_laplace", "nearly_normal", "plain"),
    ("tstrata_20000_laplace", "plain", "rows"),
    ("sleep_laplace", "factored", "rows"),
    ("insteval_73421_laplace", "interpolated", "factored"),
)


def _rows(settings: Settings) -> Iterator[list[str]]:
    jobs = catalogue.jobs(settings)
    for name, first, second in _CONTESTS:
        if name in jobs and settings.among([name]):
            fitters = {route: partial(fit_here, route=route) for route in (first, second)}
            (_, taken), (_, other) = contest(jobs[name](), fitters, settings.repeats(5)).values()
            yield [name, first, number(taken), second, number(other), number(taken / other)]


def report(settings: Settings) -> None:
    markdown.heading("Routes")
    header = ["Case", "Route", "ESS per CPU s", "Next route", "ESS per CPU s", "Gain"]
    markdown.table(header, _rows(settings))
