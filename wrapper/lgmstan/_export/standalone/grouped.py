"""The short programs with one latent term. All are Gaussian."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..._model import Model, Parameters
from ..._priors.lkj import Lkj
from ..._priors.transforms import IDENTITY, LOG, Transform
from ..._priors.wishart import Wishart, covariance_matrix, theta_of_factor
from ..._types import Floats
from ..columns import Labels, effect_labels, numbered, unit_labels
from .base import Standalone, Variable
from .requirements import exponential_rate, fixed_effects, gamma_prior, no_program, require

_VARIANCE = Transform("-log(x)", lambda x: -np.log(x), lambda theta: np.exp(-theta))
_SD = Transform("-2 log(x)", lambda x: -2 * np.log(x), lambda theta: np.exp(-theta / 2))


class _OneTerm(Standalone):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        require(len(model.terms) == 1, f"{self.name}.stan has one latent term")
        self.term = model.terms[0]
        self.span = model.hypers.terms[self.term.name]
        self.prior = model.hypers.joint.get(self.term.name)
        rows = model.rows.terms[self.term.name]
        self.unit, self.loading = rows.unit, rows.dense_loading(self.term.order)

    def _groups(self) -> dict[str, Any]:
        y = self.model.observations.y
        return {"N": len(y), "y": y, "J": self.term.units, "group": self.unit + 1}

    def _slopes(self) -> dict[str, Any]:
        return {"weight": self.model.observations.weight, "K": self.term.order, "Z": self.loading}

    def _wishart(self) -> dict[str, Any]:
        if self.prior is None:
            shape, rate = gamma_prior(self.name, *self.entries[self.span])
            return {"r": 2 * shape, "R": [[2 * rate]]}
        if not isinstance(self.prior, Wishart):
            raise no_program(
                f"{self.name}.stan has a Wishart prior, and for {self.prior} the noise and "
                "each sd need pc.prec priors"
            )
        for entry in self.entries[self.span]:
            require(not entry.fixed, f"{self.name}.stan cannot hold {entry.name} fixed")
        return {"r": self.prior.param[0], "R": self.prior.matrix}

    def _spread_labels(self, remark: str = "") -> Labels:
        name, parts = self.term.name, self.term.parts
        if len(parts) == 1:
            return {"effect_sd.1": f"{name}.sd"}
        labels = numbered("effect_sd", (f"{name}.sd[{part}]{remark}" for part in parts))
        for i, j in zip(*np.triu_indices(len(parts), 1), strict=True):
            labels[f"effect_cor.{i + 1}.{j + 1}"] = f"{name}.cor[{parts[i]},{parts[j]}]{remark}"
        return labels

    def _effect_labels(self, remark: str = "") -> Labels:
        places = np.ndindex(self.term.order, self.term.units)
        pairs = zip(places, effect_labels(self.term), strict=True)
        return {f"u.{j + 1}.{k + 1}": label + remark for (k, j), label in pairs}

    def _effects(self, flat: Floats) -> dict[str, Floats]:
        return {self.term.name: flat.reshape(-1, self.term.order, self.term.units)}


class Iidkd(_OneTerm):
    name, parameters = "iidkd", ("beta", "theta")

    def data(self) -> dict[str, Any]:
        term, observations = self.term, self.model.observations
        place = self.unit * term.order + self.loading.argmax(axis=1)
        order = place.argsort()
        require(
            np.array_equal(place[order], np.arange(term.size))
            and np.array_equal(self.loading[order], np.tile(np.eye(term.order), (term.units, 1)))
            and np.ptp(observations.weight) == 0,
            "only iidkd.stan holds the noise fixed, and it needs one row for each effect, "
            "all of one weight",
        )
        fixed = fixed_effects(self.name, self.model)
        fixed["X"] = fixed["X"][order].reshape(term.units, term.order, -1)
        noise_sd = float(np.exp(-self.entries[0].initial / 2) / np.sqrt(observations.weight[0]))
        y = observations.y[order].reshape(term.units, term.order)
        rows = {"J": term.units, "K": term.order, "y": y, "noise_sd": noise_sd}
        return rows | fixed | self._wishart()

    def variables(self) -> list[Variable]:
        return [Variable("theta", self.span, IDENTITY)]

    def labels(self) -> Labels:
        return super().labels() | _theta_labels(self) | self._spread_labels()

    def pointwise_labels(self) -> Labels:
        units = [f"unit {label} of {self.term.name}" for label in unit_labels(self.term)]
        labels = numbered("log_lik", (f"log likelihood of {unit}" for unit in units))
        for k, part in enumerate(self.term.parts, start=1):
            for j, unit in enumerate(units, start=1):
                labels[f"y_rep.{j}.{k}"] = f"new response {part} of a unit like {unit}"
        return labels


class RandomSlopes(_OneTerm):
    name, parameters, derived = "random_slopes", ("beta", "prec", "theta", "z"), ("u",)

    def data(self) -> dict[str, Any]:
        shape, rate = gamma_prior(self.name, self.entries[0])
        priors = {"prec_shape": shape, "prec_rate": rate} | self._wishart()
        return self._groups() | self._slopes() | fixed_effects(self.name, self.model) | priors

    def variables(self) -> list[Variable]:
        return [Variable("prec", 0, LOG), Variable("theta", self.span, IDENTITY)]

    def draws(self, columns: dict[str, Floats]) -> Parameters:
        return replace(super().draws(columns), effects=self._effects(columns["u"]))

    def labels(self) -> Labels:
        labels = super().labels() | _theta_labels(self) | {"sigma": "sd"}
        return labels | self._spread_labels() | self._effect_labels()


class RandomSlopesLkj(_OneTerm):
    """The program's effects are those that the prior is on: basisᵀ times the model's."""

    name = "random_slopes_lkj"
    parameters, derived = ("beta", "sigma", "effect_sd", "L_cor", "z"), ("u",)

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.basis = self.prior.basis if isinstance(self.prior, Lkj) else np.eye(1)

    def data(self) -> dict[str, Any]:
        noise, first = self.entries[0], self.entries[self.span.start]
        sigma_rate = exponential_rate(self.name, noise.name, noise.prior)
        require(not first.fixed, f"{self.name}.stan cannot hold {first.name} fixed")
        if isinstance(self.prior, Wishart):
            raise no_program(f"a Wishart prior needs a loggamma prior on {noise.name}")
        sds = self.prior.sds if self.prior else (first.prior,)
        priors = {
            "sigma_rate": sigma_rate,
            "effect_sd_rate": [exponential_rate(self.name, self.term.name, sd) for sd in sds],
            "eta": self.prior.eta if self.prior else 1.0,
        }
        slopes = self._slopes() | {"Z": np.linalg.solve(self.basis, self.loading.T).T}
        fixed = fixed_effects(self.name, self.model, contrast=True)
        return self._groups() | slopes | fixed | priors

    def variables(self) -> list[Variable]:
        return [Variable("sigma", 0, _SD)]

    def start(self, beta: Floats, theta: Floats) -> dict[str, Any]:
        covariance = self.basis.T @ covariance_matrix(theta[self.span]) @ self.basis
        return super().start(beta, theta) | {"effect_sd": np.sqrt(covariance.diagonal())}

    def draws(self, columns: dict[str, Floats]) -> Parameters:
        order, theta = self.term.order, self.theta(columns)
        root = columns["effect_sd"][:, :, None] * columns["L_cor"].reshape(-1, order, order).mT
        # The precision's Cholesky factor, without forming the covariance.
        factor = np.linalg.qr(np.linalg.inv(root)).R.mT
        factor *= np.sign(factor.diagonal(axis1=1, axis2=2))[:, None]
        theta[:, self.span] = theta_of_factor(self.basis @ factor)
        effects = np.linalg.solve(self.basis.T, self._effects(columns["u"])[self.term.name])
        return Parameters(columns["beta"], theta, {self.term.name: effects})

    def labels(self) -> Labels:
        is_plain = not isinstance(self.prior, Lkj) or self.prior.is_plain
        remark = "" if is_plain else ", for the centred columns of Z"
        labels = super().labels() | {"sigma": "sd"}
        return labels | self._spread_labels(remark) | self._effect_labels(remark)


class HierarchicalMeans(_OneTerm):
    name = "hierarchical_means"
    parameters: ClassVar[tuple[str, ...]] = ("mu", "tau_sq", "sigma_sq", "theta")

    @property
    def is_one_way(self) -> bool:
        """Whether the model is y ~ 1 + (1 | g), with no weights."""
        parts = self.model.rows.design, self.loading, self.model.observations.weight[:, None]
        return all(part.shape[1] == 1 and (part == 1).all() for part in parts)

    def data(self) -> dict[str, Any]:
        shape, rate = gamma_prior(self.name, self.entries[0])
        return self._means() | {"nu0": 2 * shape, "sigma0_sq": rate / shape}

    def _means(self) -> dict[str, Any]:
        require(self.is_one_way, f"{self.name}.stan is y ~ 1 + (1 | group), with no weights")
        shape, rate = gamma_prior(self.name, *self.entries[self.span])
        fixed = fixed_effects(self.name, self.model)
        (mean,), (precision,) = fixed["beta_mean"], fixed["beta_precision"]
        require(
            precision, f"{self.name}.stan needs a normal prior on the intercept, not a flat one"
        )
        priors = {"mu0": float(mean), "gamma0_sq": float(1 / precision)}
        return self._groups() | priors | {"eta0": 2 * shape, "tau0_sq": rate / shape}

    def variables(self) -> list[Variable]:
        return [Variable("sigma_sq", 0, _VARIANCE), Variable("tau_sq", self.span.start, _VARIANCE)]

    def start(self, beta: Floats, theta: Floats) -> dict[str, Any]:
        values = super().start(beta, theta)
        mu = float(values.pop("beta")[0])
        sizes = np.bincount(self.unit, minlength=self.term.units)
        totals = np.bincount(self.unit, self.model.observations.y, self.term.units)
        return values | {"mu": mu, "theta": (totals + mu) / (sizes + 1)}

    def draws(self, columns: dict[str, Floats]) -> Parameters:
        effects = self._effects(columns["theta"] - columns["mu"])
        return Parameters(columns["mu"], self.theta(columns), effects)

    def labels(self) -> Labels:
        labels = {
            column: f"1 / {meaning}" if column.startswith(("sigma_sq", "tau_sq")) else meaning
            for column, meaning in super().labels().items()
        }
        means = (f"{labels['beta.1']} + {effect}" for effect in effect_labels(self.term))
        return {"mu": labels["beta.1"]} | labels | numbered("theta", means)


class HierarchicalVariances(HierarchicalMeans):
    name = "hierarchical_variances"
    parameters = ("mu", "tau_sq", "sigma0_sq", "theta", "sigma_sq")

    def data(self) -> dict[str, Any]:
        means, hypers, observations = self._means(), self.model.hypers, self.model.observations
        assert hypers.pooling
        require(
            observations.strata == self.term.units and (observations.stratum == self.unit).all(),
            f"in {self.name}.stan the strata are the groups, and each has a response",
        )
        is_fixed = hypers.pooling.fixed_nu0 or any(e.fixed for e in self.entries[hypers.strata])
        require(not is_fixed, f"{self.name}.stan cannot hold nu0 or a variance fixed")
        a, b = gamma_prior(self.name, self.entries[hypers.strata.stop])
        largest = len(hypers.pooling.base_weights(observations.strata)[0])
        return means | {"a": a, "b": b, "alpha": hypers.pooling.alpha, "nu0_max": largest}

    def variables(self) -> list[Variable]:
        strata = self.model.hypers.strata
        return [
            Variable("sigma_sq", strata, _VARIANCE),
            Variable("sigma0_sq", strata.stop, LOG),
            Variable("tau_sq", self.span.start, _VARIANCE),
        ]

    def labels(self) -> Labels:
        return super().labels() | {"nu0": "nu0"}


def _theta_labels(program: _OneTerm) -> Labels:
    return numbered("theta", (f"theta of {entry.name}" for entry in program.entries[program.span]))
