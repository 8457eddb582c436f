"""The model's survival curves, beside those of Kaplan and Meier (1958)."""

import numpy as np
from matplotlib.figure import Figure

from .._columns import Levels
from .._draws.posterior import Posterior
from .._errors import InputError, unknown
from .._families import CensorableFamily, Observations
from .._families.censoring import Event
from .._inference import Run
from .._model import Model
from .._types import Floats, Ints
from . import style
from .thinning import thinned

_STEPS, _DRAWS, _MOST_ROWS = 60, 200, 2000


def kaplan_meier(observations: Observations) -> tuple[Floats, Floats]:
    """The times from 0 at which the estimate changes or ends, and its value from each on."""
    censoring, time = observations.censoring, observations.y
    assert censoring
    times, events = np.unique(time[censoring.is_exact], return_counts=True)
    entries = np.sort(np.where(censoring.truncation > 0, censoring.truncation, -1))
    at_risk = np.searchsorted(entries, times) - np.searchsorted(np.sort(time), times)
    survival = np.cumprod(np.append(1, 1 - events / np.maximum(at_risk, events)))
    return np.concatenate([[0], times, [time.max()]]), np.append(survival, survival[-1])


def expected_curves(posterior: Posterior, rows: Ints) -> tuple[Floats, Floats]:
    """Times, and draws of what the model expects Kaplan and Meier's estimate to be by then.

    Each step takes the mean chance of the rows at risk, so late entry and censoring that depends
    on covariates move both curves alike.
    """
    model, family = posterior.model, posterior.model.family
    observations = model.observations.take(rows)
    assert observations.censoring
    assert isinstance(family, CensorableFamily)
    effects = {term.name: posterior.effects(term) for term in model.terms}
    eta = model.rows.take(rows).predictor(posterior.parameters.beta, effects)
    time, entry = observations.y, observations.censoring.truncation
    grid = np.union1d(np.quantile(time, np.linspace(0, 1, _STEPS)), [0, entry.min()])
    grid = np.union1d(grid, np.linspace(0, time.max(), _STEPS // 3))
    curves, before, last = [np.ones(len(posterior))], np.zeros((len(posterior), 1)), -1.0
    for end in grid:
        after = family.log_survival(observations, eta, posterior.family_theta, end)
        chances = np.exp(after - before)[:, (time > last) & (entry <= max(last + end, 0) / 2)]
        chances = chances[:, np.isfinite(chances).all(axis=0)]
        curves.append(curves[-1] * (chances.mean(axis=1) if chances.size else 1))
        before, last = after, end
    return grid, np.array(curves[1:])


def _column(model: Model, name: str | None) -> str | None:
    """By default the strata, or else the first column with few values."""
    columns = [*model.spec.condition_columns, *model.spec.predictor_columns]
    counts = model.source.iloc[model.fitted][list(dict.fromkeys(columns))].nunique()
    few = counts.index[counts <= len(style.CHAIN_COLORS)]
    if name is None:
        return next(iter(few), None)
    if name not in columns:
        raise unknown("column in the model", name, columns)
    if name not in few:
        raise InputError(f"{name!r} has {counts[name]} values, which are too many for curves.")
    return name


def survival_figure(run: Run, name: str | None) -> Figure:
    model, censoring = run.posterior.model, run.posterior.model.observations.censoring
    if not censoring or (censoring.event > Event.OBSERVED).any():
        raise InputError(
            "Kaplan–Meier curves need a surv() response, with observed or right-censored times. "
            "Use plot('predictive')."
        )
    few, column = thinned(run.posterior, least=_DRAWS, most=_DRAWS), _column(model, name)
    codes, labels = np.zeros(len(model.fitted), dtype=int), [""]
    if column:
        codes, found = Levels.read(model.source.iloc[model.fitted], [column])
        labels = [style.shortened(f"{column} = {label}", 24) for label in found]
    figure, (axes,) = style.new_figure(1, 1, 6.5, 4)
    for code, (label, color) in enumerate(zip(labels, style.CHAIN_COLORS, strict=False)):
        rows = np.flatnonzero(codes == code)
        axes.step(*kaplan_meier(model.observations.take(rows)), where="post", color=color, lw=0.8)
        some = np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]
        times, curves = expected_curves(few, some)
        low, median, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=1)
        axes.plot(times, median, color=color, lw=1.8, label=label or "Model")
        axes.fill_between(times, low, high, color=color, alpha=0.18, lw=0)
    note = "Steps: Kaplan–Meier. Lines: the model, with 95% bands"
    axes.set_title(note, loc="left", color=style.GREY, **style.SMALL)
    axes.set(xlim=(0, None), ylim=(0, 1.02))
    axes.set_xlabel(style.shortened(model.spec.parsed.response.label), **style.LABEL)
    axes.set_ylabel("Survival", **style.LABEL)
    style.add_legend(figure)
    return figure
