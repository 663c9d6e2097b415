"""The compiled loops. Each works on rows that run over ages, which the compiler vectorises.

A matrix entry is a row of ``values``: one number for each age, or, where ``values`` is a vector,
one number that all ages share. Numba compiles each loop once for each of the two.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from femage.polynomials.arrays import Array, Indices
from particles.compiler import cached

_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "forceinline": True}


def _compiled(function: Callable[..., Any]) -> Any:
    return cached(numba.njit(nogil=True, **_OPTIONS)(function))


def _at(entry: Any, age: int) -> Any:
    return entry[age] if np.ndim(entry) else entry


@overload(_at, strict=False)
def _compile_at(entry: Any, age: Any) -> Any:
    shared = isinstance(entry, numba.types.Number)
    return (lambda entry, age: entry) if shared else (lambda entry, age: entry[age])


@_compiled
def _add_rows(
    target: Array, sign: float, values: Array, rows: Array, indices: Indices, k: int, stop: int
) -> None:
    """target += sign Σ values[k] rows[indices[k]], three terms a pass to save loads and stores."""
    if target.size == 1:  # nothing to vectorise, so keep the sum in a register
        total = 0 * target[0]
        for m in range(k, stop):
            total += _at(values[m], 0) * rows[indices[m], 0]
        target[0] += sign * total
        return
    while k + 3 <= stop:
        a, b, c = values[k], values[k + 1], values[k + 2]
        x, y, z = rows[indices[k]], rows[indices[k + 1]], rows[indices[k + 2]]
        for j in range(target.size):
            target[j] += sign * (_at(a, j) * x[j] + _at(b, j) * y[j] + _at(c, j) * z[j])
        k += 3
    while k < stop:
        a, x = values[k], rows[indices[k]]
        for j in range(target.size):
            target[j] += sign * _at(a, j) * x[j]
        k += 1


@_compiled
def multiply(
    first: int, last: int, starts: Indices, indices: Indices, values: Array, columns: Array,
    product: Array,
) -> None:  # fmt: skip
    """Some rows of the ``product`` of a compressed-row matrix with ``columns``."""
    for i in range(first, last):
        product[i] = 0
        _add_rows(product[i], 1.0, values, columns, indices, starts[i], starts[i + 1])


@_compiled
def factorise(starts: Indices, indices: Indices, diagonal: Indices, values: Array) -> None:
    """LU without pivoting, in place, for each column of ``values``. It stores 1 / U[i, i]."""
    position = np.empty(diagonal.size, np.uint64)
    for i in range(diagonal.size):
        for k in range(starts[i], starts[i + 1]):
            position[indices[k]] = k
        for k in range(starts[i], diagonal[i]):
            pivot = indices[k]
            factor, inverse = values[k], values[diagonal[pivot]]
            for j in range(factor.size):
                factor[j] *= inverse[j]
            for m in range(diagonal[pivot] + 1, starts[pivot + 1]):
                target, upper = values[position[indices[m]]], values[m]
                for j in range(factor.size):
                    target[j] -= factor[j] * upper[j]
        inverse = values[diagonal[i]]
        for j in range(inverse.size):
            inverse[j] = 1 / inverse[j]


@_compiled
def substitute(
    starts: Indices, indices: Indices, diagonal: Indices, factors: Array, columns: Array
) -> None:
    """Solve L U x = ``columns`` in place, with the ``factors`` from :func:`factorise`."""
    for i in range(diagonal.size):
        _add_rows(columns[i], -1.0, factors, columns, indices, starts[i], diagonal[i])
    for i in range(diagonal.size - 1, -1, -1):
        row, inverse = columns[i], factors[diagonal[i]]
        _add_rows(row, -1.0, factors, columns, indices, diagonal[i] + 1, starts[i + 1])
        for j in range(row.size):
            row[j] *= _at(inverse, j)


@_compiled
def scatter_add(target: Array, positions: Indices, rows: Array) -> None:
    """target[positions[k]] += rows[k], where positions may repeat."""
    for k in range(positions.size):
        for j in range(rows.shape[1]):
            target[positions[k], j] += rows[k, j]


@_compiled
def _lagrange_at(edges: Array, nodes: Array, point: float, values: Array) -> int:
    """The cell of ``point``. It fills ``values`` with that cell's Lagrange polynomials there."""
    cell = int(np.searchsorted(edges[1:-1], point))
    unit = (point - edges[cell]) / (edges[cell + 1] - edges[cell])
    for i in range(nodes.size):
        above = below = 1.0
        for j in range(nodes.size):
            if j != i:
                above, below = above * (unit - nodes[j]), below * (nodes[i] - nodes[j])
        values[i] = above / below
    return cell


