"""The arguments that define a model, apart from its data."""

from dataclasses import dataclass, field
from typing import Any

from .._arguments import flag, plain, settings, whole
from .._errors import InputError, listing, require_choice
from .._families import FAMILIES, Family, family_named
from .._formula import (
    RULES,
    Expression,
    Formula,
    LatentSpec,
    RightSide,
    parse_formula,
    parse_right_side,
)
from .._latent import plain_graphs

COLUMN_ARGUMENTS = ("strata", "weights", "scale", "exposure", "se", "trials")
BINOMIAL_TRIALS = ("trials", "weights", "scale")  # the last two beside a proportion


@dataclass(frozen=True)
class Spec:
    """Checked on creation, and made of plain values, so that it can be saved as JSON."""

    formula: str
    family: str = "gaussian"
    strata: str | None = None
    weights: str | None = None
    scale: str | None = None
    exposure: str | None = None
    se: str | None = None
    trials: str | None = None
    link: str | None = None
    variant: int | None = None
    graphs: dict[str, Any] | None = field(default=None, repr=False)
    pool_strata: bool = False
    hyper: dict[str, Any] = field(default_factory=dict)
    fixed: dict[str, Any] = field(default_factory=dict)
    priors: str = "documented"
    zeros: str = "error"
    formulas: dict[str, str] = field(default_factory=dict)  # of the predictors after the first
    hierarchical: dict[str, Any] | None = None  # hierarchical_normal's own arguments
    rules: int = RULES  # a lower one keeps the formulas and scaled priors of what a release stored

    def __post_init__(self) -> None:
        for name in ("hyper", "fixed"):
            given = getattr(self, name)
            object.__setattr__(self, name, {} if given is None else plain(settings(given, name)))
        object.__setattr__(self, "graphs", plain_graphs(self.graphs, self.rules))
        object.__setattr__(self, "pool_strata", flag(self.pool_strata, "pool_strata"))
        require_choice("priors setting", self.priors, ("documented", "scaled"))
        require_choice("zeros rule", self.zeros, ("error", "drop", "censor"))
        for name, expression in self.parsed.arguments.items():
            if getattr(self, name) not in (None, expression.label):
                raise InputError(f"The formula and {name}= name different columns. Give one.")
            object.__setattr__(self, name, expression.label)
        family = family_named(self.family)
        object.__setattr__(self, "family", family.name)
        if self.link is not None and family.with_link(self.link) is family:
            object.__setattr__(self, "link", None)  # naming the only link changes nothing
        if self.variant is not None:
            is_default = family.with_variant(whole(self.variant, "variant", 0, 1)) is family
            object.__setattr__(self, "variant", None if is_default else 1)
        self._check_against(self.likelihood)

    @property
    def likelihood(self) -> Family:
        family = family_named(self.family)
        family = family if self.link is None else family.with_link(self.link)
        family = family if self.variant is None else family.with_variant(self.variant)
        return family.with_predictors(self.formulas)

    @property
    def all_formulas(self) -> list[str]:
        """As `fit` takes them."""
        return [self.formula, *(f"{name} {text}" for name, text in self.formulas.items())]

    @property
    def parsed(self) -> Formula:
        return parse_formula(self.formula, self.rules)

    @property
    def right_sides(self) -> dict[str, RightSide]:
        """Of each of the family's predictors."""
        first, *further = self.likelihood.predictors
        # Cutpoints or a baseline hazard need the intercept, whether or not it is written.
        main = parse_formula(self.formula + " + 1" * self.likelihood.hides_intercept, self.rules)
        return {first: main} | {
            name: parse_right_side(self.formulas[name], f"{name}.", self.rules) for name in further
        }

    @property
    def predictor_columns(self) -> tuple[str, ...]:
        sides = self.right_sides.values()
        return tuple(dict.fromkeys(name for side in sides for name in side.predictor_columns))

    @property
    def latent(self) -> tuple[LatentSpec, ...]:
        """The latent terms of every predictor, as written."""
        sides = self.right_sides.values()
        return tuple(side.prefixed(term) for side in sides for term in side.latent)

    @property
    def weight_label(self) -> str | None:
        return self.weights or self.scale or self.exposure or self.se or self.trials

    @property
    def weight(self) -> Expression | None:
        """Each row's weight, exposure, sd or trials, from the formula or from an argument."""
        for expression in self.parsed.arguments.values():
            return expression
        return Expression.of_column(self.weight_label) if self.weight_label else None

    @property
    def is_proportion(self) -> bool:
        """Whether the response is the successes' share of the trials, as in R's glm()."""
        return "trials" in self.likelihood.weight_arguments and bool(self.weights or self.scale)

    @property
    def condition_columns(self) -> tuple[str, ...]:
        """The columns that the likelihood needs beside the response and the predictor."""
        weight = self.weight
        return (*([self.strata] if self.strata else []), *(weight.columns if weight else ()))

    @property
    def observation_columns(self) -> tuple[str, ...]:
        """What drawing a new response needs: with cbind() its columns too, for the trials."""
        counts = self.parsed.response_columns if self.parsed.failures else ()
        return (*self.condition_columns, *counts)

    def _check_against(self, family: Family) -> None:
        if self.weights and self.scale:
            raise InputError("weights and scale are two names for one thing. Pass only one.")
        if "sd" in self.formulas and (self.strata or self.se):
            raise InputError(
                "A formula for sd takes the place of strata and se. Write them in it, as in "
                "'sd ~ site' or 'sd ~ offset(log(se))'."
            )
        has_strata = family.is_stratified or family.has_baseline
        accepted = family.weight_arguments + (("strata",) if has_strata else ())
        for argument in COLUMN_ARGUMENTS:
            if getattr(self, argument) is not None and argument not in accepted:
                others = f" It takes {', '.join(accepted)}." if accepted else ""
                raise InputError(f"The {family.name} family takes no {argument}.{others}")
        if self.se and (self.weights or self.scale or self.strata):
            raise InputError("se gives each row's sd outright, so it takes no weights or strata.")
        if self.pool_strata and not (self.strata and family.is_stratified):
            raise InputError("pool_strata=True needs strata, and a family that takes them.")
        if self.zeros != "error" and not family.has_zeros_rule:
            raise InputError(f"zeros={self.zeros!r} is for the fmri family, not {family.name}.")
        self._check_response(family)

    def _check_response(self, family: Family) -> None:
        if self.parsed.failures and "trials" not in family.weight_arguments:
            raise InputError("A cbind(successes, failures) response needs family='binomial'.")
        counted = [name for name in BINOMIAL_TRIALS if getattr(self, name)]
        if self.parsed.failures and counted:
            raise InputError(
                f"cbind(successes, failures) gives the trials. Leave out {counted[0]}=."
            )
        if self.trials and self.is_proportion:
            raise InputError(
                "A binomial's weights are its trials. Give trials= with a count of successes, or "
                "weights= with their proportion."
            )
        if family.is_censored and not self.parsed.censoring:
            raise InputError(f"The {family.name} family needs surv(time, event) as its response.")
        if self.parsed.censoring and not family.is_censored:
            able = (name for name, other in FAMILIES.items() if other.is_censored)
            raise InputError(f"A surv(...) response needs one of the families {listing(able)}.")
