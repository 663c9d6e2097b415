"""The time stepper that keeps densities nonnegative."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from femage.polynomials.arrays import Array

if TYPE_CHECKING:
    from femage.solvers.dynamics import Dynamics


@dataclass(frozen=True)
class BackwardEuler:
    """Order 1. With :class:`FittedP1` and :class:`Upwind` it keeps ρ ≥ 0 for any Δt.

    It takes two half steps, and compares them with a whole one to estimate the error.
    """

    order: ClassVar[float] = 1
    stability_limit: ClassVar[float] = math.inf

    def step(self, dynamics: "Dynamics", t: float, u: Array, dt: float) -> tuple[Array, Array]:
        middle = dynamics.implicit_step(t + dt / 2, u, u, dt / 2)
        end = dynamics.implicit_step(t + dt, middle, middle, dt / 2)
        return end, end - dynamics.implicit_step(t + dt, u, u, dt)