@_compiled
def cross_loads(
    edges: Array, other: Array, nodes: Array, values: Array, points: Array, weights: Array
) -> Array:
    """Integrals of the basis between ``edges`` with piecewise polynomials between ``other`` edges.

    Both have the same ``nodes`` in each cell. ``values`` has a row for each node of the other.
    """
    size, rank = nodes.size, values.shape[1]
    loads = np.zeros(((edges.size - 1) * size, rank))
    tests, trials, sampled = np.empty(size), np.empty(size), np.empty(rank)
    for k in range(points.size):
        cell = _lagrange_at(edges, nodes, points[k], tests)
        home = _lagrange_at(other, nodes, points[k], trials)
        sampled[:] = 0
        for j in range(size):
            for r in range(rank):
                sampled[r] += weights[k] * trials[j] * values[home * size + j, r]
        for i in range(size):
            for r in range(rank):
                loads[cell * size + i, r] += tests[i] * sampled[r]
    return loads


@_compiled
def broken_polynomial(edges: Array, powers: Array, points: Array) -> Array:
    """An :class:`Interpolant` at ``points``, which are quickest in either order."""
    values, cell = np.empty(points.size), 0
    for k, point in enumerate(points):
        while cell > 0 and point <= edges[cell]:
            cell -= 1
        while cell < edges.size - 2 and point > edges[cell + 1]:
            cell += 1
        unit, value = 2 * (point - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1, 0.0
        for power in range(len(powers)):
            value = value * unit + powers[power, cell]
        values[k] = value
    return values


@_compiled
def rule_within(
    low: float, high: float, cuts: Array, nodes: Array, weights: Array
) -> tuple[Array, Array]:
    """A unit rule on each panel between the sorted ``cuts`` that lies from ``low`` to ``high``."""
    points, masses, count = np.empty(cuts.size * nodes.size), np.empty(cuts.size * nodes.size), 0
    for k in range(cuts.size - 1):
        if low <= cuts[k] < cuts[k + 1] <= high:
            for q in range(nodes.size):
                width = cuts[k + 1] - cuts[k]
                points[count], masses[count] = cuts[k] + width * nodes[q], width * weights[q]
                count += 1
    return points[:count], masses[:count]


@_compiled
def spread(lines: Indices, weights: Array, masses: Array, width: int, height: int) -> Array:
    """The rows of ``masses`` shared out over a grid, by each point's lines and their weights."""
    grid = np.zeros((width, height, masses.shape[1]))
    for k in range(len(masses)):
        for c in range(masses.shape[1]):
            for i in range(lines.shape[2]):
                row, share = grid[lines[k, 0, i]], weights[k, 0, i] * masses[k, c]
                for j in range(lines.shape[2]):
                    row[lines[k, 1, j], c] += share * weights[k, 1, j]
    return grid


@_compiled
def grid_values(
    first: int, last: int, lines: Indices, weights: Array, grid: Array, values: Array
) -> None:
    """The transpose of :func:`spread`, for some of the points."""
    for k in range(first, last):
        for c in range(grid.shape[2]):
            total = 0.0
            for i in range(lines.shape[2]):
                row, along = grid[lines[k, 0, i]], 0.0
                for j in range(lines.shape[2]):
                    along += weights[k, 1, j] * row[lines[k, 1, j], c]
                total += weights[k, 0, i] * along
            values[k, c] = total


@_compiled
def filled(starts: Indices, indices: Indices) -> tuple[Indices, Indices]:
    """The rows of the lower factor of a symmetric pattern, by walking its elimination tree."""
    size = starts.size - 1
    parent, seen = np.full(size, -1), np.full(size, -1)
    ends, columns, count = np.zeros(size + 1, np.int64), np.empty(indices.size, np.int64), 0
    for i in range(size):
        if count + size > columns.size:
            columns = np.concatenate((columns, np.empty(columns.size + size, np.int64)))
        seen[i] = columns[count] = i
        count += 1
        for k in range(starts[i], starts[i + 1]):
            j = np.int64(indices[k])
            while j < i and seen[j] != i:
                seen[j], columns[count] = i, j
                count += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        ends[i + 1] = count
    return ends, columns[:count]


@_compiled
def factorise_one(starts: Indices, indices: Indices, diagonal: Indices, values: Array) -> None:
    """:func:`factorise` for one matrix. With nothing to vectorise, a dense row is quicker."""
    row = np.zeros(diagonal.size, values.dtype)
    for i in range(diagonal.size):
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            row[indices[k]] = values[k]
        for k in range(np.uint64(starts[i]), np.uint64(diagonal[i])):
            pivot = indices[k]
            factor = row[pivot] = row[pivot] * values[diagonal[pivot]]
            for m in range(np.uint64(diagonal[pivot] + 1), np.uint64(starts[pivot + 1])):
                row[indices[m]] -= factor * values[m]
        row[i] = 1 / row[i]
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            values[k] = row[indices[k]]
