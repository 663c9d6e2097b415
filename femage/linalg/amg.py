"""Algebraic multigrid, through pyamg."""

from typing import Any

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from femage.arrays import Array
from femage.errors import ConvergenceError
from femage.linalg.system import Solve, System

_RESIDUAL = 1e-12
_ROUNDING = 20 * np.finfo(float).eps


class Multigrid:
    """GMRES, preconditioned by pyamg's AIR (approximate ideal restriction) cycle.

    AIR diverges on high-order matrices, so its hierarchy is built on a monotone low-order one
    with the same nodes.

    Attributes:
        iterations: The number of cycles that each solve so far has taken.
    """

    def __init__(self, max_iterations: int = 2000) -> None:
        self.iterations: list[int] = []
        self._most = max_iterations

    def __call__(self, system: System) -> Solve:
        hierarchy = _hierarchy(system.monotone(system))
        return lambda rhs: self._solve(system, hierarchy, rhs)

    def _solve(self, system: System, hierarchy: Any, rhs: Array) -> Array:
        cycle, cycles = hierarchy.aspreconditioner(), 0

        def precondition(residual: Array) -> Array:
            nonlocal cycles
            cycles += 1
            return (cycle @ residual.reshape(rhs.shape).T.ravel()).reshape(system.ages, -1).T

        def apply(residual: Array) -> Array:
            return system.apply(precondition(residual)).ravel()

        # Preconditioned on the right, GMRES minimises the true residual; it is checked anyway.
        operator = LinearOperator((rhs.size,) * 2, apply, dtype=float)
        solution, residual = np.zeros(rhs.shape), rhs
        history = [float(np.linalg.norm(rhs))]
        while True:
            allowed = _RESIDUAL * history[0] + _ROUNDING * system.largest * np.linalg.norm(solution)
            if history[-1] <= allowed:
                self.iterations.append(cycles)
                return solution
            if cycles >= self._most or not np.isfinite(history[-1]):
                raise ConvergenceError(
                    f"multigrid left a relative residual of {history[-1] / history[0]:.1e} after "
                    f"{cycles} cycles; refine the opinion cells, or take linear_solver = 'direct'",
                    history,
                )
            restart = min(RESTART, self._most)
            step = gmres(
                operator, residual.ravel(), rtol=0, atol=allowed, restart=restart, maxiter=1
            )
            solution += precondition(step[0])
            residual = rhs - system.apply(solution)
            history.append(float(np.linalg.norm(residual)))


RESTART = 60
OPT: dict = {"coarse_solver": "splu"}


def _hierarchy(system: System) -> Any:
    matrix = system.matrix()
    arrays = (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    return pyamg.air_solver(sparse.csr_array(arrays, matrix.shape), **OPT)
