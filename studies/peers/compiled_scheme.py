"""The paper's scheme, compiled with Numba, at its largest stable time step."""

import numba
import numpy as np

from studies.peers.grid import GridSolution, Phi, drift_matrix


@numba.njit(cache=True, fastmath=True)
def _age(rho: np.ndarray, half_step: float, dx: float, total: np.ndarray) -> None:
    """Half a step in age, which also leaves the sum over ages in ``total``."""
    born = 0.5 * rho[-1].sum() * dx
    total[:] = born
    for i in range(len(rho) - 1, 0, -1):
        row, younger = rho[i], rho[i - 1]
        for j in range(row.size):
            row[j] += half_step * (younger[j] - row[j])
            total[j] += row[j]
    rho[0] = born


@numba.njit(cache=True, fastmath=True)
def _march(pull: np.ndarray, tau: float, diffusion: float, dt: float, steps: int) -> np.ndarray:
    cells = pull.shape[1]
    dx, half_step = 2 / cells, tau * dt * cells / 2
    rho, total, flux = np.full((cells, cells), 0.5), np.empty(cells), np.zeros(cells + 1)
    for _ in range(steps):
        _age(rho, half_step, dx, total)
        v = pull @ total / cells
        left, right = dt / dx * (v / 2 + diffusion / dx), dt / dx * (v / 2 - diffusion / dx)
        for i in range(cells):
            row = rho[i]
            for j in range(cells - 1):
                flux[j + 1] = row[j] * left[j] + row[j + 1] * right[j]
            for j in range(cells):
                row[j] += flux[j] - flux[j + 1]
        _age(rho, half_step, dx, total)
    return rho


def compiled_scheme(
    phi: Phi, tau: float, sigma: float, t_end: float, cells: int, steps: int
) -> GridSolution:
    """ρ(t_end) on ``cells`` × ``cells``, after ``steps`` equal steps."""
    pull = drift_matrix(phi, np.linspace(-1, 1, cells + 1)[1:-1], cells)
    rho = _march(pull, tau, sigma**2 / 2, t_end / steps, steps)
    return GridSolution(np.arange(cells) / cells, rho)


def fewest_stable_steps(phi: Phi, tau: float, sigma: float, t_end: float, cells: int) -> int:
    """Tries steps from the limits of diffusion and ageing downwards, until ρ stays a density."""
    dt = min((2 / cells / sigma) ** 2, 2 / (tau * cells))
    while True:
        steps = int(np.ceil(t_end / dt))
        rho = compiled_scheme(phi, tau, sigma, t_end, cells, steps).values
        if 2 * np.abs(rho).mean(axis=1).max() < 1.05:
            return steps
        dt /= 1.25
