"""The problem in py-pde: its compiled second-order operators and adaptive Runge-Kutta steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pde

from studies.peers.grid import GridSolution, Phi, centres, drift_matrix


class _Equation(pde.PDEBase):
    """py-pde calls the age x, and the opinion y."""

    def __init__(self, pull: np.ndarray, tau: float, sigma: float) -> None:
        super().__init__()
        self._parameters = pull, tau, sigma**2 / 2

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        rate = self.make_evolution_rate(state, "numba")
        return pde.ScalarField(state.grid, rate(state.data, t))

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable[..., np.ndarray]:
        pull, tau, diffusion = self._parameters

        def operator(name: str, at_walls: str) -> Any:
            conditions = {"x-": {"value": 0.5}, "x+": {"curvature": 0}, "y": {at_walls: 0}}
            return state.grid.make_operator(name, bc=conditions, backend=backend)

        # Each of the two fluxes vanishes at the walls, so their total does.
        along_age, divergence = operator("d_dx", "derivative"), operator("d_dy", "value")
        curvature = operator("d2_dy2", "derivative")

        def rate(rho: np.ndarray, t: float = 0) -> np.ndarray:
            drift = pull @ (rho.sum(axis=0) / len(rho))
            return diffusion * curvature(rho) - divergence(rho * drift) - tau * along_age(rho)

        return rate


def pypde_solver(
    phi: Phi, tau: float, sigma: float, t_end: float, ages: int, opinions: int
) -> Callable[[], GridSolution]:
    """A solver that compiles on its first call only."""
    grid = pde.CartesianGrid([(0, 1), (-1, 1)], [ages, opinions])
    equation = _Equation(drift_matrix(phi, centres(opinions), opinions), tau, sigma)
    solver = pde.RungeKuttaSolver(equation, backend="numba", adaptive=True, tolerance=1e-2)
    stepper = solver.make_stepper(pde.ScalarField(grid, 0.5), dt=1e-2)

    def solve() -> GridSolution:
        state = pde.ScalarField(grid, 0.5)
        stepper(state, 0, t_end)
        return GridSolution(grid.axes_coords[0], state.data)

    return solve
