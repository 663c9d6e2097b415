"""The ordinary differential equations that the method of lines leaves."""

import math
from functools import partial

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.linalg.coupling import Coupling
from femage.linalg.system import System
from femage.model.functions import UserFunction
from femage.polynomials.arrays import Array
from femage.solvers.discretisation import Discretisation


class Dynamics:
    """du/dt during one time step: what a time stepper works with.

    ``u`` holds the opinions given age, ρ/π, as nodal values with axes (opinion, age). The number
    of ages may differ from one step to the next.

    The problem is linear once Λ is known. Every method therefore takes Λ from a known
    ``explicit`` state, and no stepper needs a nonlinear solver.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        source: UserFunction | None = None,
        *,
        profile: AgeProfile | None = None,
        generations: Generations | None = None,
        start: float = 0.0,
        between_jumps: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self._on, self._source, self._start = discretisation, source, start
        self._profile = profile or discretisation.stationary
        self._generations = generations or discretisation.one_generation
        self._earliest, self._latest = between_jumps

    @property
    def ageing_rate_bound(self) -> float:
        """The spectral radius of the ageing term, as far as it limits explicit steps."""
        return self._on.ageing.rate_bound

    def rate(self, t: float, u: Array) -> Array:
        """du/dt."""
        return self.imex_rate(t, u, u, 0.0)

    def imex_rate(self, t: float, explicit: Array, implicit: Array, dt: float) -> Array:
        """The rate k with ageing taken at ``explicit`` and the opinion flux at implicit + dt k."""
        on, newborn = self._on, self.newborn(t)
        if self._source is not None:
            newborn = newborn * on.replacement.now(on.opinion_space.weights @ explicit)
        rate = on.ageing.rate(self._generations, t, explicit, newborn)
        if self._source is not None:
            rate += on.project_source(partial(self._source, self._inside(t)))
        system = self._system(t, explicit, dt)
        ahead = dt * rate
        ahead += implicit
        rate -= on.prepare(system)(system.pattern.multiply(system.flux, ahead))
        return rate

    def implicit_step(self, t: float, explicit: Array, start: Array, dt: float) -> Array:
        """The solution at ``t`` of a backward Euler step of length ``dt`` from ``start``."""
        on, newborn, known = self._on, self.newborn(t), start
        if self._source is not None:
            known = start + dt * on.project_source(partial(self._source, self._inside(t)))
            newborn = newborn * on.replacement.after_step(on.opinion_space.weights @ known, dt)
        coupling, inflow = on.ageing.implicit(self._generations, t)
        known = known + np.outer(newborn, dt * inflow)
        system = self._system(t, explicit, dt, coupling)
        return on.prepare(system)(system.pattern.multiply(system.mass, known))

    def newborn(self, t: float) -> Array:
        """μ(t, ·). At a jump it is the value on this step's side."""
        return self._on.births(self._inside(t))

    def size(self, u: Array) -> float:
        """The largest L1 norm of π u over opinions at any age, where a typical age has norm 1."""
        mesh, edges = self._on.age_space, self._generations.edges(self._start)
        ages = (edges[:-1, None] + np.diff(edges)[:, None] * mesh.unit_nodes).ravel()
        people = mesh.length * self._profile(self._start, np.minimum(ages, mesh.span[1]))
        return float((self._on.opinion_space.weights @ np.abs(u) * people).max())

    def _inside(self, t: float) -> float:
        return min(max(t, self._earliest), self._latest)

    def _system(self, t: float, u: Array, dt: float, coupling: Coupling | None = None) -> System:
        interaction = self._on.interaction
        factors = interaction.factors(self._generations, self._profile, t)
        drift = interaction.drift(u @ factors.speakers, factors)
        return self._on.system(drift, 1.0, dt, u.shape[1], coupling)
