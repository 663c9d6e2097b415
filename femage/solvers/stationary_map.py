"""The paper's map F, whose fixed points are the steady states."""

from collections.abc import Callable
from typing import Any, NamedTuple, Unpack

import numpy as np

from femage.equation.equation import Equation, terms_of
from femage.equation.frozen import Frozen
from femage.equation.term import Stage, Symmetry
from femage.errors import InputError
from femage.model.densities import following
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.density import OpinionDensity
from femage.solution.state import State
from femage.solvers.discretisation import Discretisation
from femage.solvers.numerics import Numerics, SpaceOptions


class Linearised(NamedTuple):
    """The PDE about the solution under given densities λ.

    Attributes:
        u: That solution, the opinions given age.
        frozen: The linear equation, with a shift times u added.
        load: Maps a change of λ to the load that it puts on that equation.
        speakers: The matrix from u to λ.
    """

    u: Array
    frozen: Frozen
    load: Callable[[Array], Array]
    speakers: Array

    def answer(self, change: Array) -> Array:
        """The change of u that a ``change`` of λ brings about."""
        return self.frozen.solve(self.load(change))


class StationaryMap:
    """F(λ): the density that is heard, once everyone has lived under the drift of λ.

    Given λ, it solves τ ∂a ρ + ∂x (Λ ρ - D ∂x ρ) = -τ d ρ from ρ(0, ·) ∝ μ, and returns
    ∫ M(b) ρ(b, ·) db. An age kernel of rank k has k densities λ; the methods that take arrays
    serve any rank, with nodal values along the first axis and one λ to a column.

    Args:
        model: A model with ageing, whose μ does not change in time.
        source: A function of (a, x) to add to the equation's right-hand side.
        **options: ``opinion``, ``age`` and ``linear_solver``, as for :func:`evolve`.
    """

    def __init__(
        self,
        model: Model,
        *,
        source: Callable[..., Any] | None = None,
        **options: Unpack[SpaceOptions],
    ) -> None:
        self.model, self.numerics = model, Numerics.choose(model, **options)
        self._require_steady_problem(source)
        self.discretisation = discrete = Discretisation(model, self.numerics)
        self.opinion_space = discrete.opinion_space
        forcing = (
            None if source is None else model.parts.function("source", source, "a, x", signed=True)
        )
        self._equation = Equation(discrete.terms(forcing), self._stage())

    def _require_steady_problem(self, source: Any) -> None:
        if self.model.ageing_rate == 0:
            raise InputError(
                "ageing_rate = 0 has no λ-problem, as no one is born; use steady_state with a "
                "guess, or classical_steady_state"
            )
        if hasattr(self.numerics.age, "limit"):
            raise InputError(
                f"age = {type(self.numerics.age).__name__} has a limiter, but the λ-problem must "
                "be linear once λ is given; take UpwindDG or Upwind, or use evolve"
            )
        require_constant_in_time(self.model)

    def _stage(self) -> Stage:
        discrete = self.discretisation
        return Stage(0.0, discrete.one_generation, discrete.stationary, 0.0)

    @property
    def rank(self) -> int:
        """The number of densities λ."""
        return self._equation.speakers.shape[1]

    @property
    def speakers(self) -> Array:
        """The matrix from a change of ρ, with axes (opinion, age), to that of λ."""
        return self._equation.speakers / self.discretisation.people[:, None]

    def __call__(self, heard: Callable[..., Any]) -> OpinionDensity:
        """F(λ) for a function λ of x, which is used as given. The kernel must have rank 1."""
        if self.rank != 1:
            raise InputError(
                f"age_kernel has rank {self.rank}, so F takes that many densities; "
                "use F.apply on an array from F.heard"
            )
        function = self.model.parts.function("λ", heard, "x", signed=True)
        space = self.opinion_space
        domain = self.model.parts.domain
        loads = space.load(function, following(function, domain, function.breakpoints("x")))
        projected = self.discretisation.assembler.project(loads)
        return OpinionDensity(space, self.apply(projected[:, None])[:, 0])

    def heard(self, density: Any = None) -> Array:
        """The λ of a :class:`State`, or of a density of x or of (a, x). Default: of ρ0."""
        if not isinstance(density, State):
            density = self.model.parts.guess(density)
        return self.discretisation.project(density) @ self.speakers

    def apply(self, heard: Array) -> Array:
        """F(λ)."""
        return self._march(heard)[0] @ self._equation.speakers

    def state(self, heard: Array) -> State:
        """The density ρ that lives under the drift of λ."""
        discrete = self.discretisation
        return discrete.state(
            self._march(heard)[0], discrete.one_generation, discrete.stationary, 0.0
        )

    def linearise(self, heard: Array) -> tuple[Array, Callable[[Array], Array]]:
        """F(λ), and its derivative there as a function of the direction. They share one LU."""
        linear = self.linearised(heard)
        speakers = linear.speakers
        return linear.u @ speakers, lambda direction: linear.answer(direction) @ speakers

    def linearised(self, heard: Array, shift: float = 0.0) -> Linearised:
        """The PDE about the solution under λ, for changes that grow at the rate ``shift``."""
        discrete, (u, frozen, gain) = self.discretisation, self._march(heard)
        response = frozen.response(u @ discrete.ageing.loss.T - gain, u)
        if shift:
            frozen = discrete.frozen(
                frozen.effect, shift, 1.0, u.shape[1], discrete.ageing.coupling
            )

        def load(change: Array) -> Array:
            effect = self._equation.derivative(heard, change)
            if effect.newborn is None:
                return response(effect)
            return response(effect) + frozen.mass(np.outer(effect.newborn, discrete.ageing.inflow))

        return Linearised(u, frozen, load, self._equation.speakers)

    def distance(self, heard: Array, image: Array) -> float:
        """The largest L1 distance between a λ and its image, relative to the largest mass."""
        space = self.opinion_space
        largest = np.abs(space.weights @ image).max() or 1
        return float((space.lumps @ np.abs(image - heard)).max() / largest)

    def _march(self, heard: Array) -> tuple[Array, Frozen, Array]:
        """The solution under λ, its linear equation, and the right-hand side of that."""
        discrete, effect = self.discretisation, self._equation.effect(heard)
        assert effect.newborn is not None
        gain = np.outer(effect.newborn, discrete.ageing.inflow)
        if effect.gain is not None:
            gain *= discrete.replacement.steady(discrete.opinion_space.weights @ effect.gain)
            gain += effect.gain
        frozen = discrete.frozen(
            effect, 0.0, 1.0, discrete.age_space.size, discrete.ageing.coupling
        )
        return frozen.solve(frozen.mass(gain)), frozen, gain


def require_constant_in_time(model: Model) -> None:
    """Refuse a steady problem for a model that changes in time."""
    for term in terms_of(model):
        if not term.keeps(model, Symmetry.TIME):
            raise InputError(
                f"{term.field} is a function of t, so there is no steady state; give a function "
                "without t, or use evolve"
            )
