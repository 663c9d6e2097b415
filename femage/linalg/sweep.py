"""The direct solver that marches from the youngest age cell to the oldest."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from femage.arrays import Array
from femage.linalg.coupling import Coupling
from femage.linalg.superlu import superlu
from femage.linalg.system import Solve, System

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
        shared = system.flux.shape[1] == system.mass.shape[1] == 1
        by_modes = shared and self._size > 1
        self._solve = (
            _by_modes(system, coupling) if by_modes else _by_blocks(system, self._blocks[0])
        )

    def _sweep(self, rhs: Array) -> Array:
        system, size = self._system, self._size
        solved: list[Array] = []
        for cell in range(system.ages // size):
            nodes = slice(cell * size, (cell + 1) * size)
            known = rhs[:, nodes].copy()
            mass = system.mass if system.mass.shape[1] == 1 else system.mass[:, nodes].copy()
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


def _by_modes(system: System, coupling: Coupling) -> CellSolve:
    """Where all ages share their matrices, a cell block's eigenvectors uncouple its nodes."""
    eigenvalues, into_modes, out_of_modes = coupling.cell_modes
    values = system.mass * (system.dt * eigenvalues.ravel())
    values += system.local()
    factors = system.pattern.factorise(values).reshape(-1, *eigenvalues.shape).swapaxes(0, 1).copy()

    def solve(cell: int, known: Array) -> Array:
        modes = system.pattern.solve(factors[cell], known @ into_modes[cell])
        return (modes @ out_of_modes[cell]).real

    return solve


def _by_blocks(system: System, blocks: Array) -> CellSolve:
    """In general a cell is one banded system, with its age nodes side by side at each opinion."""
    cells, size, _ = blocks.shape

    def by_cell(values: Array) -> Array:
        """Axes (entry, node in the cell, cell)."""
        shared = values.shape[1] == 1
        return values[:, :, None] if shared else values.reshape(-1, cells, size).swapaxes(1, 2)

    pattern, positions = system.pattern.blocked(size)
    values = np.empty((pattern.entries, cells))
    values[positions] = by_cell(system.mass)[:, :, None] * np.moveaxis(blocks, 0, -1)
    values[np.diagonal(positions, axis1=1, axis2=2)] += by_cell(system.local())
    factors = pattern.factorise(values).T.copy()[:, :, None]
    return lambda cell, known: pattern.solve(factors[cell], known.reshape(-1, 1)).reshape(-1, size)
