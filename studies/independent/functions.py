"""The functions from which the independent solvers' problems are built."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = Callable[..., Array]

RAMPS: dict[str, Function] = {
    "quintic": lambda s: s**3 * (10 - 15 * s + 6 * s * s),
    "cubic": lambda s: s * s * (3 - 2 * s),
    "linear": lambda s: s,
}


def confidence(r: Array, r1: Array | float, r2: Array | float, ramp: str = "quintic") -> Array:
    """φ(r): 1 up to the distance r1, and 0 from r2 on."""
    return 1 - RAMPS[ramp](np.clip((abs(r) - r1) / (r2 - r1), 0, 1))
