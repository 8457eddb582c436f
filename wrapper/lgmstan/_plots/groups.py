"""The table of `Fit.shrinkage`, as intervals and as shrinkage against size."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._errors import InputError
from .._inference import Run
from .._model import Model, Term
from .._results.tables import find_term, group_means
from . import intervals, style
from .thinning import thinned


def _means(run: Run, term: Term) -> pd.DataFrame:
    return group_means(thinned(run.posterior, least=400), term)


def _further_parameter(model: Model, term: Term) -> str | None:
    parameter = model.predictor_of(term)
    return None if parameter == model.family.predictors[0] else parameter


def _quantity(model: Model) -> str:
    response = style.shortened(model.spec.parsed.response.label)
    if model.family.has_noise_floor:
        return f"Signal λ of {response}"
    if "trials" in model.family.weight_arguments:
        return f"Probability of {response}"
    if model.family.has_baseline:
        return f"Restricted mean {response}"
    exposure = model.spec.exposure
    return f"Mean {response}" + (
        f" per {style.shortened(exposure.strip('<>'))}" if exposure else ""
    )


def groups_figure(run: Run, name: str | None) -> Figure:
    model = run.posterior.model
    term = find_term(model, name)
    table = _means(run, term)
    mean, has_rows = table["posterior_mean"].to_numpy(), np.flatnonzero(table["n"])
    drawn_as = "Prior mean" if run.options.prior_only else "Posterior mean"
    ranked = has_rows[np.argsort(mean[has_rows], kind="stable")]
    places = intervals.places_of(term, table.index, ranked, drawn_as)
    figure, (axes,) = places.figure(1)
    places.draw_intervals(axes, table["q2.5"].to_numpy(), mean, table["q97.5"].to_numpy(), drawn_as)
    parameter = _further_parameter(model, term)
    # The mean of censored times estimates nothing.
    if not (parameter or model.observations.censoring):
        label = "Sample mean" + (", noise included" if model.family.has_noise_floor else "")
        places.draw_data(axes, table["sample_mean"].to_numpy(), label)
    overall = table["overall_mean"].to_numpy()[has_rows]
    if np.ptp(overall) <= 1e-9 * np.abs(overall).max():  # Covariates can give each group its own.
        places.draw_level(axes, overall[0], "Overall")
    places.label(axes, parameter or _quantity(model))
    style.add_legend(figure)
    return figure


def shrinkage_figure(run: Run, name: str | None) -> Figure:
    model = run.posterior.model
    term = find_term(model, name)
    if run.options.prior_only:
        raise InputError("Shrinkage needs a posterior, and these draws are from the prior alone.")
    if parameter := _further_parameter(model, term):
        raise InputError(f"A sample mean does not estimate {parameter}. Plot 'groups' instead.")
    if model.family.has_noise_floor:
        raise InputError(
            f"With the {model.family.name} family a sample mean does not estimate the signal, so "
            "the gap between them is not shrinkage. Plot 'groups' instead."
        )
    if model.observations.censoring:
        raise InputError(
            "The mean of censored times estimates nothing, so its gap from the posterior mean is "
            "not shrinkage. Plot 'groups' instead."
        )
    table = _means(run, term).query("n > 0")
    sizes, sample, fitted = (table[c].to_numpy() for c in ("n", "sample_mean", "posterior_mean"))
    figure, (pull, by_size) = style.new_figure(2, 2, 4, 3.3)
    dots: dict[str, Any] = {"color": style.BLUE, "alpha": 0.65, "mew": 0}
    dots |= {
        "ms": 5 if len(table) <= 300 else 2,
        "rasterized": len(table) > intervals.MOST_VECTOR_POINTS,
    }
    unmoved: dict[str, Any] = {"color": style.GREY, "lw": 0.8, "ls": "--", "label": "No shrinkage"}

    pull.plot(sample, fitted, "o", label=f"One level of {style.shortened(term.name)}", **dots)
    pull.axline((sample.mean(), sample.mean()), slope=1, **unmoved)
    pull.set_ylim(
        min(pull.get_xlim()[0], pull.get_ylim()[0]), max(pull.get_xlim()[1], pull.get_ylim()[1])
    )
    pull.set_title(_quantity(model), loc="left", **style.LABEL)
    pull.set_xlabel("Sample mean", **style.LABEL)
    pull.set_ylabel("Posterior mean", **style.LABEL)

    by_size.plot(sizes, sample - fitted, "o", **dots)
    by_size.axhline(0, **unmoved)
    if sizes.max() > 30 * sizes.min():
        style.use_log_x(by_size, sizes.min() / 1.3, sizes.max() * 1.3)
    else:
        by_size.set_xlim(0, 1.05 * sizes.max() + 0.5)
        by_size.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    by_size.set_xlabel("Rows in the group", **style.LABEL)
    by_size.set_ylabel("Sample mean − posterior mean", **style.LABEL)
    style.add_legend(figure)
    return figure
