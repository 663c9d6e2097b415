"""The reference tables, the models that they belong to, and the error measure against them."""

from pathlib import Path
from typing import Any

import numpy as np

import femage

SLICES = (0.05, 0.2, 0.5, 0.9)

#: r1, r2, τ, σ and t of each table; t is None for a steady state.
PARAMETERS = {
    "two_clusters_t20": (0.4, 0.5, 0.05, 0.015, 20),
    "wings_t60": (0.5, 0.6, 0.05, 0.05, 60),
    "vanishing_t600": (0.1, 0.11, 0.001, 0.015, 600),
    "periodic_t60": (0.48, 0.58, 0.05, 0.015, 60),
    "two_clusters_steady": (0.4, 0.5, 0.05, 0.015, None),
    "asymmetric_steady": (0.48, 0.58, 0.07, 0.03, None),
}
#: How much each table changed when its own resolution was lowered.
GOOD_TO = dict(zip(PARAMETERS, (1e-5, 3e-6, 2e-4, 2e-4, 2e-7, 1e-7), strict=True))


def model(name: str) -> "femage.Model":
    """The model of a table."""
    r1, r2, ageing_rate, noise, _ = PARAMETERS[name]
    return femage.Model(femage.BoundedConfidence(r1, r2), ageing_rate, noise)


def asymmetric_guess(x: np.ndarray) -> np.ndarray:
    """A guess from which the asymmetric steady state is reached."""
    return 0.05 + 0.9 * np.exp(-200 * (x + 0.49) ** 2) + 1.1 * np.exp(-200 * (x - 0.43) ** 2)


def error(state: Any, name: str) -> float:
    """The largest L1 distance from the table, over P and the four age slices."""
    path = Path(__file__).parents[1] / "tests" / "reference" / f"{name}.csv"
    x, *columns = np.loadtxt(path, delimiter=",", skiprows=1).T
    found = [state.opinion_density(x), *(state.density(a, x) for a in SLICES)]
    return float(np.max(np.trapezoid(np.abs(np.subtract(found, columns)), x)))
