"""Says when a prior, and not the data, gives the answer."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._draws.posterior import Posterior
from .._errors import EngineError, InputError
from .._formula import RULES
from .._model import Model, Parameters
from .._model.build import with_priors
from .._model.flat_fields import confounding_warning
from .._model.separation import separation_warning
from .._types import Floats
from .estimate import draws_under, take
from .no_signal import NO_SIGNAL, no_signal_is_plausible
from .shift import Spread
from .subjects import Subject, log_densities, subjects
from .weak import weakened

_MOST_DRAWS = 1000


@dataclass(frozen=True)
class _Standard:
    """By kind of subject: how many sds a prior may shift it, and by what factor narrow it."""

    prior: str
    shift: dict[str, float]
    narrowing: dict[str, float]


_KINDS = ("coefficient", "sd", "other")
_SHIFTS = {"coefficient": 0.5, "sd": 0.7, "other": 1.0}
_DOCUMENTED = _Standard("the default prior", _SHIFTS, {"coefficient": 1.5, "sd": 3.0})
_SCALED = _Standard("the scaled prior", _SHIFTS, {"coefficient": 2.5})
# A chosen prior is meant to count. Only a conflict with the data is news.
_GIVEN = _Standard("the prior given", dict.fromkeys(_KINDS, 2.0), {})


def prior_conflicts(posterior: Posterior) -> list[str]:
    model = posterior.model
    # These name a cause, of which any shift would be a symptom.
    if message := separation_warning(model) or confounding_warning(model):
        return [message]
    if model.family.levels_off and no_signal_is_plausible(posterior):
        return [NO_SIGNAL]
    try:
        return _measured(posterior)
    except InputError as error:
        is_noise_free = any(not entry.fixed for entry in model.hypers.entries[model.hypers.strata])
        message = f"The priors alone decide part of this answer, and weak ones give none. {error}"
        return [message] if is_noise_free else []
    except EngineError as error:
        return [f"The priors may matter here, but their effect could not be measured. {error}"]


def _measured(posterior: Posterior) -> list[str]:
    """First the defaults are weakened, then the user's priors, so each answers for itself."""
    model, seed = posterior.model, posterior.seed
    draws = take(posterior.parameters, slice(None, None, math.ceil(len(posterior) / _MOST_DRAWS)))
    free = [model.hypers.entries[position] for position in model.hypers.free]
    given = {*model.coefficients.given.tolist(), *(entry.prior_given for entry in free)}
    steps = [(_SCALED if model.spec.priors == "scaled" else _DOCUMENTED, False), (_GIVEN, True)]
    messages = []
    for standard, is_given in steps:
        if is_given in given:
            weak = weakened(posterior.model, draws.theta, keep_given=not is_given)
            weak_draws = draws_under(weak, model, draws, seed)
            if weak_draws is not draws:
                messages += _findings(model, draws, weak, weak_draws, standard, seed)
                model, draws = weak, weak_draws
    return messages


@dataclass(frozen=True)
class _Comparison:
    """Of each subject with itself under weak priors. Above 1 is more than the standard allows."""

    subjects: list[Subject]
    now: Spread
    then: Spread
    shift: Floats
    excess: Floats  # of the shift or the narrowing

    @classmethod
    def of(cls, model: Model, draws: Parameters, weak: Parameters, standard: _Standard) -> Self:
        judged = subjects(model, draws)
        now, then = (
            Spread.of(np.array([subject.values for subject in group]))
            for group in (judged, subjects(model, weak))
        )
        with np.errstate(all="ignore"):
            shift = np.abs(now.shift_from(then)) / [standard.shift[s.kind] for s in judged]
            narrowing = then.sd / now.sd / [standard.narrowing.get(s.kind, np.inf) for s in judged]
        # Fixed θ can hold an sd or a correlation still, up to rounding.
        excess = np.where(then.sd > 1e-12 * np.abs(then.median), np.fmax(shift, narrowing), 0)
        return cls(judged, now, then, shift, excess)

    def shown(self, spread: Spread, row: int) -> str:
        gap, sd = abs(self.now.median[row] - self.then.median[row]), spread.sd[row]
        text = _rounded(spread.median[row], max(sd, gap / 100))
        return text if self.shift[row] > 1 else f"{text} ± {_rounded(sd, sd)}"


def _findings(
    model: Model,
    draws: Parameters,
    weak: Model,
    weak_draws: Parameters,
    standard: _Standard,
    seed: int,
) -> list[str]:
    found = _Comparison.of(model, draws, weak_draws, standard)
    judged, notable = found.subjects, np.flatnonzero(found.excess > 1).tolist()
    if not notable:
        return []
    blamed = _blamed(model, draws, weak, weak_draws, judged, is_given=standard is _GIVEN)
    # A prior's quantities tell its effect best, and an sd better than a correlation.
    row = max(notable, key=lambda i: (judged[i].prior == blamed.prior, found.shift[i] > 1, -i))
    cure = f"Set {blamed.setting} to what you believe."
    if standard is _GIVEN:
        cure = f"Unless you mean that, change {blamed.setting}."
    elif standard is _DOCUMENTED:
        # Scaled priors are named only if they would pass, or at least halve the worst excess.
        bar = max(1, found.excess[notable].max() / 2)
        if _excess_if_scaled(model, weak, weak_draws, seed) <= bar:
            cure = 'Pass priors="scaled".'
        cure = f"The cause is {_law(model, blamed.prior)}. {cure}"
    return [
        f"{judged[row].name} is {found.shown(found.now, row)} under {standard.prior} and about "
        f"{found.shown(found.then, row)} under weak ones. {cure}"
    ]


def _excess_if_scaled(model: Model, weak: Model, weak_draws: Parameters, seed: int) -> float:
    try:
        scaled = with_priors(model, replace(model.spec, priors="scaled", rules=RULES))
        draws = draws_under(scaled, weak, weak_draws, seed)
    except (InputError, EngineError):
        return math.inf
    return float(np.nanmax(_Comparison.of(scaled, draws, weak_draws, _SCALED).excess))


def _blamed(
    model: Model,
    draws: Parameters,
    weak: Model,
    weak_draws: Parameters,
    judged: list[Subject],
    *,
    is_given: bool,
) -> Subject:
    """One under the prior that most prefers `draws` to `weak_draws`, beside its weak twin.

    These preferences add up to the divergence between the two posteriors.
    """

    def preference(of: Model) -> dict[str, float]:
        with np.errstate(all="ignore"):
            here, there = log_densities(of, draws), log_densities(of, weak_draws)
            return {key: float(np.median(here[key]) - np.median(there[key])) for key in here}

    strong, slight = preference(model), preference(weak)
    suspects = [subject for subject in judged if subject.is_given == is_given] or judged
    return max(suspects, key=lambda subject: strong[subject.prior] - slight[subject.prior])


def _law(model: Model, key: str) -> str:
    if key in model.coefficient_names:
        priors, position = model.coefficients, model.coefficient_names.index(key)
        return f"normal(mean {priors.mean[position]:g}, precision {priors.precision[position]:g})"
    laws: dict[str, object] = {entry.name: entry.prior for entry in model.hypers.entries}
    return str((laws | {f"{name}.theta": law for name, law in model.hypers.joint.items()})[key])


def _rounded(value: float, sd: float) -> str:
    """To two digits, or to those that `sd` makes meaningful."""
    digits = math.floor(math.log10(abs(value) or 1)) - math.floor(math.log10(sd or 1)) + 1
    return f"{float(f'{value:.{min(max(digits, 2), 12)}g}'):.12g}"
