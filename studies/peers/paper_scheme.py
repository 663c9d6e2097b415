"""The paper's finite-volume scheme (its Appendix B.1) in plain NumPy: the speed baseline."""

import numpy as np

from studies.peers.grid import GridSolution, Phi, drift_matrix


def paper_scheme(
    phi: Phi, tau: float, sigma: float, t_end: float, cells: int = 500, dt: float = 1e-3
) -> GridSolution:
    """ρ(t_end) on ``cells`` × ``cells``. The defaults are the paper's resolution."""
    dx, diffusion, half_step = 2 / cells, sigma**2 / 2, tau * dt * cells / 2
    pull = drift_matrix(phi, np.linspace(-1, 1, cells + 1)[1:-1], cells)
    rho = np.full((cells, cells), 0.5)

    def age() -> None:
        born = 0.5 * rho[-1].sum() * dx
        rho[1:] += half_step * (rho[:-1] - rho[1:])
        rho[0] = born

    for _ in range(round(t_end / dt)):
        age()
        v = pull @ rho.mean(0)
        left, right = dt / dx * (v / 2 + diffusion / dx), dt / dx * (v / 2 - diffusion / dx)
        flux = rho[:, :-1] * left + rho[:, 1:] * right
        rho[:, :-1] -= flux
        rho[:, 1:] += flux
        age()
    return GridSolution(np.arange(cells) / cells, rho)
