"""Censored and truncated responses, and their likelihood.

Every cut is drawn without regard to the parameters or the response, so it is ignorable. The
likelihood conditions on a row's being recorded, so each response is drawn within its own window.
Discarding the rows that fall outside would let the number of rows speak about the parameters.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from scipy import special

from .values import Columns, Floats


class Event(IntEnum):
    RIGHT = 0
    EXACT = 1
    LEFT = 2
    INTERVAL = 3
    WINDOW = 4


@dataclass(frozen=True)
class Censoring:
    schemes: tuple[Event, ...]  # the event that a row is exposed to, taken in turn
    truncated: bool = False

    def observe(self, law: Any, rows: int, rng: np.random.Generator) -> Columns:
        scheme = np.resize(self.schemes, rows)
        start = rng.uniform(0.5, 2.5, rows) if self.truncated else np.zeros(rows)
        first = np.maximum(start, 1.5) + rng.uniform(0.2, 1.5, rows)
        second = first + rng.uniform(0.5, 2, rows)
        y = _draw_between(law, start, np.where(scheme == Event.WINDOW, second, np.inf), rng)
        # A row seen only at two visits may have its event before, between or after them.
        has_visits = scheme == Event.INTERVAL
        outcomes = [
            ((scheme == Event.RIGHT) & (y > first), Event.RIGHT, first),
            (((scheme == Event.LEFT) | has_visits) & (y < first), Event.LEFT, first),
            (has_visits & (y > second), Event.RIGHT, second),
            (has_visits, Event.INTERVAL, first),
            (scheme == Event.WINDOW, Event.WINDOW, y),
        ]
        conditions, events, times = zip(*outcomes, strict=True)
        return {
            "y": np.select(conditions, times, y),
            "event": np.select(conditions, events, Event.EXACT),
            "time2": second,
            "truncation": start,
        }


def _draw_between(law: Any, low: Floats, high: Floats, rng: np.random.Generator) -> Floats:
    """By inversion in the smaller tail, since a window may hold next to no probability."""
    mass, share = _mass(law, low, high), rng.uniform(size=len(low))
    below, above = law.cdf(low) + share * mass, law.sf(high) + (1 - share) * mass
    return np.where(below < above, law.ppf(below), law.isf(above))[0]


def _mass(law: Any, low: Floats, high: Floats) -> Floats:
    below = law.cdf(low)
    return np.where(below < 0.5, law.cdf(high) - below, law.sf(low) - law.sf(high))


def censored_log_likelihood(law: Any, columns: Columns) -> Floats:
    time, event, time2, start = (columns[name] for name in ("y", "event", "time2", "truncation"))
    low = np.where(event == Event.LEFT, start, time)
    high = np.select([event == Event.LEFT, event == Event.INTERVAL], [time, time2], np.inf)
    is_exact = np.isin(event, (Event.EXACT, Event.WINDOW))
    seen = np.where(is_exact, law.logpdf(time), _log_mass(law, low, high))
    return seen - _log_mass(law, start, np.where(event == Event.WINDOW, time2, np.inf))


def _log_mass(law: Any, low: Floats, high: Floats) -> Floats:
    """SciPy's distribution function underflows far below the signal, so its density is summed."""
    is_bounded = np.isfinite(high)
    nodes, weights = (part[:, None, None] for part in np.polynomial.legendre.leggauss(40))
    half = np.where(is_bounded, high - low, 1) / 2
    summed = special.logsumexp(law.logpdf(low + half * (1 + nodes)), b=half * weights, axis=0)
    return np.where(is_bounded, summed, np.log(law.sf(low)))
