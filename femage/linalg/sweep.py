"""The direct solver that marches from the youngest age cell to the oldest."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from femage.linalg.coupling import Coupling
from femage.linalg.superlu import superlu
from femage.linalg.system import Solve, System
from femage.polynomials.arrays import Array

CellSolve = Callable[[int, Array], Array]

_BACKWARD_ERROR = 1e-13


class Sweep:
    """Factorises all age cells at once, vectorised across them, and then solves one by one."""

    def __init__(self, system: System) -> None:
        coupling = system.coupling
        assert coupling is not None
        assert coupling.cell_blocks is not None
        self._system, self._size = system, coupling.block
        self._blocks = system.dt * coupling.cell_blocks
        local = system.local()
        by_modes = local.shape[1] < system.ages and self._size > 1
        self._mass = _by_cell(system.mass, system.ages // self._size)
        self._solve = (_by_modes if by_modes else _by_blocks)(system, coupling, local)

    def _sweep(self, rhs: Array) -> Array:
        system, size = self._system, self._size
        solved: list[Array] = []
        for cell in range(system.ages // size):
            known = rhs[:, cell * size : (cell + 1) * size].copy()
            mass = np.ascontiguousarray(self._mass[:, cell % self._mass.shape[1]])
            for upwind, block in zip(reversed(solved), self._blocks[1:, cell], strict=False):
                known -= system.pattern.multiply(mass, upwind @ block.T)
            solved.append(self._solve(cell, known))
        return np.hstack(solved)

    @cached_property
    def _with_pivoting(self) -> Solve:
        return superlu(self._system)

    def __call__(self, rhs: Array) -> Array:
        # The factors are found without pivoting, so each solution is checked, and refined.
        solution = self._sweep(rhs)
        for _ in range(3):
            residual = rhs - self._system.apply(solution)
            if (
                np.abs(residual).max()
                <= _BACKWARD_ERROR * self._system.largest * np.abs(solution).max()
            ):
                return solution
            solution += self._sweep(residual)
        return self._with_pivoting(rhs)


def _by_cell(values: Array, cells: int) -> Array:
    """Entries with axes (entry, age cell, node in the cell); a shared axis has length 1."""
    return values.reshape(len(values), min(cells, values.shape[1]), -1)


def _by_modes(system: System, coupling: Coupling, local: Array) -> CellSolve:
    """Where a cell's nodes share their matrices, the eigenvectors of its block uncouple them."""
    eigenvalues, into_modes, out_of_modes = coupling.cell_modes
    cells, modes = eigenvalues.shape
    values = system.mass[:, None, :] * (system.dt * eigenvalues.T)
    values += local[:, None, :]
    factors = system.pattern.factorise(values.reshape(len(values), -1))
    factors = factors.reshape(-1, modes, cells).transpose(2, 0, 1).copy()

    def solve(cell: int, known: Array) -> Array:
        modes = system.pattern.solve(factors[cell], known @ into_modes[cell])
        return (modes @ out_of_modes[cell]).real

    return solve


def _by_blocks(system: System, coupling: Coupling, local: Array) -> CellSolve:
    """In general a cell is one banded system, with its age nodes side by side at each opinion."""
    assert coupling.cell_blocks is not None
    blocks = np.moveaxis(system.dt * coupling.cell_blocks[0], 0, -1)
    size, _, cells = blocks.shape
    pattern, positions = system.pattern.blocked(size)
    values = np.empty((pattern.entries, cells))
    values[positions] = _by_cell(system.mass, cells).swapaxes(1, 2)[:, :, None] * blocks
    values[np.diagonal(positions, axis1=1, axis2=2)] += _by_cell(local, cells).swapaxes(1, 2)
    factors = pattern.factorise(values).T.copy()[:, :, None]
    return lambda cell, known: pattern.solve(factors[cell], known.reshape(-1, 1)).reshape(-1, size)
