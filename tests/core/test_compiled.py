"""Each compiled loop against a plain NumPy statement of the same thing."""

import numpy as np
import pytest
from scipy import sparse

from femage.linalg import compiled
from femage.linalg.sparsity import Pattern, SparseRows
from femage.linalg.stages import Banded

SIZE = 13


def family(members, dtype=float):
    """A pattern with a corner, as on a circle; its values; and the same as dense matrices."""
    rows = np.array([*range(SIZE), *range(4, SIZE), SIZE - 1])
    pattern = Pattern.enclosing(rows, np.array([*range(SIZE), *range(SIZE - 4), 0]), SIZE)
    rng = np.random.default_rng(members)
    values = rng.normal(size=(pattern.entries, members)).astype(dtype)
    values[pattern.rows == pattern.columns] += 10 if dtype is float else 10j
    dense = np.zeros((members, SIZE, SIZE), dtype)
    dense[:, pattern.rows, pattern.columns] = values.T
    return pattern, values, dense


shapes = pytest.mark.parametrize(("members", "count"), [(1, 1), (1, 37), (37, 37), (9, 36)])


def columns(count):
    return np.random.default_rng(1).normal(size=(SIZE, count))


@shapes
def test_multiply(members, count):
    pattern, values, dense = family(members)
    expected = (dense.repeat(count // members, 0) @ columns(count).T[..., None])[..., 0].T
    assert pattern.multiply(values, columns(count)) == pytest.approx(expected)
    assert SparseRows(dense[0]) @ columns(count) == pytest.approx(dense[0] @ columns(count))


@shapes
@pytest.mark.parametrize("dtype", [float, complex])
def test_factorise_and_substitute(members, count, dtype):
    pattern, values, dense = family(members, dtype)
    expected = np.linalg.solve(dense.repeat(count // members, 0), columns(count).T[..., None])[
        ..., 0
    ].T
    found = pattern.solve(pattern.factorise(values), columns(count).astype(dtype))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("below", "above"), [(0, 0), (1, 0), (7, 3), (2, 6)])
def test_banded_product_along_age(below, above):
    rng = np.random.default_rng(2)
    matrix = np.triu(np.tril(rng.normal(size=(37, 37)), above), -below)
    assert Banded(sparse.csr_array(matrix))(columns(37)) == pytest.approx(columns(37) @ matrix.T)


def test_scatter_add():
    positions = np.random.default_rng(3).integers(5, size=SIZE).astype(np.uint64)
    found, expected = np.ones((5, 3)), np.ones((5, 3))
    compiled.scatter_add(found, positions, columns(3))
    np.add.at(expected, positions, columns(3))
    assert found == pytest.approx(expected)
