"""Families that the package does not offer, which use what `Family` allows for later ones."""

import math
from pathlib import Path

import numpy as np
from scipy import special

from lgmstan._families import Family, HyperSpec
from lgmstan._families.base import OpenEnds
from lgmstan._families.gaussian import Gaussian
from lgmstan._priors.scalar import Normal
from lgmstan._priors.transforms import IDENTITY, LOG


class NoisyGaussian(Gaussian):
    """Its precision gives way to a predictor where `sd` has a formula."""

    def with_predictors(self, parameters):
        return LocationScale().with_predictors(parameters) if parameters else self


class LocationScale(Family):
    name = "gaussian"
    predictors = ("mean", "sd")
    weight_arguments = ()

    def program(self, observations):
        return str(Path(__file__).parent / "programs" / "location_scale")

    def stan_data(self, observations):
        return {"rows_in_block": len(observations.y), "y": observations.y}

    def log_likelihood(self, observations, eta, theta):
        mean, log_sd = self.split(eta)
        return -(((observations.y - mean) * np.exp(-log_sd)) ** 2 + math.log(math.tau)) / 2 - log_sd

    def variance(self, observations, eta, theta):
        return np.exp(2 * self.split(eta)[1])

    def simulate(self, rng, observations, eta, theta):
        mean, log_sd = self.split(eta)
        return rng.normal(mean, np.exp(log_sd))

    def rough_predictor(self, observations):
        y = observations.y
        return np.append(y, np.full(len(y), np.log(y.std())))

    def working_data(self, observations, eta, theta):
        """Fisher scoring, with a bound on the step of the log sd."""
        mean, log_sd = self.split(eta)
        precision = np.exp(-2 * log_sd)
        step = np.minimum((precision * (observations.y - mean) ** 2 - 1) / 2, 3)
        return np.append(precision, np.full(len(mean), 2)), np.append(observations.y, log_sd + step)


class Hurdle(Family):
    """0 with a probability whose logit is the second predictor, or else 1 plus a Poisson count."""

    name = "hurdle"
    predictors = ("rate", "zero")
    link = LOG
    weight_arguments = ()

    def open_ends(self, observations, predictor):
        y = observations.y
        if predictor == "zero":
            return OpenEnds(y > 0, y == 0, "No count is 0", "Every count is 0")
        return OpenEnds(y <= 1, y == 0, "No count is above 1")

    def _rate_and_share(self, eta):
        log_rate, logit = self.split(eta)
        return np.exp(log_rate), special.expit(-logit)

    def mean(self, observations, eta, theta):
        rate, share = self._rate_and_share(eta)
        return share * (1 + rate)

    def variance(self, observations, eta, theta):
        rate, share = self._rate_and_share(eta)
        return share * rate + share * (1 - share) * (1 + rate) ** 2

    def log_likelihood(self, observations, eta, theta):
        (log_rate, logit), y = self.split(eta), observations.y
        count = (y - 1) * log_rate - np.exp(log_rate) - special.gammaln(np.maximum(y, 1))
        return np.where(y > 0, special.log_expit(-logit) + count, special.log_expit(logit))

    def simulate(self, rng, observations, eta, theta):
        rate, share = self._rate_and_share(eta)
        return (rng.random(share.shape) < share) * (1.0 + rng.poisson(rate))

    def rough_predictor(self, observations):
        return np.append(np.log(observations.y + 0.5), np.zeros(len(observations.y)))

    def working_data(self, observations, eta, theta):
        y, (rate, share) = observations.y, self._rate_and_share(eta)
        information = np.append((y > 0) * rate, share * (1 - share)) + 1e-6
        score = np.append((y > 0) * (y - 1 - rate), share - (y > 0))
        return information, eta + np.clip(score / information, -3, 3)


class Ratings(Family):
    """Cumulative logits for 0, 1, 2 and so on. The first cut is at 0, and θ holds the log gaps."""

    name = "ratings"
    link = LOG
    weight_arguments = ()

    def hypers(self, observations):
        prior, gaps = Normal(0, 1), range(1, int(observations.y.max()))
        return tuple(HyperSpec(f"gap[{gap}]", IDENTITY, prior, 0, prior) for gap in gaps)

    def _at_most(self, eta, theta):
        """The probability of each rating or less, for all but the last, in the last axis."""
        cuts = np.insert(np.exp(theta).cumsum(axis=-1), 0, 0, axis=-1)
        return special.expit(cuts[..., None, :] - eta[..., None])

    def _probabilities(self, eta, theta):
        return np.diff(self._at_most(eta, theta), prepend=0, append=1)

    def mean(self, observations, eta, theta):
        return (1 - self._at_most(eta, theta)).sum(axis=-1)

    def variance(self, observations, eta, theta):
        squares = self._probabilities(eta, theta) @ np.arange(theta.shape[-1] + 2) ** 2
        return squares - self.mean(observations, eta, theta) ** 2

    def log_likelihood(self, observations, eta, theta):
        rows, ratings = np.arange(len(observations.y)), observations.y.astype(int)
        return np.log(self._probabilities(eta, theta)[..., rows, ratings])

    def simulate(self, rng, observations, eta, theta):
        return (rng.random((*eta.shape, 1)) > self._at_most(eta, theta)).sum(axis=-1)

    def rough_theta(self, observations, eta, variance):
        return np.zeros(len(self.hypers(observations)))

    def working_data(self, observations, eta, theta):
        return np.full(len(eta), 1 / 3), observations.y
