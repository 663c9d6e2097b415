"""Fourth-order Runge-Kutta methods that are implicit in the opinion flux and explicit in Λ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from femage.arrays import Array
from femage.solvers.steppers import tableau

if TYPE_CHECKING:
    from femage.solvers.dynamics import Dynamics

StageRate = Callable[[float, Array, Array, float], Array]

# Row pairs give each stage's explicit and implicit argument, and last the step and its error.
_COMBINATIONS = [
    *np.stack([tableau.EXPLICIT, tableau.IMPLICIT], axis=1)[1:],
    np.stack([tableau.WEIGHTS, tableau.WEIGHTS - tableau.EMBEDDED_WEIGHTS]),
]


def _step(
    dynamics: "Dynamics", stage_rate: StageRate, t: float, u: Array, dt: float
) -> tuple[Array, Array]:
    terms = np.empty((tableau.STAGES + 1, *u.shape))  # u, then the rate of each stage
    terms[0], terms[1] = u, dynamics.rate(t, u)
    weights = np.ones((2, tableau.STAGES + 1))
    for stage, combination in enumerate(_COMBINATIONS, start=1):
        weights[:, 1:] = dt * combination
        weights[1, 0] = stage < tableau.STAGES
        known = stage + 1
        first, second = (weights[:, :known] @ terms[:known].reshape(known, -1)).reshape(2, *u.shape)
        if stage < tableau.STAGES:
            time = t + tableau.TIMES[stage] * dt
            terms[known] = stage_rate(time, first, second, tableau.DIAGONAL * dt)
    return first, second


@dataclass(frozen=True)
class ImexRK:
    """Order 4, with ageing explicit. A stage is one banded solve for all ages. The default."""

    order: ClassVar[float] = 4
    stability_limit: ClassVar[float] = 8.0

    def step(self, dynamics: "Dynamics", t: float, u: Array, dt: float) -> tuple[Array, Array]:
        return _step(dynamics, dynamics.imex_rate, t, u, dt)


@dataclass(frozen=True)
class ImplicitRK:
    """Order 4, with ageing implicit too. A stage is a coupled solve; no age cell limits Δt."""

    order: ClassVar[float] = 4
    stability_limit: ClassVar[float] = math.inf

    def step(self, dynamics: "Dynamics", t: float, u: Array, dt: float) -> tuple[Array, Array]:
        def stage_rate(time: float, explicit: Array, implicit: Array, length: float) -> Array:
            return (dynamics.implicit_step(time, explicit, implicit, length) - implicit) / length

        return _step(dynamics, stage_rate, t, u, dt)
