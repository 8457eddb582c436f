"""The calls that make and compare fits."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ._calls import read_model, read_options, run_model
from ._errors import InputError
from ._fit import Fit
from ._model.hierarchical import hierarchical_model
from ._model.table import as_table
from ._types import Column, Data, FilePath, Settings


def fit(
    formula: str | Sequence[str],
    data: Data,
    family: str = "gaussian",
    *,
    strata: Column | None = None,
    weights: Column | None = None,
    scale: Column | None = None,
    exposure: Column | None = None,
    se: Column | None = None,
    trials: Column | None = None,
    link: str | None = None,
    variant: int | None = None,
    graphs: Mapping[str, Any] | None = None,
    pool_strata: bool = False,
    hyper: Settings | None = None,
    fixed: Settings | None = None,
    priors: str = "documented",
    zeros: str = "error",
    method: str = "nuts",
    engine: str = "auto",
    chains: int = 4,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    target_accept: float | None = None,
    prior_only: bool = False,
) -> Fit:
    """Fits a latent Gaussian model.

    Args:
        formula: such as `"y ~ x + C(site) + (1 + t | id)"`. Or a list, in which each further
            formula is for a parameter of the family: `["y ~ x", "sd ~ t"]`.
        data: a table of pandas, Polars or Arrow, a record array, a dict of arrays, a list of
            dicts, or a data file's path.
        family: "gaussian", "tstrata", "lognormal", "gamma", "beta", "binomial", "betabinomial",
            "ordinal", "poisson", "nbinomial", "zeroinflatedpoisson", "zeroinflatednbinomial",
            "hurdlepoisson", "hurdlenbinomial", "coxph", "weibullsurv", "lognormalsurv", "fmri" or
            "fmrisurv".
        strata: a column's name or an array. Each level gets a precision of its own, or in a
            Cox model a baseline hazard.
        weights: a column's name or an array, which multiplies each row's precision. Of a
            binomial proportion, they are its trials.
        scale: another name for `weights`.
        exposure: a column's name or an array, which multiplies each row's mean count.
        se: a column's name or an array: each row's known sd, in place of a noise parameter.
        trials: a column's name or an array: each binomial row's count of trials. By default 1.
        link: for the binomial and ordinal families, "logit" (the default), "probit" or "cloglog".
            The others take only the name of their one link.
        variant: for weibullsurv, 0 (the default) for proportional hazards, or 1 for accelerated
            time.
        graphs: the neighbours of each `besag` or `bym2` term's regions, by the term's name.
        pool_strata: draw the strata's precisions from a common, estimated gamma law.
        hyper: for each hyperparameter or latent term, its "prior", "param", "initial" (on the
            internal scale θ) and "fixed". A summary's name, such as "trial.sd", takes a prior too.
        fixed: for each fixed effect, the "mean" and the "sd" or "prec" of its normal prior. The
            name "*" stands for all but the intercept that have no entry of their own.
        priors: "documented", or "scaled" for weak priors in the data's own units.
        zeros: what fmri does with a response of 0: "error", "drop" or "censor".
        method: "nuts", or "laplace" for importance sampling from the mode.
        engine: "embedded", "cmdstan", or "auto" for CmdStan where it works.
        chains: how many chains to run.
        draws: how many draws to keep from each. By default 1000. With `ess`, it is the least.
        ess: sample until every row of the summary has this bulk and tail effective sample size,
            from 400 up, and the R-hats pass. 1000 gives a Monte Carlo error of 3% of an sd.
        warmup: iterations of adaptation. By default a short run, and a long one if that fails.
        seed: the same seed and engine give the same draws.
        progress: show a bar. By default, on a terminal or in a notebook.
        target_accept: NUTS's target acceptance rate. Nearer 1 means smaller steps.
        prior_only: draw from the prior alone.

    Raises:
        InputError: before Stan starts, if the data or an argument cannot be used.
        EngineError: if the engine is missing or fails.
    """
    options = read_options(
        method=method,
        engine=engine,
        chains=chains,
        draws=draws,
        ess=ess,
        warmup=warmup,
        seed=seed,
        progress=progress,
        target_accept=target_accept,
        prior_only=prior_only,
    )
    table = as_table(data)
    model = read_model(
        table,
        options,
        formula=formula,
        family=family,
        strata=strata,
        weights=weights,
        scale=scale,
        exposure=exposure,
        se=se,
        trials=trials,
        link=link,
        variant=variant,
        graphs=graphs,
        hyper=hyper,
        fixed=fixed,
        pool_strata=pool_strata,
        priors=priors,
        zeros=zeros,
    )
    return Fit(run_model(model, options), table)._announced()


def hierarchical_normal(
    data: Data,
    response: str,
    group: str,
    variances: str = "group",
    *,
    mu0: float | None = None,
    gamma0_sq: float | None = None,
    eta0: float | None = None,
    tau0_sq: float | None = None,
    alpha: float | None = None,
    a: float | None = None,
    b: float | None = None,
    nu0: float | None = None,
    sigma0_sq: float | None = None,
    method: str = "nuts",
    engine: str = "auto",
    chains: int = 4,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    target_accept: float | None = None,
    prior_only: bool = False,
) -> Fit:
    """Fits y ~ N(θⱼ, σⱼ²) with θⱼ ~ N(μ, τ²). A prior left out is scaled to the data.

    Args:
        data: as in `fit`.
        response: the column of y.
        group: the column of j.
        variances: "group" for a σⱼ² ~ IG(ν₀/2, ν₀σ₀²/2) in each group, or "common" for one σ².
        mu0: the mean of μ's normal prior.
        gamma0_sq: the variance of μ's normal prior.
        eta0: η₀ in τ² ~ IG(η₀/2, η₀τ₀²/2).
        tau0_sq: τ₀² in the same.
        alpha: with group variances, α in p(ν₀) ∝ exp(-α ν₀) on 1 to 5000.
        a: with group variances, the shape of σ₀²'s gamma prior.
        b: its rate.
        nu0: with a common variance, ν₀ in σ² ~ IG(ν₀/2, ν₀σ₀²/2).
        sigma0_sq: σ₀² in the same.
        method: "nuts", "gibbs" for the semi-conjugate Gibbs sampler, or "laplace".
        engine: as in `fit`.
        chains: as in `fit`.
        draws: as in `fit`.
        ess: as in `fit`.
        warmup: as in `fit`.
        seed: as in `fit`.
        progress: as in `fit`.
        target_accept: as in `fit`.
        prior_only: as in `fit`.
    """
    options = read_options(
        method=method,
        engine=engine,
        chains=chains,
        draws=draws,
        ess=ess,
        warmup=warmup,
        seed=seed,
        progress=progress,
        target_accept=target_accept,
        prior_only=prior_only,
    )
    table = as_table(data)
    arguments = {
        "response": response,
        "group": group,
        "variances": variances,
        "mu0": mu0,
        "gamma0_sq": gamma0_sq,
        "eta0": eta0,
        "tau0_sq": tau0_sq,
        "alpha": alpha,
        "a": a,
        "b": b,
        "nu0": nu0,
        "sigma0_sq": sigma0_sq,
    }
    model = hierarchical_model(arguments, table)
    return Fit(run_model(model, options), table)._announced()


def load(path: FilePath) -> Fit:
    """Reads a fit that `Fit.save` wrote. Nothing in the file is run as code.

    Args:
        path: the file.
    """
    from ._storage import load_run

    run, problems = load_run(path)
    loaded = Fit(run)
    loaded._problems = problems
    return loaded


def compare(fits: Mapping[str, Fit], *, by: Column | int | None = None) -> pd.DataFrame:
    """Compares fits of the same rows by cross-validation.

    Args:
        fits: two or more fits, by name.
        by: what to leave out together, as in `Fit.cross_validate`. By default, one row.

    Returns:
        One row for each fit, the best first: `rank`, `elpd` with its `se`, the effective
        number of parameters `p`, `elpd_diff` (how far below the best) with its `dse`, the
        stacking `weight`, and `high_k`, the count of folds whose estimate is unreliable.
    """
    from ._assessment.comparison import comparison_table, require_comparable

    is_dict_of_fits = isinstance(fits, Mapping) and all(isinstance(f, Fit) for f in fits.values())
    if not is_dict_of_fits or len(fits) < 2:
        raise InputError(
            "compare takes a dict of two or more fits, such as {'a': fit1, 'b': fit2}."
        )
    folds = {name: entry._folds(by) for name, entry in fits.items()}
    require_comparable({name: entry._model for name, entry in fits.items()}, folds)
    return comparison_table(
        {name: entry._cross_validated(folds[name], name) for name, entry in fits.items()}
    )
