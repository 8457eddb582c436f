"""LAPACK's routines on blocks of larger arrays, against NumPy."""

import numpy as np
import pytest

from lgmstan._gaussian import lapack

pytestmark = pytest.mark.parametrize("size", [1, 5, 90])


def positive(size, count=3):
    roots = np.random.default_rng(size).normal(size=(count, size, size))
    return (roots @ roots.mT + np.eye(size)).mT


def test_factors_and_solutions(size):
    matrices = positive(size)
    factors, sides = matrices.copy("K"), np.ones((3, 2, size)).mT
    lapack.factor_each(factors)
    np.testing.assert_allclose(np.tril(factors), np.linalg.cholesky(matrices), atol=1e-12)
    lapack.solve_each(factors, sides)
    np.testing.assert_allclose(matrices @ sides, 1)


def test_a_matrix_without_a_factor_spoils_no_other(size):
    matrices = positive(size)
    matrices[1] *= -1
    lapack.factor_each(matrices)
    assert np.isnan(matrices).all(axis=(1, 2)).tolist() == [False, True, False]
    assert np.isfinite(matrices[::2]).all()


def test_a_partial_factor_leaves_the_schur_complement(size):
    whole = positive(size + 4)[0]
    front = whole.copy("F")
    root, links, rest = front[:size, :size], front[size:, :size], front[size:, size:]
    lapack.factor_each(root[None])
    lapack.divide(links, root, transposed=True)
    lapack.subtract_square(rest, links)
    expected = np.linalg.inv(np.linalg.inv(whole)[size:, size:])
    np.testing.assert_allclose(np.tril(rest), np.tril(expected), atol=1e-10)
    np.testing.assert_array_equal(np.triu(front, 1), np.triu(whole, 1))


@pytest.mark.parametrize("spoil", [np.ascontiguousarray, lambda matrices: matrices.astype("f4")])
def test_another_layout_is_refused(size, spoil):
    with pytest.raises(ValueError, match="down the columns"):
        lapack.factor_each(spoil(positive(size + 1)))
