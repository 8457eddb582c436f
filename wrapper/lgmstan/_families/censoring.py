"""What `surv(time, event, time2, truncation)` says about each response."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
import pandas as pd

from .._columns import refuse_rows, require_finite
from .._types import Bools, Floats, Ints


class Event(IntEnum):
    RIGHT_CENSORED = 0
    OBSERVED = 1
    LEFT_CENSORED = 2
    INTERVAL_CENSORED = 3
    OBSERVED_IN_WINDOW = 4


_EVENT_NAMES = {
    Event.OBSERVED: "observed",
    Event.OBSERVED_IN_WINDOW: "observed in a window",
    Event.RIGHT_CENSORED: "right-censored",
    Event.LEFT_CENSORED: "left-censored",
    Event.INTERVAL_CENSORED: "interval-censored",
}


def refuse_nonpositive_times(time: Floats, name: str, index: pd.Index) -> None:
    cure = "For a value known only to lie below t, give time t and event 2."
    refuse_rows(time <= 0, index, f"{name!r} is not positive", cure)


@dataclass(frozen=True)
class Censoring:
    event: Ints
    time2: Floats  # 0 where the event has no use for it
    truncation: Floats

    @classmethod
    def checked(
        cls, time: Floats, parts: dict[str, Floats], labels: dict[str, str], index: pd.Index
    ) -> Self:
        """`parts` holds surv()'s other arguments, and `labels` how the user wrote each."""
        named = {"time2": "time2"} | {part: repr(label) for part, label in labels.items()}
        event = parts["event"]
        refuse_rows(
            ~np.isin(event, list(Event)),
            index,
            f"{named['event']} is not an event code",
            "Use 0 (right-censored), 1 (observed), 2 (left-censored), 3 (interval-censored) "
            "or 4 (observed between the truncation time and time2).",
        )
        truncation = parts.get("truncation", np.zeros_like(time))
        require_finite(truncation, labels.get("truncation", ""), index)
        refuse_rows(truncation < 0, index, f"{named.get('truncation')} is negative")
        refuse_rows(
            (time < truncation) | ((time == truncation) & (event == Event.LEFT_CENSORED)),
            index,
            f"{named['time']} lies before the truncation time {named.get('truncation')}",
            "A left-censored time must lie strictly after it.",
        )
        has_end = event >= Event.INTERVAL_CENSORED
        time2 = np.where(has_end, parts.get("time2", np.nan), 0.0)
        refuse_rows(
            has_end & ~(np.isfinite(time2) & (time2 > time)),
            index,
            f"{named['time2']} is not a finite time after {named['time']}",
            "Events 3 and 4 need one.",
        )
        return cls(event.astype(int), time2, truncation)

    def take(self, rows: slice | Ints) -> Self:
        return type(self)(self.event[rows], self.time2[rows], self.truncation[rows])

    @property
    def description(self) -> str:
        """How many rows have each code, so that a column coded in another way shows."""
        counts = {name: np.sum(self.event == event) for event, name in _EVENT_NAMES.items()}
        kinds = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
        late = np.count_nonzero(self.truncation)
        return f"{kinds}; {late} left-truncated" if late else kinds

    @property
    def is_exact(self) -> Bools:
        return np.isin(self.event, (Event.OBSERVED, Event.OBSERVED_IN_WINDOW))

    def interval(self, time: Floats) -> tuple[Floats, Floats]:
        """The bounds within which each response lies. They meet where it is exact."""
        lower = np.where(self.event == Event.LEFT_CENSORED, self.truncation, time)
        upper = np.where(self.event == Event.INTERVAL_CENSORED, self.time2, time)
        return lower, np.where(self.event == Event.RIGHT_CENSORED, np.inf, upper)

    def fits_one_time(self, time: Floats) -> bool:
        """Whether some response is exact, and every other could have that same value."""
        lower, upper = self.interval(time)
        return bool(self.is_exact.any() and lower.max() <= upper.min())

    def window(self) -> tuple[Floats, Floats]:
        """The bounds outside which a row would never have been recorded."""
        return self.truncation, np.where(self.event == Event.OBSERVED_IN_WINDOW, self.time2, np.inf)
