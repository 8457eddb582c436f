"""The climbs, on a density whose top is known."""

import numpy as np
import pytest

from lgmstan._climbing import Density, climb

TOP = np.array([1.0, -2, 0.5])


class Variances(Density):
    """Three log-gamma laws, mixed so that no axis is one of theirs."""

    mixing = np.array([[0.2, 0.1, 0], [0, 0.3, -0.2], [0.05, 0, 0.1]])

    @np.errstate(over="ignore")
    def values(self, points):
        logs = (points - TOP) @ self.mixing
        return 30 * np.sum(logs - np.exp(logs), axis=1)


@pytest.mark.parametrize("start", [[0, 0, 0], [20, 0, -20], [-30, 25, 5]])
def test_both_reach_the_top(start):
    start = np.array(start, dtype=float)
    np.testing.assert_allclose(Variances().newton(start, 1e-4), TOP, atol=0.02)
    np.testing.assert_allclose(climb(Variances(), start), TOP, atol=0.3)


def test_a_climb_keeps_under_its_ceiling():
    found = climb(Variances(), np.full(3, -20.0), ceiling=np.array([-3, np.inf, np.inf]))
    assert found[0] == pytest.approx(-3)
