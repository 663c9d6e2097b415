"""Algebraic multigrid, through pyamg."""

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from femage import checks
from femage.errors import ConvergenceError
from femage.linalg.system import Solve, System
from femage.polynomials.arrays import Array

_RESIDUAL = 1e-11
_ROUNDING = 20 * np.finfo(float).eps
_RESTART = 60


class Multigrid:
    """The linear solver ``"amg"``: GMRES with pyamg's AIR cycle as its preconditioner.

    AIR (approximate ideal restriction) diverges on high-order matrices, so its hierarchy is built
    on a monotone low-order matrix with the same nodes. Pass an instance as ``linear_solver`` to
    read its ``iterations`` afterwards.

    Args:
        max_iterations: The number of cycles after which a solve is given up.

    Attributes:
        iterations: The number of cycles that each solve so far has taken.
    """

    def __init__(self, max_iterations: int = 2000) -> None:
        self.iterations: list[int] = []
        self._most = checks.whole("max_iterations", max_iterations)

    def __call__(self, system: System) -> Solve:
        monotone, there, back = system.monotone(system)
        air = _air_cycle(monotone)

        def cycle(load: Array) -> Array:
            return back((air @ there(load).T.ravel()).reshape(system.ages, -1).T.copy())

        return lambda rhs: self._solve(system, cycle, rhs)

    def _solve(self, system: System, cycle: Solve, rhs: Array) -> Array:
        cycles = 0

        def precondition(residual: Array) -> Array:
            nonlocal cycles
            cycles += 1
            return cycle(residual.reshape(rhs.shape))

        # Preconditioned on the right, GMRES minimises the true residual; it is checked anyway.
        operator = LinearOperator(
            (rhs.size, rhs.size), lambda r: system.apply(precondition(r)).ravel(), dtype=float
        )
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
            restart = min(_RESTART, self._most)
            step = gmres(
                operator, residual.ravel(), rtol=0, atol=allowed, restart=restart, maxiter=1
            )[0]
            solution += precondition(step)
            residual = rhs - system.apply(solution)
            history.append(float(np.linalg.norm(residual)))


def _air_cycle(system: System) -> LinearOperator:
    matrix = system.matrix()
    arrays = (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    hierarchy = pyamg.air_solver(
        sparse.csr_array(arrays, matrix.shape),
        # Restriction from nearest neighbours takes more cycles, but is far cheaper to set up.
        restrict=("air", {"theta": 0.1, "degree": 1}),
        # A nearly diagonal matrix does not coarsen, and the default would invert it densely.
        coarse_solver="splu",
    )
    return hierarchy.aspreconditioner()
