"""Runge-Kutta methods that are implicit in the opinion flux and explicit in Λ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from femage import checks
from femage.linalg.stages import combine
from femage.polynomials.arrays import Array
from femage.solvers.steppers.tableau import TABLEAUX

if TYPE_CHECKING:
    from femage.solvers.dynamics import Dynamics

StageRate = Callable[[float, Array, Array, float, Array], object]


@dataclass(frozen=True)
class _RungeKutta:
    order: int = 3

    def __post_init__(self) -> None:
        checks.whole("order", self.order, min(TABLEAUX), max(TABLEAUX))

    def _step(
        self, dynamics: "Dynamics", stage_rate: StageRate, t: float, u: Array, dt: float
    ) -> tuple[Array, Array]:
        tableau = TABLEAUX[self.order]
        terms = dynamics.scratch("stages", len(tableau.stages) + 2, *u.shape)  # u, then each rate
        terms[0] = u
        dynamics.imex_rate(t, u, u, 0.0, terms[1])

        def sums(of_u: tuple[float, float], of_rates: Array, out: Array) -> tuple[Array, Array]:
            weights = np.empty((2, 1 + of_rates.shape[1]))
            weights[:, 0], weights[:, 1:] = of_u, dt * of_rates
            combine(weights, terms, out)
            return out[0], out[1]

        both, length = dynamics.scratch("sums", 2, *u.shape), tableau.diagonal * dt
        for rate, (time, rows) in zip(terms[2:], tableau.stages, strict=True):
            stage_rate(t + time * dt, *sums((1, 1), rows, both), length, rate)
        return sums((1, 0), tableau.ending, np.empty(both.shape))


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
        def stage_rate(at: float, explicit: Array, start: Array, length: float, out: Array) -> None:
            out[:] = (dynamics.implicit_step(at, explicit, start, length) - start) / length

        return self._step(dynamics, stage_rate, t, u, dt)
