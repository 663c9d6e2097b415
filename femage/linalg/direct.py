"""Direct solvers that use the structure: banded in opinion, and one-way in age."""

from functools import cached_property

import numpy as np
from scipy import sparse

from femage.arrays import Array
from femage.linalg.superlu import superlu
from femage.linalg.system import Solve, System

_BACKWARD_ERROR = 1e-12


def direct(system: System) -> Solve:
    """The fastest direct solver for the structure of ``system``."""
    if system.coupling is None:
        factors = system.pattern.factorise(system.local.copy())
        return lambda rhs: system.pattern.solve(factors, rhs)
    coupling = system.coupling.tocoo()
    if (coupling.col // system.block > coupling.row // system.block).any():
        return superlu(system)  # the age scheme looks downwind, so no sweep exists
    return _Sweep(system, coupling)


class _Sweep:
    """Marches from the youngest age cell to the oldest, after factorising all of them at once."""

    def __init__(self, system: System, coupling: sparse.coo_array) -> None:
        self._system, size = system, system.block
        cells, inner = system.ages // size, np.arange(size)
        cell, row = np.divmod(coupling.row, size)
        lag, column = cell - coupling.col // size, coupling.col % size
        #: Axes (cells upwind, cell, row, column).
        self._blocks = np.zeros((lag.max(initial=0) + 1, cells, size, size))
        self._blocks[lag, cell, row, column] = coupling.data

        def by_cell(values: Array) -> Array:
            """Axes (entry, node in the cell, cell)."""
            shared = values.shape[1] == 1
            return values[:, :, None] if shared else values.reshape(-1, cells, size).swapaxes(1, 2)

        self._pattern, positions = system.pattern.blocked(size)
        values = np.empty((self._pattern.entries, cells))
        values[positions] = by_cell(system.mass)[:, :, None] * np.moveaxis(self._blocks[0], 0, -1)
        values[positions[:, inner, inner]] += by_cell(system.local)
        self._factors = self._pattern.factorise(values).T.copy()[:, :, None]

    def _sweep(self, rhs: Array) -> Array:
        system, size = self._system, self._system.block
        solved: list[Array] = []
        for cell, factors in enumerate(self._factors):
            nodes = slice(cell * size, (cell + 1) * size)
            known = rhs[:, nodes].copy()
            mass = system.mass if system.mass.shape[1] == 1 else system.mass[:, nodes].copy()
            for upwind, block in zip(reversed(solved), self._blocks[1:, cell], strict=False):
                known -= system.pattern.multiply(mass, upwind @ block.T)
            solved.append(self._pattern.solve(factors, known.reshape(-1, 1)).reshape(-1, size))
        return np.hstack(solved)

    @cached_property
    def _with_pivoting(self) -> Solve:
        return superlu(self._system)

    def __call__(self, rhs: Array) -> Array:
        # The factors are found without pivoting, so each solution is checked, and refined.
        solution = self._sweep(rhs)
        largest = np.abs(self._system.local).max() + self._system.mass.max() * self._blocks.max()
        for _ in range(3):
            residual = rhs - self._system.apply(solution)
            if np.abs(residual).max() <= _BACKWARD_ERROR * largest * np.abs(solution).max():
                return solution
            solution += self._sweep(residual)
        return self._with_pivoting(rhs)
