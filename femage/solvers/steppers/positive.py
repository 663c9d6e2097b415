"""The time stepper of second order that keeps densities nonnegative."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from femage.polynomials.arrays import Array

if TYPE_CHECKING:
    from femage.solvers.dynamics import Dynamics

_TINY = 1e-200  # far enough from underflow for a ratio to be finite


@dataclass(frozen=True)
class PositiveRK:
    """Order 2. It keeps ρ ≥ 0, and takes only schemes in opinion and age that can.

    This is the modified Patankar method of Huang and Shu (J. Sci. Comput. 78, 2019). Ageing takes
    the two forward Euler steps of Heun's method. The flux in opinion is implicit, and its second
    stage is weighted by a ratio of densities, which gains an order without changing any sign.
    """

    order: ClassVar[float] = 2
    stability_limit: ClassVar[float] = 1.0
    needs_nonnegative: ClassVar[bool] = True

    def step(self, dynamics: "Dynamics", t: float, u: Array, dt: float) -> tuple[Array, Array]:
        first = dynamics.limited(t + dt, dynamics.flux_step(t, u, dynamics.aged(t, u, dt), dt))
        start = (u + dynamics.aged(t + dt, first, dt)) / 2
        ratios = np.divide(u, first, out=np.ones(u.shape), where=(u >= 0) & (first > _TINY))
        end = dynamics.flux_step(t + dt, first, start, dt / 2, ratios)
        return end, end - first
