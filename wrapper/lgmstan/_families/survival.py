"""What the parametric laws of times to an event share."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataWarning, warn
from .._priors.transforms import LOG
from .._types import Floats
from .base import CensorableFamily, Observations, OpenEnds
from .censoring import Event, refuse_nonpositive_times


class ParametricSurvival(CensorableFamily):
    link = LOG
    weight_arguments = ()
    is_censored = True

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        refuse_nonpositive_times(y, name, index)

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        return {"time": observations.y} | vars(observations.censoring)

    def unseen_spread(self, observations: Observations) -> float:
        """By about how much censoring may hide where the log times lie."""
        assert observations.censoring
        lower, upper = observations.censoring.interval(observations.y)
        return 4 * float(np.mean(np.isinf(upper) | (lower == 0)))

    def check_rows(self, observations: Observations, name: str, index: pd.Index) -> None:
        assert observations.censoring
        if set(np.unique(observations.censoring.event)) == {Event.OBSERVED, Event.LEFT_CENSORED}:
            warn(
                DataWarning(
                    "The event codes are 1 and 2, read as observed and left-censored. If they "
                    "mean censored and dead, as in R's Surv(), write surv(time, status == 2)."
                )
            )

    def hazard_ends(self, observations: Observations) -> OpenEnds:
        """For a predictor that raises the hazard."""
        assert observations.censoring
        censoring = observations.censoring
        event, (lower, _) = censoring.event, censoring.interval(observations.y)
        return OpenEnds(
            np.isin(event, (Event.RIGHT_CENSORED, Event.OBSERVED_IN_WINDOW)),
            (lower == censoring.truncation) & ~censoring.is_exact,
            all_below="There are no events, or none but of code 4,"
            if (event == Event.OBSERVED_IN_WINDOW).any()
            else "There are no events",
            all_above="Every time is left-censored",
        )
