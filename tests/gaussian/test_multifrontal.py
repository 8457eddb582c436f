"""The multifrontal factor, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from lgmstan._gaussian import multifrontal


@pytest.mark.parametrize("cost_of_a_front", [0, 500, 5e5])
def test_determinant_solutions_and_draws(cost_of_a_front, monkeypatch):
    monkeypatch.setattr(multifrontal, "_COST_OF_A_FRONT", cost_of_a_front)
    rng = np.random.default_rng(1)
    places = rng.uniform(size=(300, 2)) + 2 * (np.arange(300) % 2)[:, None]  # in two parts
    root = (cdist(places, places) < 0.09) * rng.normal(size=(300, 300))
    matrix = root @ root.T + np.eye(300)
    lower = sparse.coo_array(np.tril(matrix))
    fronts = multifrontal.find_fronts(300, lower.row, lower.col)
    factor = multifrontal.Multifrontal(fronts, lower.data)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(factor.solve(matrix, None), np.eye(300), atol=1e-10)
    draws = factor.solve(np.zeros((300, 300)), np.eye(300))
    np.testing.assert_allclose(draws @ draws.T @ matrix, np.eye(300), atol=1e-10)
    assert np.isnan(multifrontal.Multifrontal(fronts, -lower.data).log_determinant)
