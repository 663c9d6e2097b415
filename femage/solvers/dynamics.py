"""The ordinary differential equations that the method of lines leaves."""

from functools import partial

import numpy as np

from femage.linalg.sparsity import Banded
from femage.linalg.system import System
from femage.model.functions import UserFunction
from femage.polynomials.arrays import Array
from femage.solvers.discretisation import Discretisation


class Dynamics:
    """du/dt for nodal values ``u`` with axes (opinion, age): what a time stepper works with.

    The problem is linear once Λ is known. Every method therefore takes Λ from a known
    ``explicit`` state, and no stepper needs a nonlinear solver.
    """

    def __init__(self, discretisation: Discretisation, source: UserFunction | None = None) -> None:
        self._on = discretisation
        self._source = source
        self._transport = discretisation.transport
        self._ageing = Banded(-self._transport.loss)
        self._youngest = np.flatnonzero(self._transport.inflow).tolist()

    @property
    def ageing_rate_bound(self) -> float:
        """The spectral radius of the ageing term, as far as it limits explicit steps."""
        return self._transport.rate_bound

    def rate(self, t: float, u: Array) -> Array:
        """du/dt."""
        return self.imex_rate(t, u, u, 0.0)

    def imex_rate(self, t: float, explicit: Array, implicit: Array, dt: float) -> Array:
        """The rate k with ageing taken at ``explicit`` and the opinion flux at implicit + dt k."""
        births = float(self._on.opinion_space.weights @ (explicit @ self._transport.outflow))
        rate = self._ageing(explicit)
        self._add_newborns(rate, t, births)
        if self._source is not None:
            rate += self._on.project_source(partial(self._source, t))
        system = self._system(explicit, dt, coupled=False)
        ahead = dt * rate
        ahead += implicit
        rate -= self._on.prepare(system)(system.pattern.multiply(system.flux, ahead))
        return rate

    def implicit_step(self, t: float, explicit: Array, start: Array, dt: float) -> Array:
        """The solution at ``t`` of a backward Euler step of length ``dt`` from ``start``."""
        known = start.copy()
        if self._source is not None:
            known += dt * self._on.project_source(partial(self._source, t))
        # Births depend on the age profile alone, which opinions do not change.
        births = self._transport.implicit_births(self._on.opinion_space.weights @ known, dt)
        self._add_newborns(known, t, dt * births)
        system = self._system(explicit, dt, coupled=True)
        return self._on.prepare(system)(system.pattern.multiply(system.mass, known))

    def size(self, u: Array) -> float:
        """The largest L1 norm over opinions at any age, where a typical age has norm 1."""
        return float((self._on.opinion_space.weights @ np.abs(u)).max() * self._on.age_space.length)

    def _add_newborns(self, u: Array, t: float, births: float) -> None:
        newborns = births * self._on.newborn(t)
        for node in self._youngest:
            u[:, node] += self._transport.inflow[node] * newborns

    def _system(self, u: Array, dt: float, coupled: bool) -> System:
        return self._on.system(self._on.drift(u @ self._on.kernel.speakers), 1.0, dt, coupled)
