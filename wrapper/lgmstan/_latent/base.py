"""What the rest of the package needs to know about a structured latent model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from .._errors import InputError
from .._formula import LatentSpec
from .._priors.hyper_spec import HyperSpec
from .._priors.scalar import LogGamma, ScalarPrior
from .._priors.transforms import LOG
from .._types import Floats, Ints
from .algebra import Sparse, least_squares, scaled_rows, selection
from .law import Law

PRECISION = HyperSpec("prec", LOG, LogGamma(1, 5e-5), initial=4.0)


@dataclass(frozen=True, eq=False)
class Flat:
    """A direction in which a term's prior is flat."""

    values: Floats  # by node
    name: str
    cure: str  # how to be rid of it


class Structure(ABC):
    """The law of one effect at each of m nodes. θ starts with the log precision."""

    name: str
    stan_code: int  # see fields/data.stan
    options: ClassVar[tuple[str, ...]]  # those of f() that it takes
    default_constr: ClassVar[bool] = True
    needs_graph: ClassVar[bool] = False
    has_nugget: bool = False
    is_intrinsic: bool = False
    is_documented: bool = True  # else its sd has a scaled prior, whichever priors are in force
    shape_power: float = 1.0  # precisions go as exp θ₂ to at most this power, or its opposite

    labels: tuple[object, ...]
    component: Ints  # of each node: the part within which a constraint holds
    anchors: Ints = np.empty(0, dtype=int)  # nodes that settle what the contrasts leave free
    times: pd.Index | None = None
    spread: float = 1.0  # a typical effect's sd at precision 1

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None) -> None:
        self.term, self.column = spec.name, spec.groups[0]
        self.constrained = self.default_constr if spec.constr is None else spec.constr

    def __len__(self) -> int:
        return len(self.labels)

    def require_nodes(self, least: int) -> None:
        if len(self) < least:
            raise InputError(
                f"The {self.name} term needs at least {least} different values of "
                f"{self.column!r}, which has {len(self)}."
            )

    @property
    def hypers(self) -> tuple[HyperSpec, ...]:
        return (PRECISION,)

    @property
    def description(self) -> str:
        """How its index was read, for the printed fit."""
        return ""

    @cached_property
    def sums(self) -> Sparse:
        """A row of ones for each set of nodes that sums to zero."""
        members = sparse.csr_array((np.ones(len(self)), (self.component, np.arange(len(self)))))
        return members[np.flatnonzero((np.bincount(self.component) > 1) & self.constrained)]

    @property
    def flat(self) -> list[Flat]:
        """What the constraints leave of the prior's null space."""
        return []

    @property
    def index(self) -> pd.Index:
        """Of the table of its effects."""
        return pd.Index(self.labels, name=self.term)

    @property
    def dependent_groups(self) -> int:
        """Its nodes run through this many groups that are correlated with each other."""
        return 1

    @property
    def linked(self) -> Ints:
        """Each node's part, where no two parts depend on each other."""
        return self.component

    @property
    def law(self) -> Law:
        """The field's, and then any nugget's."""
        return self.field_law

    @property
    def rough_law(self) -> Law:
        """Much the same, and no dearer to factor."""
        return self.law

    def _flat_level(self, values: Floats, name: str) -> Flat:
        return Flat(
            values, name, "Leave constr=True, or drop the intercept with 0 + in the formula."
        )

    def nugget(self, theta: Floats) -> float:
        """The variance of independent noise that each node adds to the field."""
        return 0.0

    def rough_theta(self, variance: float) -> Floats:
        """A θ at which the effects have about this variance. Only a start."""
        return np.append(np.log(self.spread**2 / variance), np.zeros(len(self.hypers) - 1))

    def stan_constants(self, priors: list[ScalarPrior | None]) -> Floats:
        """See fields/data.stan. `priors` are those of its θ, and None where one is fixed."""
        return np.empty(0)

    @property
    def stan_contrasts(self) -> tuple[Ints, Floats]:
        """The nodes in each row of `root` and their fixed weights, where Stan needs them."""
        return np.empty((0, 0), dtype=int), np.empty((0, 0))

    @property
    @abstractmethod
    def field_law(self) -> Law: ...

    @abstractmethod
    def root(self, theta: Floats) -> Sparse:
        """R at one θ, where the field's precision is RᵀR."""

    @property
    @abstractmethod
    def rank(self) -> int:
        """Twice the power of the precision in the field's density."""

    @abstractmethod
    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        """Each row's node, and the places of unseen nodes, which are counted on from m."""

    @abstractmethod
    def draw(self, theta: Floats, rng: np.random.Generator) -> Floats:
        """Draws by nodes from the prior, for each row of θ. Flat directions stay at 0."""

    def draw_unseen(
        self, places: Floats, theta: Floats, effects: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draws by places, jointly, given each row of θ and of the nodes' effects."""
        return np.empty((len(theta), 0))


class Contrasted(Structure):
    """Its density is a product of normal laws, one for each of a few sparse `contrasts` of the
    nodes, such as the differences between neighbours."""

    contrasts: Sparse

    @property
    def field_law(self) -> Law:
        """Each flat direction takes an anchor's place, where no rounding can give it a prior."""
        size, count = len(self), self.contrasts.shape[0]
        held = self.anchors[np.isin(self.anchors, self.sums.indices[self.sums.indptr[:-1]])]
        freed = np.setdiff1d(self.anchors, held)
        effects = kept = selection(np.arange(size), size, 1.0 - np.isin(np.arange(size), freed))
        if freed.size:
            directions = sparse.vstack([sparse.csr_array(flat.values[None]) for flat in self.flat])
            effects = (kept + directions.T @ selection(freed, size)).tocsr()
        return Law(
            parts=self.contrasts @ kept,
            contrast=np.arange(count),
            weight=np.arange(count),
            weights=lambda theta: np.sqrt(self.precisions(theta)),
            weight_count=count,
            log_determinant=self.log_determinant,
            effects=effects,
            constraints=self.sums @ effects,
            anchors=held,
        )

    def root(self, theta: Floats) -> Sparse:
        return scaled_rows(self.contrasts, np.sqrt(self.precisions(theta)))

    @abstractmethod
    def precisions(self, theta: Floats) -> Floats:
        """Of each contrast, for each row of θ."""

    @abstractmethod
    def log_determinant(self, theta: Floats) -> Floats:
        """Of the field's precision within the constraints, up to a constant, for each row of θ."""


class Intrinsic(Contrasted):
    """Contrasts of one precision, which leave the level of each component free."""

    stan_code = 1
    is_intrinsic = True

    @property
    def rank(self) -> int:
        return len(self) - len(self.anchors)

    @property
    def stan_contrasts(self) -> tuple[Ints, Floats]:
        counts = np.diff(self.contrasts.indptr)
        is_used = np.arange(counts.max(initial=0)) < counts[:, None]
        nodes, weights = np.zeros(is_used.shape, dtype=int), np.zeros(is_used.shape)
        nodes[is_used], weights[is_used] = self.contrasts.indices, self.contrasts.data
        return nodes, weights

    def precisions(self, theta: Floats) -> Floats:
        return np.exp(theta[..., :1]) * np.ones(self.contrasts.shape[0])

    def log_determinant(self, theta: Floats) -> Floats:
        return self.rank * theta[:, 0]

    def draw(self, theta: Floats, rng: np.random.Generator) -> Floats:
        return self.standard_draws(len(theta), rng) * standard_deviation(theta)

    def standard_draws(self, count: int, rng: np.random.Generator) -> Floats:
        free = np.setdiff1d(np.arange(len(self)), self.anchors)
        noise = rng.standard_normal((self.contrasts.shape[0], count))
        field = np.zeros((len(self), count))
        field[free] = least_squares(self.contrasts[:, free], noise)
        return self.without_null_space(field).T

    @abstractmethod
    def without_null_space(self, field: Floats) -> Floats:
        """Each column less its projection on what the contrasts leave free."""


def standard_deviation(theta: Floats) -> Floats:
    """A column, from rows of θ. Vague priors can draw precisions beyond any float."""
    return np.exp(-np.clip(theta[:, :1], -1400, 1400) / 2)
