"""Solves with a mass matrix."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from femage.errors import ConvergenceError
from femage.linalg.sparsity import Pattern
from femage.polynomials.arrays import Array

_MOST_FACTORISED = 100_000  # unknowns of the plane


class MassSolver:
    """By LU; or on a large plane mesh by conjugate gradients, whose number no mesh raises."""

    def __init__(self, pattern: Pattern, entries: Array) -> None:
        self._pattern, self._entries = pattern, entries

    @cached_property
    def factors(self) -> Array:
        """Those of its LU."""
        return self._pattern.factorise(self._entries)

    def __call__(self, loads: Array) -> Array:
        """The solution for each column of ``loads``, which may be overwritten."""
        if self._pattern.has_room or self._pattern.size <= _MOST_FACTORISED:
            return self._pattern.solve(self.factors, loads)
        matrix = self._pattern.block_diagonal(self._entries, 1)
        jacobi = sparse.diags_array(1 / matrix.diagonal())
        found, failures = zip(
            *(cg(matrix, load, rtol=1e-14, M=jacobi) for load in loads.T), strict=True
        )
        if any(failures):
            raise ConvergenceError("the mass matrix cannot be inverted; take a lower degree")
        return np.stack(found, axis=1)
