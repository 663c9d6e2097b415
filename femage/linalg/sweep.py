"""The direct solver that marches from the youngest age cell to the oldest."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from femage.linalg.coupling import Coupling
from femage.linalg.late import sweep_loops
from femage.linalg.superlu import superlu
from femage.linalg.system import Solve, System
from femage.polynomials.arrays import Array, ComplexArray

CellSolve = Callable[[int, Array], Array]

_BACKWARD_ERROR = 1e-13


class Sweep:
    """Factorises all age cells, and then solves one by one."""

    def __init__(self, system: System) -> None:
        coupling = system.coupling
        assert coupling is not None
        self._system, local = system, system.local()
        by_modes = local.shape[1] < system.ages and coupling.block > 1
        if by_modes and system.pattern.has_room and (chain := _chain(coupling)):
            self._sweep = _along_chain(system, chain, local)
        else:
            solve = (_by_modes if by_modes else _by_blocks)(system, coupling, local)
            self._sweep = partial(_cell_by_cell, system, coupling, solve)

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


def _cell_by_cell(system: System, coupling: Coupling, solve: CellSolve, rhs: Array) -> Array:
    assert coupling.cell_blocks is not None
    blocks, size = system.dt * coupling.cell_blocks, coupling.block
    masses = _by_cell(system.mass, system.ages // size)
    solved: list[Array] = []
    for cell in range(system.ages // size):
        known = rhs[:, cell * size : (cell + 1) * size].copy()
        mass = np.ascontiguousarray(masses[:, cell % masses.shape[1]])
        for upwind, block in zip(reversed(solved), blocks[1:, cell], strict=False):
            known -= system.pattern.multiply(mass, upwind @ block.T)
        solved.append(solve(cell, known))
    return np.hstack(solved)


class _Chain(NamedTuple):
    """Age cells that each hand on one value, by pairs of modes. The first axis is the cell's.

    ``into`` and ``out_of`` act on real and imaginary parts that stand side by side.
    """

    eigenvalues: ComplexArray
    into: Array
    out_of: Array
    entering: ComplexArray
    leaving: ComplexArray


@lru_cache(maxsize=4)
def _chain(coupling: Coupling) -> _Chain | None:
    """``coupling`` as a chain, which upwind elements are; None if it is not one."""
    blocks = coupling.cell_blocks
    if blocks is None or len(blocks) != 2:
        return None
    left, sizes, right = np.linalg.svd(blocks[1])
    if sizes[:, 1:].max() > 1e-14 * sizes.max():
        return None
    values, into, out_of = (each + 0j for each in coupling.cell_modes)
    count = values.shape[1]
    paired = np.arange(count + count % 2) % count  # one that is repeated comes out only once
    values, into = values.take(paired, axis=1), into.take(paired, axis=2)
    out_of = np.pad(out_of, [(0, 0), (0, count % 2), (0, 0)])
    entering = np.einsum("c,cn,cnm->cm", sizes[:, 0], left[:, :, 0], into, order="C")
    leaving = np.einsum("cmn,cn->cm", out_of, np.roll(right[:, 0], -1, axis=0), order="C")
    back = out_of.conj().swapaxes(1, 2).copy().view(float).swapaxes(1, 2).copy()
    return _Chain(values, into.view(float), back, entering, leaving)


def _along_chain(system: System, chain: _Chain, local: Array) -> Solve:
    """:func:`_by_modes` in one compiled loop, as a cell of one opinion is little work."""
    pattern, (cells, count) = system.pattern, chain.eigenvalues.shape
    rows, z = pattern.compressed, system.dt * chain.eigenvalues.ravel()
    entries = (each.repeat(count if each.shape[1] > 1 else 1, 1) for each in (system.mass, local))
    factors = sweep_loops.factorise_modes(rows, *entries, z)
    known = rows, system.mass.T.copy(), factors, system.dt * chain.entering, chain.leaving

    def sweep(rhs: Array) -> Array:
        modes = np.matmul(_by_cell(rhs, cells).swapaxes(0, 1), chain.into, order="C")
        sweep_loops.sweep_modes(*known, modes.view(complex))
        solution = np.empty(rhs.shape)
        np.matmul(modes, chain.out_of, out=_by_cell(solution, cells).swapaxes(0, 1))
        return solution

    return sweep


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
