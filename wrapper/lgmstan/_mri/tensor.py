"""The diffusion tensor's model and prior. Diffusivities are in µm²/ms until they are reported."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from scipy import special

from .._arguments import positive, settings
from .._draws.statistics import ESTIMATES
from .._errors import InputError
from .._magnitudes.likelihood import Expansion
from .._types import Bools, Floats
from .decay import Decay, Extreme
from .eigen import BASIS, Invariants, anisotropy, deviation, direction_and_cone
from .gradients import UNIT, Gradients
from .shapes import Shapes, bump_shares, likeliest_shapes

_DEFAULT_PRIOR = {"md": 0.8e-3, "spread": 0.8, "largest": 3.5e-3, "shapes": "scan"}
_ISOTROPIC = 0.1  # c in the prior, over its MD. dti.stan has the same
_WIDTHS = (8.0, 3.0, 1.2, 0.5)  # the sds of A's coefficients in the prior's pieces, over c
_LEAST_LOG_TAPER = -12  # a mode nearer to a bound than this would cost the curvature its digits
_MD_STEPS = 70


class Tensor(Decay):
    """The density of D = MD · I + A is, up to a constant,

        lognormal(MD) shapes(FA, mode) (c² + |A|²)⁻² det(I + A / MD) det(I - A / room).

    The third factor is even in the size of A: a density even in its five coefficients would put
    nearly all its mass on a high FA. The determinants fall to 0 as an eigenvalue nears 0 or the
    largest allowed, which is MD + room.
    """

    program = "dti"
    quantities = ("md", "fa", "ad", "rd")
    other_maps, extras = ("direction", "cone"), 4
    pieces = len(_WIDTHS)

    def __init__(self, gradients: Gradients, prior: object) -> None:
        given = {} if prior is None else settings(prior, "prior", tuple(_DEFAULT_PRIOR))
        given = _DEFAULT_PRIOR | given
        shapes = given.pop("shapes")
        self._shapes, self.learns = (
            Shapes.read(shapes),
            isinstance(shapes, str) and shapes == "scan",
        )
        self._prior = {name: positive(value, f"prior[{name!r}]") for name, value in given.items()}
        if not self._prior["md"] < self._prior["largest"] < 1:
            raise InputError(
                "The prior's 'md' and 'largest' are in mm²/s, where free water has 0.003, and "
                f"'md' must be the smaller. They are {self._prior['md']} and "
                f"{self._prior['largest']}."
            )
        self._median, self._largest = self._prior["md"] / UNIT, self._prior["largest"] / UNIT
        self._gradients, self.columns = gradients, gradients.columns
        self.typical = np.exp(-self._median * self.columns[:, 0])

    def described(self) -> dict[str, Any]:
        weights = {name: list(values) for name, values in vars(self._shapes).items()}
        return self._prior | {"shapes": "scan" if self.learns else weights}

    def learned(self, samples: Iterable[tuple[Floats, Floats]]) -> Self:
        seen, mds = [], []
        for draws, weights in samples:
            tensors = Invariants.of(draws)
            seen.append(bump_shares(tensors, weights))
            mds.append((tensors.md * weights).sum(axis=1))
        shapes = Shapes()
        if seen:
            steps = (np.hstack([*mds, self._median]) * _MD_STEPS / self._largest).astype(int)
            expected = self._shares_by_md()[np.minimum(steps, _MD_STEPS - 1)]
            shapes = likeliest_shapes(np.vstack(seen).astype(float), expected[:-1], expected[-1:])
        return type(self)(self._gradients, self._prior | {"shapes": vars(shapes)})

    def log_prior(self, draws: Floats) -> Floats:
        md, half_square, determinant = tensors = Invariants.of(draws)
        is_inside = np.ones(md.shape, dtype=bool)
        with np.errstate(all="ignore"):
            density = self._shapes.weight(tensors)
            density /= ((_ISOTROPIC * self._median) ** 2 + 2 * half_square) ** 2
            for room, sign in ((md, 1), (self._largest - md, -1)):
                square = room * room
                taper = 1 - (half_square - sign * determinant / room) / square
                is_inside &= (room > 0) & (half_square < 3 * square) & (taper > 0)
                density *= taper
            standard = np.log(md / self._median) / self._prior["spread"]
            return np.where(is_inside, np.log(density / md) - standard**2 / 2, -np.inf)

    def piece(self, number: int, rates: Floats) -> Expansion:
        """(c² + |A|²)⁻² is a mixture of normal laws for A, over their width."""
        is_inside = np.isfinite(self.log_prior(rates[..., None])[:, 0])
        rates = np.where(is_inside[:, None], rates, self._median * np.eye(6)[0])
        md, shape, room = rates[:, 0], rates[:, 1:], self._largest - rates[:, 0]
        width, spread = _WIDTHS[number], self._prior["spread"]
        precision = (width * _ISOTROPIC * self._median) ** -2
        standard = np.log(md / self._median) / spread
        # The prior's mass falls with the room left, and log(room) keeps a mode off that edge.
        value = np.log(room / md) - standard**2 / 2 - precision * (shape**2).sum(axis=1) / 2
        value -= 4 * np.log(width) + 1 / (2 * width**2)
        gradient = np.column_stack([-(1 + standard / spread) / md - 1 / room, -precision * shape])
        curvature = np.tile(precision * np.eye(6), (len(rates), 1, 1))
        curvature[:, 0, 0] = (spread * md) ** -2 + room**-2
        for divisor in (md, -room):
            taper = _log_taper(shape, divisor)
            value, gradient = value + taper.value, gradient + taper.gradient
            curvature += taper.curvature
            is_inside &= taper.value > _LEAST_LOG_TAPER
        return Expansion(np.where(is_inside, value, -np.inf), gradient, curvature)

    def inside(self, rates: Floats) -> Floats:
        md = np.clip(rates[:, :1], 0.1 * self._median, 0.85 * self._largest)
        lowest, _, highest = np.linalg.eigvalsh(deviation(rates[:, 1:])).T[..., None]
        excess = np.maximum(-lowest / md, highest / (self._largest - md)) / 0.8
        return np.hstack([md, rates[:, 1:] / np.maximum(excess, 1)])

    def neglected(self, centres: Floats, covariances: Floats) -> Floats:
        """The weight of a typical draw's FA, which lies further from isotropy than the centre."""
        squares = centres**2 + np.diagonal(covariances, 0, 2, 3)
        return self._shapes.of_fa(anisotropy(centres[..., 0], squares[..., 1:].sum(axis=2) / 2))

    @property
    def extremes(self) -> tuple[Extreme, ...]:
        # Fluid lies close to the largest allowed, so only a far larger MD shows a lack of signal.
        # That test is strict: the fluid that passes by chance is just where the intervals miss.
        too_fast = 2 * self._largest * np.eye(6)[0]
        meaning = "The data bound MD only from {}, so the prior sets it and FA."
        return (
            Extreme(too_fast, special.chdtri(6, 0.001), meaning.format("below")),
            # An MD near 0 leaves no room for anisotropy, and so one degree of freedom.
            Extreme(np.zeros(6), special.chdtri(1, 0.01), meaning.format("above")),
        )

    def is_undecided(self, estimates: Floats) -> Bools:
        return estimates[:, 0, ESTIMATES.index("q97.5")] > 0.95 * self._prior["largest"]

    def measured(self, draws: Floats) -> tuple[list[Floats], Floats]:
        """The other numbers are the principal direction, and the half-angle of its 95% cone."""
        tensors = Invariants.of(draws)
        md, highest = tensors.md, tensors.highest
        values = [UNIT * md, tensors.fa, UNIT * (md + highest), UNIT * (md - highest / 2)]
        return values, direction_and_cone(draws, highest)

    def stan_data(self) -> dict[str, Any]:
        return {
            "b": UNIT * self._gradients.b,
            "direction": self._gradients.directions,
            "md_median": self._median,
            "md_spread": self._prior["spread"],
            "largest": self._largest,
            "fa_weight": self._shapes.fa,
            "mode_weight": self._shapes.mode,
        }

    def to_stan(self, rates: Floats) -> Floats:
        """D = largest · W (I + W)⁻¹, and Stan keeps W as a Cholesky factor with a log diagonal."""
        tensor = rates[:, 0, None, None] * np.eye(3) + deviation(rates[:, 1:])
        odds = np.linalg.solve(self._largest * np.eye(3) - tensor, tensor)
        root = np.linalg.cholesky(odds)
        rows, columns = np.tril_indices(3)
        packed = root[:, rows, columns]
        packed[:, rows == columns] = np.log(packed[:, rows == columns])
        return packed

    def from_stan(self, parameters: Floats) -> Floats:
        odds = parameters.reshape(-1, 3, 3)
        tensors = self._largest * np.linalg.solve(np.eye(3) + odds, odds)
        return np.column_stack(
            [np.trace(tensors, 0, 1, 2) / 3, np.tensordot(tensors, BASIS, ((1, 2), (1, 2)))]
        )

    def _shares_by_md(self) -> Floats:
        """The prior's `bump_shares` at each step of MD, by quadrature over FA and the mode."""
        steps = ((np.arange(count) + 0.5) / count for count in (_MD_STEPS, 100, 8))
        md, fa, mode = (grid.reshape(_MD_STEPS, -1) for grid in np.meshgrid(*steps, indexing="ij"))
        md, angle, stretch = self._largest * md, np.arccos(2 * mode - 1) / 3, 1 - 2 * fa**2 / 3
        size = md * fa * np.sqrt(2 / stretch)
        draws = np.stack([md, size * np.sin(angle), -size * np.cos(angle), *[0 * md] * 3], axis=1)
        # Five dimensions hold size⁴ d size, and over a sphere in them the mode is uniform.
        log_mass = self.log_prior(draws) + np.log(size**5 / (fa * stretch))
        return bump_shares(Invariants.of(draws), np.exp(log_mass - log_mass.max(1, keepdims=True)))


def _log_taper(shape: Floats, divisor: Floats) -> Expansion:
    """log det(I + A / divisor), for a divisor that is MD plus a constant."""
    scale = divisor[:, None, None]
    relative = deviation(shape) / scale
    inverse = np.linalg.inv(np.eye(3) + relative)
    changes = np.concatenate([-relative[:, None], np.broadcast_to(BASIS, (len(shape), 5, 3, 3))], 1)
    moved = (changes.reshape(-1, 18, 3) @ (inverse / scale)).reshape(-1, 6, 3, 3)
    curvature = moved.reshape(-1, 6, 9) @ moved.transpose(0, 3, 2, 1).reshape(-1, 9, 6)
    return Expansion(-np.log(np.linalg.det(inverse)), np.trace(moved, 0, 2, 3), curvature)
