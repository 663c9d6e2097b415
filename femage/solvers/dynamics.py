"""The ordinary differential equations that the method of lines leaves."""

from functools import partial

import numpy as np

from femage.arrays import Array
from femage.model.functions import UserFunction
from femage.solvers.discretisation import Discretisation
from femage.sparsity import Banded


class Dynamics:
    """du/dt for nodal values ``u`` with axes (opinion, age): what a time stepper works with.

    The problem is linear once Λ is known. Every method therefore takes Λ from a known
    ``explicit`` state, and no stepper needs a nonlinear solver.
    """

    def __init__(self, discretisation: Discretisation, source: UserFunction | None = None) -> None:
        self._on = discretisation
        self._source = source
        self._transport = discretisation.transport
        self._pattern = discretisation.assembler.pattern
        self._ageing = Banded(-self._transport.loss)

    @property
    def ageing_rate_bound(self) -> float:
        """A bound on the norm of the ageing term, from which an explicit step's limit follows."""
        return self._transport.fastest_rate

    def rate(self, t: float, u: Array) -> Array:
        """du/dt."""
        return self.imex_rate(t, u, u, 0.0)

    def imex_rate(self, t: float, explicit: Array, implicit: Array, dt: float) -> Array:
        """The rate k with ageing taken at ``explicit`` and the opinion flux at implicit + dt k."""
        births = self._on.opinion_space.weights @ (explicit @ self._transport.outflow)
        rate = self._ageing(explicit, plus=(self._on.newborn(t), births * self._transport.inflow))
        if self._source is not None:
            rate += self._on.project_source(partial(self._source, t))
        mass, flux = self._matrices(explicit)
        ahead = dt * rate
        ahead += implicit
        solve = self._on.prepare(self._on.system(mass, mass + dt * flux))
        rate -= solve(self._pattern.multiply(flux, ahead))
        return rate

    def implicit_step(self, t: float, explicit: Array, start: Array, dt: float) -> Array:
        """The solution at ``t`` of a backward Euler step of length ``dt`` from ``start``."""
        known = start.copy()
        if self._source is not None:
            known += dt * self._on.project_source(partial(self._source, t))
        # Births depend on the age profile alone, which opinions do not change.
        births = self._transport.implicit_births(self._on.opinion_space.weights @ known, dt)
        known += np.outer(self._on.newborn(t), dt * births * self._transport.inflow)
        mass, flux = self._matrices(explicit)
        solve = self._on.prepare(self._on.system(mass, mass + dt * flux, ageing=dt))
        return solve(self._pattern.multiply(mass, known))

    def size(self, u: Array) -> float:
        """The largest L1 norm over opinions at any age, where a typical age has norm 1."""
        return float((self._on.opinion_space.weights @ np.abs(u)).max() * self._on.age_space.length)

    def _matrices(self, u: Array) -> tuple[Array, Array]:
        return self._on.assembler.matrices(self._on.drift(u @ self._on.kernel.speakers))
