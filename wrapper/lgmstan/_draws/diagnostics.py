"""Whether a run can be trusted, and what to try if not."""

from dataclasses import dataclass, field

import numpy as np

from .._engines.base import MAX_TREE_DEPTH
from .._types import Floats
from .posterior import Posterior
from .statistics import slowest

R_HAT_LIMIT = 1.01
# Among thousands of effects some pass 1.01 by chance, and by more the fewer the draws. So theirs
# count from 1 + 80 / draws, within these bounds.
_EFFECT_R_HAT_LIMITS = 1.02, 1.05
LEAST_ESS = 400
PARETO_K_LIMIT = 0.7
_LEAST_BFMI = 0.2


@dataclass(frozen=True)
class Convergence:
    """The worst values over the summary's rows and the sampled effects."""

    r_hat: float = np.nan
    ess_bulk: float = np.nan
    ess_tail: float = np.nan
    divergences: int = 0
    max_treedepth_hits: int = 0
    bfmi: float = np.nan
    pareto_k: float = np.nan
    modes_without_a_chain: int = 0
    unrecorded_transitions: int = 0  # thinned away by CmdStan, which forgets their divergences
    worst: dict[str, str] = field(default_factory=dict)  # whose "r_hat" and "ess" those are

    @property
    def ess(self) -> float:
        return min(self.ess_bulk, self.ess_tail)

    def failures(self, least_ess: float = LEAST_ESS, r_hat: float = R_HAT_LIMIT) -> list[str]:
        found = []
        if self.divergences:
            found.append(f"{self.divergences} transition(s) diverged")
        if self.unrecorded_transitions:
            count = self.unrecorded_transitions
            found.append(
                f"{count} transitions were thinned away, and any of them may have diverged"
            )
        if self.r_hat > r_hat:
            found.append(f"R-hat is {self.r_hat:.3f} for {self.worst['r_hat']}")
        if self.ess < least_ess:
            whose = f" for {self.worst['ess']}" if self.worst else ""
            found.append(f"the effective sample size is only {self.ess:.0f}{whose}")
        if self.modes_without_a_chain:
            found.append(f"no chain reached {self.modes_without_a_chain} mode(s)")
        if self.bfmi < _LEAST_BFMI:
            found.append(f"the energy fraction E-BFMI is only {self.bfmi:.2f}")
        if self.pareto_k > PARETO_K_LIMIT:
            found.append(f"Pareto k is {self.pareto_k:.2f}, above {PARETO_K_LIMIT}")
        return found

    def warning(self, method: str, rival: str | None = None) -> str | None:
        """`rival` names a hyperparameter along which the posterior has a second mode."""
        failures = self.failures()
        if not failures:
            return None
        if method == "laplace":
            advice = "The approximation at the mode does not fit well enough. Use method='nuts'."
            if self.pareto_k <= PARETO_K_LIMIT:
                advice = "Ask for more draws, or use method='nuts'."
        elif self.unrecorded_transitions:
            advice = "Run CmdStan with thin=1."
        elif method == "gibbs" and (rival or self.modes_without_a_chain):
            advice = "The posterior has more than one mode. Use method='nuts'."
        elif rival:
            advice = (
                f"The posterior has a second mode, in {rival}, most likely made by a prior. "
                "Try priors='scaled', or more chains and many more draws."
            )
        elif self.divergences:
            advice = "Try target_accept=0.999, priors='scaled', or tighter priors on the variances."
        else:
            advice = "Try more draws" + (", or method='nuts'." if method == "gibbs" else ".")
        return f"These draws may not represent the posterior: {'; '.join(failures)}. {advice}"


def check_chains(posterior: Posterior) -> Convergence:
    summary = posterior.summary
    names, checks = summary.index.tolist(), [summary.to_numpy()[:, -3:]]
    if not names:  # a Cox model with no covariate
        names, checks = ["the level"], [posterior.checks(posterior.parameters.beta.T)[:, -3:]]
    # Effects that are drawn back exactly are as good as the draws of θ.
    for term in (t for t in posterior.model.sampled if t.name in posterior.parameters.effects):
        series = slowest(posterior.effects(term).reshape(len(posterior), -1), posterior.chains)
        names += [f"an effect of {term.name}"] * len(series)
        checks.append(posterior.checks(series)[:, -3:])
    bulk, tail, r_hat = np.vstack(checks).T
    # Only a whole number can rightly stay put. Anything else that does is stuck.
    r_hat = np.where(np.isnan(r_hat), np.where(np.equal(names, "nu0"), 1.0, np.inf), r_hat)
    by_chance = np.clip(1 + 80 / len(posterior), *_EFFECT_R_HAT_LIMITS)
    r_hat[len(summary) :][r_hat[len(summary) :] <= by_chance] = 1.0
    statistics = posterior.statistics
    return Convergence(
        r_hat=float(r_hat.max()),
        ess_bulk=float(bulk.min()),
        ess_tail=float(tail.min()),
        divergences=int(np.sum(statistics.get("diverging", 0))),
        max_treedepth_hits=int(np.sum(statistics.get("tree_depth", np.zeros(1)) >= MAX_TREE_DEPTH)),
        bfmi=_least_bfmi(statistics["energy"]) if "energy" in statistics else np.nan,
        worst={"r_hat": names[r_hat.argmax()], "ess": names[np.minimum(bulk, tail).argmin()]},
    )


def _least_bfmi(energy: Floats) -> float:
    """A chain whose energy never changes has explored none of it."""
    jumps, spread = np.mean(np.diff(energy) ** 2, axis=1), energy.var(axis=1)
    return float(np.divide(jumps, spread, out=np.zeros_like(jumps), where=spread > 0).min())
