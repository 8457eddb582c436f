"""A model's draws, whichever method made them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from .._families.cox import Cox
from .._gaussian.effects import draw_effects
from .._limits import STORED_DRAWS
from .._model import Model, Parameters, Term
from .._quadrature import Groups, draw_by_rejection
from .._stan.condense import merged_rows
from .._threads import chunks
from .._types import Floats
from .quantities import Quantity, hierarchical_quantities, natural_quantities
from .statistics import CHECKS, ESTIMATES, PROBABILITIES, chain_checks, estimates

SUMMARY_COLUMNS = pd.Index([*ESTIMATES, *CHECKS])


def estimate_names(probabilities: tuple[float, ...]) -> list[str]:
    return ["mean", "sd", *(f"q{100 * probability:.10g}" for probability in probabilities)]


class Stream(IntEnum):
    """Each use of randomness has its own, so the order of a user's calls changes nothing."""

    SAMPLER = 0
    NU0 = 1
    EFFECTS = 2
    NEW_GROUPS = 3
    NEW_RESPONSES = 4
    PRIOR = 5
    BASELINE = 6


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream),)))


@dataclass(frozen=True)
class Posterior:
    """The draws run chain after chain. What Stan summed or integrated out is drawn on demand."""

    model: Model
    parameters: Parameters
    chains: int
    seed: int
    statistics: dict[str, Floats] = field(default_factory=dict)  # the sampler's; chains by draws
    given_nu0: Floats | None = None
    # Draws that are not a Markov chain are worth this many independent ones.
    effective_size: float | None = None

    def __len__(self) -> int:
        return len(self.parameters.theta)

    def followed_by(self, later: "Posterior") -> "Posterior":
        """With each chain's next draws."""

        def joined(*parts: Floats) -> Floats:
            by_chain = [p.reshape(self.chains, len(p) // self.chains, *p.shape[1:]) for p in parts]
            return np.hstack(by_chain).reshape(len(self) + len(later), *parts[0].shape[1:])

        first, second = self.parameters, later.parameters
        effects = {name: joined(v, second.effects[name]) for name, v in first.effects.items()}
        both = Parameters(
            joined(first.beta, second.beta), joined(first.theta, second.theta), effects
        )
        statistics = {
            name: np.hstack([v, later.statistics[name]]) for name, v in self.statistics.items()
        }
        return Posterior(self.model, both, self.chains, self.seed, statistics)

    @cached_property
    def nu0(self) -> Floats | None:
        hypers, theta = self.model.hypers, self.parameters.theta
        if self.given_nu0 is not None or hypers.pooling is None:
            return self.given_nu0
        rng = generator(self.seed, Stream.NU0)
        return hypers.pooling.draw_nu0(rng, theta[:, hypers.strata], theta[:, hypers.strata.stop])

    @cached_property
    def family_theta(self) -> Floats:
        """What the likelihood reads beside η: its part of θ, or a Cox model's baseline."""
        family, rows = self.model.family, self.model.rows
        if not isinstance(family, Cox):
            return self.model.family_theta(self.parameters.theta)
        etas = (self.predictor(part) for part in chunks(len(self), len(rows)))
        return family.draw_baseline(
            generator(self.seed, Stream.BASELINE), self.model.observations, etas
        )

    def predictor(self, draws: slice, terms: Sequence[Term] | None = None) -> Floats:
        """The fitted rows' η in these draws, with all the latent terms or some."""
        used = self.model.terms if terms is None else terms
        effects = {term.name: self.effects(term)[draws] for term in used}
        return self.model.rows.predictor(self.parameters.beta[draws], effects)

    def effects(self, term: Term) -> Floats:
        """Draws by components by units."""
        known = self.parameters.effects.get(term.name)
        return self._drawn_back[term.name] if known is None else known

    @cached_property
    def _drawn_back(self) -> dict[str, Floats]:
        missing = (term for term in self.model.terms if term.name not in self.parameters.effects)
        STORED_DRAWS.check(len(self) * sum(term.size for term in missing))
        model, known, rng = self.model, self.parameters, generator(self.seed, Stream.EFFECTS)
        if model.family.is_conjugate:
            return draw_effects(model, known, rng)
        groups = Groups(
            model, *merged_rows(model), known.beta.mean(axis=0), known.theta.mean(axis=0)
        )
        return {model.terms[0].name: draw_by_rejection(groups, known, rng)[:, None]}

    @cached_property
    def quantities(self) -> list[Quantity]:
        model = self.model
        with np.errstate(over="ignore"):
            if model.spec.hierarchical:
                effects = self.effects(model.terms[0])
                return hierarchical_quantities(model, self.parameters, self.nu0, effects)
            return natural_quantities(model, self.parameters, self.nu0)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.table_of(self.quantities)

    def table_of(
        self, quantities: list[Quantity], probabilities: tuple[float, ...] = PROBABILITIES
    ) -> pd.DataFrame:
        names = [name for quantity in quantities for name in quantity.row_names]
        series = np.vstack([np.empty((0, len(self))), *(q.values for q in quantities)])
        return self.table(series, pd.Index(names, name="parameter"), probabilities)

    def table(
        self, series: Floats, index: pd.Index, probabilities: tuple[float, ...] = PROBABILITIES
    ) -> pd.DataFrame:
        """The summary's columns for each row of draws."""
        series = np.ascontiguousarray(series)
        values = np.hstack([estimates(series, probabilities), self.checks(series)])
        return pd.DataFrame(values, index, [*estimate_names(probabilities), *CHECKS])

    def checks(self, series: Floats) -> Floats:
        if self.effective_size is None:
            return chain_checks(series, self.chains)
        checks = np.tile(
            [np.nan, self.effective_size, self.effective_size, np.nan], (len(series), 1)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            checks[:, 0] = series.std(axis=1, ddof=1) / np.sqrt(self.effective_size)
        return checks
