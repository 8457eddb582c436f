"""What a fit reports, by name: coefficients, and hyperparameters on each scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._model import Model, Parameters, Term
from .._priors.wishart import covariance_matrix, pack, packed_entries, sds_and_correlations
from .._types import Floats

STRATUM = "stratum"
_VARIANCES = {"tau_sq": "tau", "sigma_sq": "sigma", "sigma0_sq": "sigma0"}


@dataclass(frozen=True)
class Quantity:
    """One row of a summary, or with a dimension, one row for each label."""

    name: str
    values: Floats  # rows by draws
    dimension: str | None = None
    labels: Sequence[object] = ()

    @property
    def row_names(self) -> list[str]:
        return [f"{self.name}[{label}]" for label in self.labels] if self.dimension else [self.name]


def unit_dimension(term: Term) -> str:
    return f"{STRATUM}.level" if term.name == STRATUM else term.name


def _scalar(name: str, values: Floats) -> Quantity:
    return Quantity(name, values[None])


def natural_quantities(model: Model, parameters: Parameters, nu0: Floats | None) -> list[Quantity]:
    theta = parameters.theta
    quantities = list(map(_scalar, model.coefficient_names, parameters.beta.T))
    quantities = quantities[model.family.hides_intercept :]
    if categories := model.observations.categories:
        cuts = categories.cuts(model.family_theta(theta)) - parameters.beta[:, :1]
        quantities.append(Quantity("cut", cuts.T, "cutpoint", categories.cut_labels))
    else:
        quantities += _family_quantities(model, theta)
    if nu0 is not None and model.hypers.pooling and not model.hypers.pooling.fixed_nu0:
        quantities.append(_scalar("nu0", nu0))
    for term in model.terms:
        quantities += _term_quantities(model, term, theta)
    return quantities


def internal_quantities(model: Model, parameters: Parameters) -> list[Quantity]:
    entries, theta = model.hypers.entries, parameters.theta
    return [_scalar(entries[position].name, theta[:, position]) for position in model.hypers.free]


def sd_quantities(model: Model, quantities: list[Quantity]) -> list[Quantity]:
    """`quantities`, with a standard deviation in place of each precision and variance."""
    count = len(model.coefficient_names) - model.family.hides_intercept
    count = 0 if model.spec.hierarchical else count
    repeated = {f"{term.name}.prec" for term in model.terms}  # each has its sd already
    powers = {name: (sd, 0.5) for name, sd in _VARIANCES.items()}
    powers["prec"] = (model.family.noise_name, -0.5)
    others = []
    for quantity in quantities[count:]:
        if quantity.name in powers:
            name, power = powers[quantity.name]
            with np.errstate(divide="ignore"):
                others.append(replace(quantity, name=name, values=quantity.values**power))
        elif quantity.name not in repeated:
            others.append(quantity)
    taken = {name for quantity in others for name in quantity.row_names}
    return [
        *(replace(q, name=f"`{q.name}`") if q.name in taken else q for q in quantities[:count]),
        *others,
    ]


def effect_quantity(term: Term, effects: Floats) -> Quantity:
    """Rows such as `school[12]` or `subject[308,Days]`, in the order of `Fit.random`."""
    labels: Sequence[object] = range(1, term.size + 1)
    if term.levels:
        parts = [f",{part}" for part in term.parts] if term.order > 1 else [""]
        labels = [f"{label}{part}" for label in term.levels.labels for part in parts]
        effects = effects.mT
    return Quantity(term.name, effects.reshape(len(effects), -1).T, unit_dimension(term), labels)


def hierarchical_quantities(
    model: Model, parameters: Parameters, nu0: Floats | None, effects: Floats
) -> list[Quantity]:
    """The hierarchical normal model, in means and variances."""
    (term,), theta, mu = model.terms, parameters.theta, parameters.beta[:, 0]
    assert term.levels
    variances = np.exp(-theta[:, model.hypers.strata].T)
    quantities = [
        _scalar("mu", mu),
        _scalar("tau_sq", np.exp(-model.term_theta(term, theta)[:, 0])),
    ]
    means = Quantity("theta", mu + effects[:, 0].T, unit_dimension(term), term.levels.labels)
    if nu0 is None or model.strata is None:
        return [*quantities, Quantity("sigma_sq", variances), means]
    return [
        *quantities,
        _scalar("sigma0_sq", np.exp(theta[:, model.hypers.strata.stop])),
        _scalar("nu0", nu0),
        means,
        Quantity("sigma_sq", variances, STRATUM, model.strata.labels),
    ]


def _family_quantities(model: Model, theta: Floats) -> Iterator[Quantity]:
    hypers = model.hypers
    strata = range(hypers.strata.start, hypers.strata.stop) if model.strata else range(0)
    free = [position for position in hypers.free if position < hypers.family_size]
    free_strata = [position for position in free if position in strata]
    for position in free:
        entry = hypers.entries[position]
        if position not in strata:
            yield _scalar(entry.name, entry.transform.from_theta(theta[:, position]))
        elif model.strata and position == free_strata[0]:
            labels = [model.strata.labels[at - strata.start] for at in free_strata]
            values = entry.transform.from_theta(theta[:, free_strata].T)
            yield Quantity("prec", values, STRATUM, labels)


def _term_quantities(model: Model, term: Term, theta: Floats) -> Iterator[Quantity]:
    term_theta = model.term_theta(term, theta)
    entries = model.hypers.entries[model.hypers.terms[term.name]]
    is_fixed = np.array([entry.fixed for entry in entries])
    if is_fixed.all():
        return
    if term.order == 1:
        for position in np.flatnonzero(~is_fixed):
            entry = entries[position]
            yield _scalar(entry.name, entry.transform.from_theta(term_theta[:, position]))
            if position == 0:
                yield _scalar(f"{term.name}.sd", np.exp(-term_theta[:, 0] / 2))
        return
    values = pack(sds_and_correlations(covariance_matrix(term_theta))).T
    rows, columns = packed_entries(term.order)
    # Fixed θ can fix an sd or a correlation, up to rounding.
    size = np.where(rows == columns, np.abs(values[:, 0]), 1)
    varies = (np.ptp(values, axis=1) > 1e-12 * size) | ~is_fixed.any()
    sds, pairs = (np.flatnonzero(varies & kind) for kind in (rows == columns, rows != columns))
    if sds.size:
        labels = [term.parts[entry] for entry in sds]
        dimension = "part" if len(sds) == term.order else "free_part"
        yield Quantity(f"{term.name}.sd", values[sds], f"{term.name}.{dimension}", labels)
    if pairs.size:
        labels = [f"{term.parts[columns[entry]]},{term.parts[rows[entry]]}" for entry in pairs]
        yield Quantity(f"{term.name}.cor", values[pairs], f"{term.name}.pair", labels)
