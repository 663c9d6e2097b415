"""Runge-Kutta methods that are implicit in the opinion flux and explicit in Λ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from femage import checks
from femage.polynomials.arrays import Array
from femage.solvers.steppers.tableau import TABLEAUX

if TYPE_CHECKING:
    from femage.solvers.dynamics import Dynamics

StageRate = Callable[[float, Array, Array, float], Array]


@dataclass(frozen=True)
class _RungeKutta:
    order: int = 3

    def __post_init__(self) -> None:
        checks.whole("order", self.order, min(TABLEAUX), max(TABLEAUX))

    def _step(
        self, dynamics: "Dynamics", stage_rate: StageRate, t: float, u: Array, dt: float
    ) -> tuple[Array, Array]:
        tableau = TABLEAUX[self.order]
        terms = np.empty((len(tableau.stages) + 2, *u.shape))  # u, then the rate of each stage
        terms[0], terms[1] = u, dynamics.rate(t, u)

        def combine(of_u: tuple[float, float], of_rates: Array) -> tuple[Array, Array]:
            # One matrix product reads every term once for both sums.
            weights = np.empty((2, 1 + of_rates.shape[1]))
            weights[:, 0], weights[:, 1:] = of_u, dt * of_rates
            first, second = weights @ terms[: weights.shape[1]].reshape(-1, u.size)
            return first.reshape(u.shape), second.reshape(u.shape)

        for known, (time, rows) in enumerate(tableau.stages, start=2):
            terms[known] = stage_rate(t + time * dt, *combine((1, 1), rows), tableau.diagonal * dt)
        return combine((1, 0), tableau.ending)


@dataclass(frozen=True)
class ImexRK(_RungeKutta):
    """Ageing is explicit, so a stage is one banded solve for all ages. This is the default.

    The smallest age cells limit the step. The pairs are ARK3(2)4L[2]SA and ARK4(3)6L[2]SA of
    Kennedy and Carpenter (2003). In two opinions it factorises one matrix in each step, with the
    drift of the step's start averaged over ages. The rest of the flux is explicit, which costs no
    order.

    Args:
        order: 3, or 4, which pays for errors below about 1e-5.
    """

    @property
    def stability_limit(self) -> float:
        return TABLEAUX[self.order].stability_limit

    def step(self, dynamics: "Dynamics", t: float, u: Array, dt: float) -> tuple[Array, Array]:
        return self._step(dynamics, dynamics.imex_rate, t, u, dt)


@dataclass(frozen=True)
class ImplicitRK(_RungeKutta):
    """Ageing is implicit too: a stage is a dearer, coupled solve, but no age cell limits Δt.

    Args:
        order: 3 or 4.
    """

    stability_limit: ClassVar[float] = math.inf

    def step(self, dynamics: "Dynamics", t: float, u: Array, dt: float) -> tuple[Array, Array]:
        def stage_rate(time: float, explicit: Array, implicit: Array, length: float) -> Array:
            return (dynamics.implicit_step(time, explicit, implicit, length) - implicit) / length

        return self._step(dynamics, stage_rate, t, u, dt)
