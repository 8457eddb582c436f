"""The Matérn field, at the data's own sites."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from .._errors import InputError
from .._formula import LatentSpec
from .._limits import SITES
from .._priors.hyper_spec import HyperSpec
from .._priors.scalar import Normal, PcPrec, PcRange
from .._priors.transforms import LOG
from .._types import Floats, Ints
from .algebra import Sparse, selection
from .base import PRECISION, Structure, standard_deviation
from .law import Law
from .sites import Sites
from .vecchia import Neighbours, Series, maximin

# Each site's neighbours: up to so many sites, beyond, and for the pilot beyond.
_FEW_SITES, _NEIGHBOURS, _FEWER_NEIGHBOURS, _ROUGH_NEIGHBOURS = 1000, 30, 20, 5
_MOST_UNROUGHENED = 200
_LOG_RANGES = -16.0, 8.0  # about the extent's. Beyond these the law is as it is at them
# A series for Stan may lose this much of the variance of the log density by the terms it drops.
_DROPPED_VARIANCE, _PROBES = 2e-3, 8


class Matern(Structure):
    """θ holds the log precision and the log range. Inside, lengths are in units of the extent."""

    name, stan_code, options = "matern", 4, ()
    default_constr, is_documented = False, False

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None) -> None:
        super().__init__(spec, table, graph)
        self.sites, self.nu = Sites.of(spec, table), spec.options["nu"]
        self.places = np.unique(self.sites.read(table), axis=0)
        SITES.check(len(self.places))
        self.coordinates = self.sites.in_space(self.places)
        self._origin = self.coordinates.mean(axis=0)
        self.extent = 2 * float(np.linalg.norm(self.coordinates - self._origin, axis=1).max())
        if len(self.places) < 3 or not self.extent:
            raise InputError(
                f"{self.term!r} needs at least 3 different sites, and has {len(self.places)}."
            )
        if not 1e-30 < self.extent < 1e30:
            raise InputError(f"The sites of {self.term!r} span {self.extent:.3g}. Use other units.")
        self.labels = tuple(" ".join(map(repr, place)) for place in self.places.tolist())
        self.times = pd.Index(self.places[:, 0]) if self.places.shape[1] == 1 else None
        self.component = np.zeros(len(self), dtype=int)
        self.shape_power = max(2 * self.nu, self.places.shape[1])
        usual = _NEIGHBOURS if len(self) <= _FEW_SITES else _FEWER_NEIGHBOURS
        self.count = self._usual_count = min(spec.options.get("neighbours", usual), len(self) - 1)
        # Of the log ranges that a run usually needs.
        self.radius = 3.0 if len(self) <= _FEW_SITES else 1.0
        self._pieces: dict[tuple[int, int], Series] = {}

    def _scaled(self, places: Floats) -> Floats:
        # Rounding breaks the ties of a regular grid alike in any unit.
        return np.round((self.sites.in_space(places) - self._origin) / self.extent, 11)

    def relative(self, log_range: Floats) -> Floats:
        return np.clip(log_range - math.log(self.extent), *_LOG_RANGES)

    @cached_property
    def neighbours(self) -> Neighbours:
        points = self._scaled(self.places)
        return Neighbours.of(points, self.nu, maximin(points, points[:0]), self.count)

    @property
    def is_exact(self) -> bool:
        return self.count == len(self) - 1

    @property
    def index(self) -> pd.Index:
        names = [part.label for part in self.sites.inputs]
        names = names if self.sites.system is None else ["x", "y", "z"][: self.places.shape[1]]
        return pd.MultiIndex.from_arrays(list(self.places.T), names=names)

    @cached_property
    def hypers(self) -> tuple[HyperSpec, ...]:
        prior = PcRange(self.extent / 50, 0.05, self.places.shape[1])
        usual = math.log(self.extent / 8)
        weak = Normal(usual, 2.5**-2)
        return replace(PRECISION, prior=PcPrec(1, 0.01)), HyperSpec(
            "range", LOG, prior, usual, prior, weak
        )

    @property
    def description(self) -> str:
        method = "exact" if self.is_exact else f"approximated by {self.count} neighbours"
        return f"ν = {self.nu:g}, {'range in km, ' * self.sites.on_sphere}{method}"

    @property
    def rank(self) -> int:
        return len(self)

    def rough_theta(self, variance: float) -> Floats:
        return np.array([-math.log(variance), self.hypers[1].initial])

    def regressions(self, log_ranges: Floats, count: int | None = None) -> Floats:
        """At relative log ranges, from series over steps of 2, each made when first needed."""
        places, count = np.clip(np.nan_to_num(log_ranges), *_LOG_RANGES), count or self.count
        if count > self._usual_count:  # a check, which asks for too few ranges to repay a series
            distinct, place = np.unique(places, return_inverse=True)
            return self.neighbours.regressions(distinct)[place]
        steps, result = (places + 1) // 2, np.empty((len(places), len(self), count + 1))
        for step in np.unique(steps).astype(int).tolist():
            if (count, step) not in self._pieces:
                near = self.neighbours.take(slice(None), count)
                self._pieces[count, step] = Series.of(near.regressions, 2 * step, 1)
            result[steps == step] = self._pieces[count, step](places[steps == step])
        return result

    def _law(self, count: int) -> Law:
        near = self.neighbours.take(slice(None), count)
        members = np.column_stack([near.parents, near.nodes])
        is_used = np.column_stack(
            [near.parents != near.nodes[:, None], np.ones(len(self), dtype=bool)]
        )

        @lru_cache(maxsize=1)  # a factor asks for the weights, and then for the determinant
        def regressions(log_ranges: bytes) -> Floats:
            return self.regressions(self.relative(np.frombuffer(log_ranges)), count)

        def weights(theta: Floats) -> Floats:
            values = -regressions(theta[:, 1].tobytes())
            roots, values[..., -1] = np.exp((theta[:, :1] + values[..., -1]) / 2), 1
            return (values * roots[..., None])[:, is_used]

        def log_determinant(theta: Floats) -> Floats:
            log_variances = regressions(theta[:, 1].tobytes())[..., -1]
            return len(self) * theta[:, 0] - log_variances.sum(axis=1)

        return Law(
            parts=selection(members[is_used], len(self)),
            contrast=np.nonzero(is_used)[0],
            weight=np.arange(is_used.sum()),
            weights=weights,
            weight_count=int(is_used.sum()),
            log_determinant=log_determinant,
            effects=selection(np.arange(len(self)), len(self)),
            constraints=sparse.csr_array((0, len(self))),
            anchors=self.anchors,
        )

    @property
    def field_law(self) -> Law:
        return self._law(self.count)

    @property
    def rough_law(self) -> Law:
        return self._law(
            self.count if len(self) <= _MOST_UNROUGHENED else min(self.count, _ROUGH_NEIGHBOURS)
        )

    def root(self, theta: Floats) -> Sparse:
        return self.field_law.root(theta).tocsr()

    @property
    def stan_contrasts(self) -> tuple[Ints, Floats]:
        members = np.column_stack([self.neighbours.parents, self.neighbours.nodes])
        return members, np.tile(np.eye(1, self.count + 1, self.count), (len(self), 1))

    def series(self, log_range: float, radius: float) -> Series:
        """The shortest that serves Stan about this log range, in the units of the data."""
        near, center = self.neighbours, float(self.relative(np.array(log_range)))
        whole = Series.of(self.regressions, center, radius)
        if radius > self.radius:  # at a long range, the terms that are slight here matter
            return replace(whole, center=center + math.log(self.extent))
        probes = self._probes(np.full(_PROBES, center)).T
        errors = np.einsum("knp,nps->kns", whole.coefficients[..., :-1], probes[near.parents])
        precisions = np.exp(-whole(np.array([center]))[0, :, -1])
        sizes = (
            np.mean(errors**2, axis=2) @ precisions
            + np.sum(whole.coefficients[..., -1] ** 2, axis=1) / 2
        )
        terms = max(np.count_nonzero(sizes[::-1].cumsum() > _DROPPED_VARIANCE), 3)
        return Series(center + math.log(self.extent), radius, whole.coefficients[:terms])

    def _probes(self, log_ranges: Floats) -> Floats:
        """A field of variance 1 at each relative log range. They are the same at each call."""
        values, rng = np.empty((len(self), len(log_ranges))), np.random.default_rng(0)
        self.neighbours.simulate(
            log_ranges, np.ones(len(log_ranges)), values, rng, self.regressions
        )
        return values.T

    def series_error(self, series: Series, log_ranges: Floats) -> float:
        """The root mean square error of a field's log density, over draws of the log range."""
        chosen = np.quantile(log_ranges, special.ndtr(scores := np.linspace(-3.2, 3.2, 33)))
        fields, densities = self._probes(self.relative(chosen)), self.neighbours.log_densities
        exact = densities(self.regressions(self.relative(chosen)), fields)
        errors = np.sum(densities(series(chosen), fields) - exact, axis=1)
        return float(np.sqrt(np.average(errors**2, weights=np.exp(-(scores**2) / 2))))

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        values = self.sites.read(table)
        if values.shape[1] != self.places.shape[1]:
            raise InputError(f"The sites of {self.term!r} have {self.places.shape[1]} coordinates.")
        places, site = np.unique(np.vstack([self.places, values]), axis=0, return_inverse=True)
        site, is_unseen = site.ravel(), np.ones(len(places), dtype=bool)
        is_unseen[site[: len(self)]] = False
        node = np.where(is_unseen, len(self) + is_unseen.cumsum(), (~is_unseen).cumsum()) - 1
        return node[site[len(self) :]], places[is_unseen]

    def _simulated(
        self, near: Neighbours, theta: Floats, known: Floats, rng: np.random.Generator
    ) -> Floats:
        values = np.empty((len(near.points), len(theta)))
        values[: known.shape[1]] = known.T
        near.simulate(self.relative(theta[:, 1]), standard_deviation(theta)[:, 0], values, rng)
        return values[known.shape[1] :].T

    def draw(self, theta: Floats, rng: np.random.Generator) -> Floats:
        return self._simulated(self.neighbours, theta, np.empty((len(theta), 0)), rng)

    def draw_unseen(
        self, places: Floats, theta: Floats, effects: Floats, rng: np.random.Generator
    ) -> Floats:
        known, new = self.neighbours.points, self._scaled(places)
        order = np.append(np.arange(len(self)), len(self) + maximin(new, known))
        count = max(self.count, _FEWER_NEIGHBOURS)
        near = Neighbours.of(np.vstack([known, new]), self.nu, order, count, len(self))
        return self._simulated(near, theta, effects, rng)
