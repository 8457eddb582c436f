"""The reference posteriors in PyMC, each with the same priors as lgmstan's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from .timing import Draws

Arguments = dict[str, Any]
Tensor = Any

_COEFFICIENT_PRECISION = 0.001
_VAGUE_GAMMA = (1, 5e-5)
# Both sums are cut where the terms left out are far below rounding error on these data.
_POISSON_TERMS = 128
_LARGEST_NU0 = 200


@dataclass(frozen=True)
class Peer:
    model: pm.Model
    rows: Callable[[Draws], Draws]  # from the model's variables to lgmstan's summary rows


def labelled(name: str, values: np.ndarray, labels: Any) -> Draws:
    return {f"{name}[{label}]": values[:, :, i] for i, label in enumerate(labels)}


def _pick(posterior: Draws, *names: str) -> dict[str, np.ndarray]:
    return {name: posterior[name] for name in names}


def tstrata(data: pd.DataFrame, arguments: Arguments) -> Peer:
    stratum, levels = pd.factorize(data["strata"], sort=True)
    with pm.Model() as model:
        intercept = pm.Flat("Intercept")
        slope = pm.Normal("z", tau=_COEFFICIENT_PRECISION)
        dof = pm.Deterministic("dof", 2 + pm.Gamma("excess", 1, 0.5))
        prec = pm.Gamma("prec", *_VAGUE_GAMMA, shape=len(levels), initval=np.ones(len(levels)))
        pm.StudentT(
            "y",
            nu=dof,
            mu=intercept + slope * data["z"].to_numpy(),
            sigma=pt.sqrt((dof - 2) / (dof * prec))[stratum],
            observed=data["y"].to_numpy(),
        )
    return Peer(
        model, lambda p: _pick(p, "Intercept", "z", "dof") | labelled("prec", p["prec"], levels)
    )


def _signal_and_precision(x: np.ndarray, y: np.ndarray) -> tuple[Tensor, Tensor]:
    # Started at the data's level: the likelihood is flat where the signal is near 0.
    intercept = pm.Normal("Intercept", tau=_COEFFICIENT_PRECISION, initval=np.log(y.mean()))
    slope = pm.Normal("x", tau=_COEFFICIENT_PRECISION)
    return pt.exp(intercept + slope * x), pm.Gamma("prec", 10, 10)


def _log_bessel_i1(z: Tensor) -> Tensor:
    """A polynomial good to 1e-6, since the gradient of `pt.i1` or `pt.ive` is many times slower."""

    def smooth_part(u: np.ndarray) -> np.ndarray:
        at = 4 * (1 + u) / (1 - u)
        return np.log(special.ive(1, at) / at * (at + 4) ** 1.5)

    series = np.polynomial.Chebyshev.interpolate(smooth_part, 16)
    u, total = (z - 4) / (z + 4), 0
    for coefficient in np.polynomial.chebyshev.cheb2poly(series.coef)[::-1]:
        total = total * u + coefficient
    return total + z + pt.log(z) - 1.5 * pt.log(z + 4)


def _chi_log_density(y: np.ndarray, signal: Tensor, prec: Tensor, df: int) -> Tensor:
    """Up to a constant, for df 1 or 4."""
    z = prec * y * signal
    if df == 1:  # a folded normal, which needs no Bessel function
        return pt.log(prec) / 2 - prec * (y - signal) ** 2 / 2 + pt.log1p(pt.exp(-2 * z))
    assert df == 4
    return pt.log(prec / signal) - prec * (y**2 + signal**2) / 2 + _log_bessel_i1(z)


def _chi_upper_tail(y: np.ndarray, signal: Tensor, prec: Tensor, df: int) -> Tensor:
    """PyTensor has no Marcum Q. For even df it is a Poisson mixture of Poisson CDFs."""

    def poisson(mean: Tensor, terms: int) -> Tensor:
        counts = np.arange(terms)
        return pt.exp(counts * pt.log(mean)[:, None] - mean[:, None] - special.gammaln(counts + 1))

    shift = df // 2 - 1
    below = pt.cumsum(poisson(prec * y**2 / 2, _POISSON_TERMS + shift), axis=1)[:, shift:]
    return (poisson(prec * signal**2 / 2, _POISSON_TERMS) * below).sum(axis=1)


def _df(arguments: Arguments) -> int:
    return arguments.get("hyper", {}).get("df", {}).get("initial", 4)


def fmri(data: pd.DataFrame, arguments: Arguments) -> Peer:
    y = data["y"].to_numpy()
    with pm.Model() as model:
        signal, prec = _signal_and_precision(data["x"].to_numpy(), y)
        if "scale" in arguments:
            prec = prec * data[arguments["scale"]].to_numpy()
        pm.Potential("y", _chi_log_density(y, signal, prec, _df(arguments)).sum())
    return Peer(model, lambda p: _pick(p, "Intercept", "x", "prec"))


def fmrisurv(data: pd.DataFrame, arguments: Arguments) -> Peer:
    time, time2, event, truncation = (
        data[name].to_numpy() for name in ("time", "time2", "event", "truncation")
    )
    exact, censored = np.flatnonzero(event == 1), np.flatnonzero(event != 1)
    # Every censored row is an interval. Its ends at 0 and infinity need no series.
    lower = np.where(event == 2, truncation, time)[censored]
    upper = np.select([event == 0, event == 2], [np.inf, time], time2)[censored]
    ends = np.concatenate([lower, upper, truncation])
    owners = np.concatenate([censored, censored, np.arange(len(data))])
    inner = np.flatnonzero((ends > 0) & np.isfinite(ends))
    df, count = _df(arguments), len(censored)
    with pm.Model() as model:
        signal, prec = _signal_and_precision(data["x"].to_numpy(), time)
        series = _chi_upper_tail(ends[inner], signal[owners[inner]], prec, df)
        tails = pt.as_tensor((ends == 0) * 1.0)[inner].set(series)
        pm.Potential("exact", _chi_log_density(time[exact], signal[exact], prec, df).sum())
        pm.Potential("censored", pt.log(tails[:count] - tails[count : 2 * count]).sum())
        pm.Potential("truncated", -pt.log(tails[2 * count :]).sum())
    return Peer(model, lambda p: _pick(p, "Intercept", "x", "prec"))


def _wishart(r: float, rate: np.ndarray) -> tuple[Tensor, Tensor]:
    """A precision matrix and, up to a constant, its log determinant, by Bartlett's decomposition.

    With these a normal density needs no factorisation, which `MvNormal` would do at each step.
    """
    k = len(rate)
    squares = pm.ChiSquared("diagonal", r - np.arange(k))
    below = pm.Normal("below", shape=k * (k - 1) // 2)
    factor = pt.diag(pt.sqrt(squares))[np.tril_indices(k, -1)].set(below)
    root = np.linalg.cholesky(np.linalg.inv(rate)) @ factor
    return pm.Deterministic("W", root @ root.T), pt.log(squares).sum()


def _sds_and_correlations(term: str, precision: np.ndarray, parts: Any) -> Draws:
    covariance = np.linalg.inv(precision)
    sd = np.sqrt(np.diagonal(covariance, axis1=2, axis2=3))
    return labelled(f"{term}.sd", sd, parts) | {
        f"{term}.cor[{parts[a]},{parts[b]}]": covariance[..., a, b] / (sd[..., a] * sd[..., b])
        for a, b in zip(*np.triu_indices(len(parts), 1), strict=True)
    }


def iidkd(data: pd.DataFrame, arguments: Arguments) -> Peer:
    """The effects are integrated out: beside noise this small, NUTS cannot move them."""
    k, noise = 4, np.exp(-arguments["hyper"]["prec"]["initial"])
    units = data.sort_values("i")["y"].to_numpy().reshape(k, -1).T
    with pm.Model() as model:
        intercept = pm.Flat("Intercept")
        w, log_determinant = _wishart(100, np.eye(k))
        # The inverse of W⁻¹ + noise · I to first order, which errs by 1e-9 of itself.
        precision = w - noise * w @ w
        log_determinant -= noise * pt.trace(w)
        gap = units.mean(axis=0) - intercept
        scatter = np.cov(units.T, ddof=0) + pt.outer(gap, gap)
        pm.Potential("y", len(units) / 2 * (log_determinant - (precision * scatter).sum()))
    return Peer(
        model,
        lambda p: _pick(p, "Intercept") | _sds_and_correlations("i", p["W"], range(1, k + 1)),
    )


def growth_curves(data: pd.DataFrame, arguments: Arguments) -> Peer:
    """Centred, since each group has enough rows, and with its level taken at the mean time."""
    response, time, group = data.columns
    unit, levels = pd.factorize(data[group])
    y, t = data[response].to_numpy(), data[time].to_numpy()
    hyper, fixed = arguments["hyper"], arguments["fixed"]
    r, first, second, cross = hyper[group]["param"]
    to_origin = np.array([[1, -t.mean()], [0, 1]])
    line = np.polyfit(t - t.mean(), y, 1)[::-1]
    with pm.Model() as model:
        mean = pm.Flat("mean", shape=2, initval=line)
        beta = to_origin @ mean  # linear, so the priors need no Jacobian
        for position, name in enumerate(("Intercept", time)):
            pm.Deterministic(name, beta[position])
            if name in fixed:
                pm.Potential(f"{name}_prior", -fixed[name]["prec"] * beta[position] ** 2 / 2)
        w, log_determinant = _wishart(r, np.array([[first, cross], [cross, second]]))
        lines = pm.Flat("lines", shape=(len(levels), 2), initval=np.tile(line, (len(levels), 1)))
        effects = (lines - mean) @ to_origin.T
        pm.Potential("effects", (len(levels) * log_determinant - (effects @ w * effects).sum()) / 2)
        shape, rate = hyper.get("prec", {}).get("param", _VAGUE_GAMMA)
        prec = pm.Gamma("prec", shape, rate, initval=1 / y.var())
        pm.Normal("y", lines[unit, 0] + lines[unit, 1] * (t - t.mean()), tau=prec, observed=y)
    return Peer(
        model,
        lambda p: (
            _pick(p, "Intercept", time, "prec")
            | _sds_and_correlations(group, p["W"], ("Intercept", time))
        ),
    )


def _group_means(arguments: Arguments, count: int) -> Tensor:
    """Centred, since each school has about 20 pupils."""
    eta0 = arguments["eta0"]
    mu = pm.Normal("mu", arguments["mu0"], np.sqrt(arguments["gamma0_sq"]))
    tau_sq = pm.InverseGamma("tau_sq", eta0 / 2, eta0 * arguments["tau0_sq"] / 2)
    return pm.Normal("theta", mu, pt.sqrt(tau_sq), shape=count)


def common_variance(data: pd.DataFrame, arguments: Arguments) -> Peer:
    group, levels = pd.factorize(data[arguments["group"]], sort=True)
    nu0 = arguments["nu0"]
    with pm.Model() as model:
        theta = _group_means(arguments, len(levels))
        sigma_sq = pm.InverseGamma("sigma_sq", nu0 / 2, nu0 * arguments["sigma0_sq"] / 2)
        pm.Normal("y", theta[group], pt.sqrt(sigma_sq), observed=data[arguments["response"]])
    return Peer(
        model,
        lambda p: _pick(p, "mu", "tau_sq", "sigma_sq") | labelled("theta", p["theta"], levels),
    )


def group_variances(data: pd.DataFrame, arguments: Arguments) -> Peer:
    """NUTS cannot sample the integer ν₀, so it is summed out and then drawn back."""
    group, levels = pd.factorize(data[arguments["group"]], sort=True)
    y, count = data[arguments["response"]].to_numpy(), len(levels)
    nu0 = np.arange(1, _LARGEST_NU0 + 1)
    half = nu0 / 2
    constant = count * (half * np.log(half) - special.gammaln(half)) - arguments["alpha"] * nu0
    with pm.Model() as model:
        theta = _group_means(arguments, count)
        sigma0_sq = pm.Gamma("sigma0_sq", arguments["a"], arguments["b"])
        log_variance = pm.Flat("log_variance", shape=count, initval=np.full(count, np.log(y.var())))
        # The gamma densities of all the precisions depend on them through this one number.
        ratios = pt.log(sigma0_sq) - log_variance
        evidence = pm.Deterministic("evidence", (ratios - pt.exp(ratios)).sum())
        pm.Potential("pooling", pt.logsumexp(constant + half * evidence))
        sigma_sq = pm.Deterministic("sigma_sq", pt.exp(log_variance))
        pm.Normal("y", theta[group], pt.sqrt(sigma_sq)[group], observed=y)

    def rows(posterior: Draws) -> Draws:
        log_weights = constant + half * posterior["evidence"][..., None]
        noise = np.random.default_rng(0).gumbel(size=log_weights.shape)
        return {
            **_pick(posterior, "mu", "tau_sq", "sigma0_sq"),
            "nu0": nu0[np.argmax(log_weights + noise, axis=2)],
            **labelled("theta", posterior["theta"], levels),
            **labelled("sigma_sq", posterior["sigma_sq"], levels),
        }

    return Peer(model, rows)


MODELS: dict[str, Callable[[pd.DataFrame, Arguments], Peer]] = {
    "tstrata": tstrata,
    "fmri": fmri,
    "fmri_df4_scale": fmri,
    "fmrisurv": fmrisurv,
    "iidkd": iidkd,
    "sleepstudy": growth_curves,
    "birats": growth_curves,
    "els_group": group_variances,
    "els_common": common_variance,
}
