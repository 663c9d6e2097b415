"""Sparse matrices in the layouts that the compiled loops take."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from femage.linalg.late import loops
from femage.linalg.threads import shared
from femage.polynomials.arrays import Array, Indices

_VECTOR = 8


def _shared_or_each(values: Array) -> Array:
    return values[:, 0] if values.shape[1] == 1 else values


def _dealt(columns: Array, members: int) -> Array:
    """``columns`` dealt into a stack of arrays, each with one column for each member."""
    if members in (1, columns.shape[1]):
        return np.ascontiguousarray(columns)[None]
    return columns.reshape(len(columns), members, -1).transpose(2, 0, 1).copy()


def _gathered(stack: Sequence[Array] | Array) -> Array:
    """The inverse of :func:`_dealt`."""
    return stack[0] if len(stack) == 1 else np.stack(list(stack), axis=2).reshape(len(stack[0]), -1)


def _product(starts: Indices, indices: Indices, values: Array, columns: Array) -> Array:
    product = np.empty((starts.size - 1, columns.shape[1]))
    shared(loops.multiply, len(product), starts, indices, values, columns, product)
    return product


class SparseRows:
    """One fixed matrix, to be multiplied with many columns."""

    def __init__(self, matrix: sparse.sparray) -> None:
        rows = sparse.csr_array(matrix)
        self._arrays = (rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), rows.data)

    def __matmul__(self, columns: Array) -> Array:
        return _product(*self._arrays, np.ascontiguousarray(columns))


class Pattern:
    """Where a family of square matrices has entries, which lie symmetrically.

    A family's ``values`` have shape (entries, members). Each member serves an equal run of columns:
    all of them, those of one age cell, or one.

    A pattern that ``has_room`` for its LU factors is factorised in place. Any other is reordered
    for little fill, and its factors have a pattern of their own.
    """

    def __init__(self, matrix: sparse.sparray, has_room: bool = True) -> None:
        self.has_room = has_room
        rows = sparse.csr_array(matrix)
        rows.sum_duplicates()
        self.size, self.entries = rows.shape[0], rows.nnz
        self.rows: Indices = np.repeat(np.arange(self.size), np.diff(rows.indptr))
        self.columns: Indices = rows.indices.astype(np.uint32)
        self._starts = rows.indptr.astype(np.int64)
        self._diagonal = np.flatnonzero(self.rows == self.columns)
        self.compressed = self._starts, self.columns, self._diagonal
        self._blocked: dict[int, tuple[Pattern, Indices]] = {}

    @classmethod
    def enclosing(cls, rows: Indices, columns: Indices, size: int) -> "Pattern":
        """The symmetric envelope of the given entries, which elimination does not leave."""
        first = np.arange(size)
        np.minimum.at(first, np.maximum(rows, columns), np.minimum(rows, columns))
        counts = np.arange(size) - first + 1
        starts = np.concatenate([[0], np.cumsum(counts)])
        indices = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
        lower = sparse.csr_array((np.ones(starts[-1]), indices, starts), (size, size))
        return cls(lower + lower.T)

    @classmethod
    def of(cls, rows: Indices, columns: Indices, size: int) -> "Pattern":
        """The given entries alone."""
        return cls(
            sparse.coo_array((np.ones(rows.size, bool), (rows, columns)), (size,) * 2), False
        )

    @cached_property
    def _elimination(self) -> tuple[Indices, "Pattern", Indices]:
        """The order of the unknowns, the pattern of the factors, and where the entries go in it."""
        dominant = np.where(self.rows == self.columns, float(self.size), 1.0)
        matrix = self.block_diagonal(dominant[:, None], 1)
        # SuperLU gives its minimum-degree order only with factors, so these are left empty.
        options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        place = spilu(matrix.tocsc(), 1.0, 1, permc_spec="MMD_AT_PLUS_A", **options).perm_c
        order = np.argsort(place)
        permuted = matrix[order][:, order]
        ends, columns = loops.filled(permuted.indptr.astype(np.int64), permuted.indices)
        lower = sparse.csr_array((np.ones(columns.size, bool), columns, ends), matrix.shape)
        roomy = Pattern(lower + lower.T)
        return order, roomy, roomy.positions(place[self.rows].astype(int), place[self.columns])

    @cached_property
    def _keys(self) -> Indices:
        return self.rows * self.size + self.columns

    def positions(self, rows: Indices, columns: Indices) -> Indices:
        """Where the entries at (``rows``, ``columns``) stand in ``values``."""
        return np.searchsorted(self._keys, rows * self.size + columns)

    def blocked(self, size: int) -> tuple["Pattern", Indices]:
        """The pattern with a block in place of each entry, and positions (entry, row, column)."""
        if size not in self._blocked:
            ones = self.block_diagonal(np.ones((self.entries, 1)), 1)
            pattern = Pattern(sparse.kron(ones, np.ones((size, size))), self.has_room)
            inner = np.arange(size)
            rows, columns = (size * i[:, None, None].astype(int) for i in (self.rows, self.columns))
            self._blocked[size] = pattern, pattern.positions(rows + inner[:, None], columns + inner)
        return self._blocked[size]

    def block_diagonal(self, values: Array, count: int) -> sparse.csr_array:
        """The matrices of ``count`` columns along the diagonal of one SciPy matrix."""
        member = np.arange(count)[:, None]
        entries = values.T.repeat(count // values.shape[1], axis=0).ravel()
        starts = np.append(self._starts[:-1] + self.entries * member, entries.size)
        columns = (self.columns + self.size * member).ravel()
        return sparse.csr_array((entries, columns, starts), shape=(self.size * count,) * 2)

    def multiply(self, values: Array, columns: Array) -> Array:
        """Each member times its own columns."""
        matrix = (self._starts, self.columns, _shared_or_each(values))
        stack = _dealt(columns, values.shape[1])
        return _gathered([_product(*matrix, part) for part in stack])

    def factorise(self, values: Array) -> Array:
        """The LU factors of ``values``, which may be overwritten. They are not pivoted."""
        if not self.has_room:
            _, roomy, positions = self._elimination
            factors = np.zeros((roomy.entries, values.shape[1]), values.dtype)
            factors[positions] = values
            return roomy.factorise(factors)
        loop = loops.factorise_one if values.shape[1] == 1 else loops.factorise
        loop(*self.compressed, _shared_or_each(values))
        return values

    def solve(self, factors: Array, columns: Array) -> Array:
        """Each member's solution for its own ``columns``, which may be overwritten."""
        if not self.has_room:
            return self._solve_reordered(factors, columns)
        matrix = (*self.compressed, _shared_or_each(factors))
        stack = _dealt(columns, factors.shape[1])
        for part in stack:
            loops.substitute(*matrix, part)
        return _gathered(stack)

    def _solve_reordered(self, factors: Array, columns: Array) -> Array:
        order, roomy, _ = self._elimination
        count = columns.shape[1]
        # Threads take whole vectors of columns, and only where they all have the same factors.
        runs = max(count // _VECTOR, 1) if factors.shape[1] == 1 else 1

        def solve(first: int, last: int) -> None:
            own = slice(first * _VECTOR, count if last == runs else last * _VECTOR)
            columns[order, own] = roomy.solve(factors, columns[order, own])

        shared(solve, runs)
        return columns
