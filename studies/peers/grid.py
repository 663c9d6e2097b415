"""What the finite-volume peers share: their drift matrix, and how their results are read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

Phi = Callable[[np.ndarray], np.ndarray]


def centres(cells: int) -> np.ndarray:
    """The middles of equal cells on (-1, 1)."""
    return -1 + (2 * np.arange(cells) + 1) / cells


def drift_matrix(phi: Phi, targets: np.ndarray, cells: int) -> np.ndarray:
    """From P on the cells to Λ at ``targets``."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    r = centres(cells)[:, None] + nodes / cells - targets[:, None, None]
    return (phi(r) * r) @ weights / cells


@dataclass(frozen=True)
class GridSolution:
    """Values with axes (age, opinion), read by linear interpolation."""

    ages: np.ndarray
    values: np.ndarray

    def opinion_density(self, x: np.ndarray) -> np.ndarray:
        return self._across(self.values.mean(axis=0), x)

    def density(self, a: float, x: np.ndarray) -> np.ndarray:
        return self._across(make_interp_spline(self.ages, self.values, k=1)(a), x)

    def _across(self, row: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.interp(x, centres(row.size), row)
