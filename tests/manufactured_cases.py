"""A smooth model with every term switched on, and densities to manufacture for it."""

import numpy as np

from studies.convergence import MODEL
from studies.convergence import wavy_in_age as steady

__all__ = ["MODEL", "moving", "steady"]


def moving(t, a, x):
    return np.exp(-0.5 * a) * (1 - x**2) ** 2 * (1 + 0.6 * np.sin(2 * x) * np.cos(3 * a + 2 * t))
