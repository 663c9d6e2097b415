"""The ordinary differential equations that the method of lines leaves."""

import math

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.equation.columns import columns_at
from femage.equation.equation import Equation
from femage.equation.frozen import Frozen
from femage.equation.term import Effect, EquationTerm, Stage
from femage.linalg.stages import norms_by_age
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
        self._discrete, self._start = discretisation, start
        self._terms = discretisation.terms(source)
        self._profile = profile or discretisation.stationary
        self._generations = generations or discretisation.one_generation
        self.scratch = discretisation.scratch
        self._earliest, self._latest = between_jumps
        # A banded matrix is cheap to factorise at every stage and age. That of a plane is not.
        assembler = discretisation.assembler
        self._shares_factors = assembler.has_plain_mass and not assembler.pattern.has_room
        self._shared: tuple[float, Frozen] | None = None

    @property
    def ageing_rate_bound(self) -> float:
        """The spectral radius of the ageing term, as far as it limits explicit steps."""
        return self._discrete.ageing.rate_bound

    def rate(self, t: float, u: Array) -> Array:
        """du/dt."""
        return self.imex_rate(t, u, u, 0.0)

    def imex_rate(
        self, t: float, explicit: Array, implicit: Array, dt: float, out: Array | None = None
    ) -> Array:
        """The rate k with ageing taken at ``explicit`` and the opinion flux at implicit + dt k.

        It is written to ``out``, if that is given.
        """
        effect, out = self._effect(t, explicit), np.empty(explicit.shape) if out is None else out
        rate = self._along_age(t, self.limited(t, explicit), effect)
        if self._discrete.fuses(effect, explicit.shape[1]):
            return self._discrete.less_flux(effect, implicit, dt, rate, out)
        frozen = self._discrete.frozen(effect, 1.0, dt, explicit.shape[1])
        ahead = dt * rate
        ahead += implicit
        if dt and self._shares_factors:
            # Exact, since the flux that the shared matrix leaves out is taken at ``explicit``.
            shared = self._shared_matrix(effect, dt, explicit.shape[1])
            ahead -= explicit
            return np.subtract(rate, shared.solve(frozen.flux(explicit) + shared.flux(ahead)), out)
        return np.subtract(rate, frozen.solve(frozen.flux(ahead)), out)

    def _shared_matrix(self, effect: Effect, dt: float, columns: int) -> Frozen:
        """The implicit part of all ages and all stages of this length, from the first of them."""
        if self._shared is None or self._shared[0] != dt:
            assert effect.velocity is not None
            typical = effect._replace(velocity=effect.velocity.mean(axis=-1, keepdims=True))
            if np.ndim(effect.diffusion):  # the largest, so that the rest is not stiff
                typical = typical._replace(
                    diffusion=np.max(effect.diffusion, axis=-1, keepdims=True)
                )
            self._shared = dt, self._discrete.frozen(typical, 1.0, dt, columns)
        return self._shared[1]

    def implicit_step(self, t: float, explicit: Array, start: Array, dt: float) -> Array:
        """The solution at ``t`` of a backward Euler step of length ``dt`` from ``start``."""
        discrete, effect = self._discrete, self._effect(t, explicit)
        newborn, known = self._newborn(effect), start
        if effect.gain is not None:
            known = start + dt * effect.gain
            newborn = newborn * discrete.replacement.after_step(
                discrete.opinion_space.weights @ known, dt
            )
        coupling, inflow = discrete.ageing.implicit(self._generations, t)
        frozen = discrete.frozen(effect, 1.0, dt, start.shape[1], coupling)
        return frozen.solve(frozen.mass(known + np.outer(newborn, dt * inflow)))

    def aged(self, t: float, u: Array, dt: float) -> Array:
        """``u`` after a forward Euler step of all but the opinion flux, and after the limiter."""
        return self.limited(t + dt, u + dt * self._along_age(t, u, self._arrivals(t, u)))

    def flux_step(
        self, t: float, explicit: Array, start: Array, dt: float, ratios: Array | None = None
    ) -> Array:
        """A backward Euler step of the opinion flux alone, which acts on ``ratios`` times u."""
        frozen = self._discrete.frozen(
            self._effect(t, explicit), 1.0, dt, start.shape[1], None, ratios
        )
        return frozen.solve(frozen.mass(start))

    def limited(self, t: float, u: Array) -> Array:
        """``u`` after the age scheme's limiter, if it has one. Each step starts from such."""
        ageing = self._discrete.ageing
        if ageing.is_linear:
            return u
        return ageing.limited(self._generations, t, u, self.inflow(t, u))

    def newborn(self, t: float) -> Array:
        """μ(t, ·). At a jump it is the value on this step's side."""
        return self._discrete.births(self._stage(t).data_time)

    def inflow(self, t: float, u: Array) -> Array:
        """The opinions of all the newborns of ``u``, with those that are inherited."""
        return self._newborn(self._arrivals(t, u))

    def size(self, u: Array) -> float:
        """The largest L1 norm of π u over opinions at any age, where a typical age has norm 1."""
        ages = columns_at(self._stage(self._start)).ages
        people = self._discrete.age_space.length * self._profile(self._start, ages)
        return float((norms_by_age(self._discrete.opinion_space.lumps, u) * people).max())

    def _stage(self, t: float) -> Stage:
        return Stage(t, self._generations, self._profile, min(max(t, self._earliest), self._latest))

    def _effect(self, t: float, u: Array, terms: list[EquationTerm] | None = None) -> Effect:
        equation = Equation(terms or self._terms, self._stage(t))
        return equation.effect(u @ equation.speakers)

    def _arrivals(self, t: float, u: Array) -> Effect:
        """The newborns and the gain, without the cost of the drift."""
        return self._effect(t, u, [term for term in self._terms if term.brings_people])

    def _newborn(self, effect: Effect) -> Array:
        assert effect.newborn is not None
        return effect.newborn

    def _along_age(self, t: float, u: Array, effect: Effect) -> Array:
        """The rate of all but the opinion flux. It holds until the next call."""
        discrete, newborn = self._discrete, self._newborn(effect)
        rate = self.scratch("rate", *u.shape)
        if effect.gain is None:
            return discrete.ageing.rate(self._generations, t, u, newborn, rate)
        newborn = newborn * discrete.replacement.now(discrete.opinion_space.weights @ u)
        return discrete.ageing.rate(self._generations, t, u, newborn, rate) + effect.gain
