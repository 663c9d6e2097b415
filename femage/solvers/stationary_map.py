"""The paper's map F, whose fixed points are the steady states."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from femage.errors import InputError
from femage.linalg.system import Solve, System
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import adapted_panels
from femage.solution.density import OpinionDensity
from femage.solution.state import State
from femage.solvers.discretisation import Discretisation
from femage.solvers.numerics import Numerics, SpaceOptions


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
        _require_steady_problem(model)
        self._on = on = Discretisation(model, self.numerics)
        self.opinion_space = on.opinion_space
        self._factors = on.interaction.factors(on.one_generation, on.stationary, 0.0)
        self._gain = np.outer(on.births(), on.ageing.inflow)
        if source is not None:
            gain = on.project_source(UserFunction.of("source", source, "a, x", signed=True))
            self._gain = gain + on.replacement.steady(on.opinion_space.weights @ gain) * self._gain

    @property
    def rank(self) -> int:
        """The number of densities λ."""
        return self._factors.rank

    @property
    def speakers(self) -> Array:
        """The matrix from a change of ρ, with axes (opinion, age), to that of λ."""
        return self._on.interaction.kernel.speakers

    def __call__(self, heard: Callable[..., Any]) -> OpinionDensity:
        """F(λ) for a function λ of x, which is used as given. The kernel must have rank 1."""
        if self.rank != 1:
            raise InputError(
                f"age_kernel has rank {self.rank}, so F takes that many densities; "
                "use F.apply on an array from F.heard"
            )
        function, space = UserFunction.of("λ", heard, "x", signed=True), self.opinion_space
        loads = space.load(
            function, adapted_panels(function, space.span, function.breakpoints("x"))
        )
        return OpinionDensity(space, self.apply(self._on.assembler.project(loads)[:, None])[:, 0])

    def heard(self, density: Any = None) -> Array:
        """The λ of a :class:`State`, or of a density of x or of (a, x). Default: of ρ0."""
        if not isinstance(density, State):
            given = self.model.parts.initial
            if density is not None:
                given = UserFunction.of("guess", density, "x", "a, x")
                given.probe(self.model.parts.spans)
            density = self.model.parts.population(given)
        return self._on.project(density) @ self.speakers

    def apply(self, heard: Array) -> Array:
        """F(λ)."""
        return self._march(self._drift(heard))[0] @ self._factors.speakers

    def state(self, heard: Array) -> State:
        """The density ρ that lives under the drift of λ."""
        on = self._on
        return on.state(self._march(self._drift(heard))[0], on.one_generation, on.stationary, 0.0)

    def linearise(self, heard: Array) -> tuple[Array, Callable[[Array], Array]]:
        """F(λ), and its derivative there as a function of the direction. They share one LU."""
        drift, speakers = self._drift(heard), self._factors.speakers
        u, solve = self._march(drift)
        defect = self._defect(drift, u)
        return u @ speakers, lambda direction: solve(defect(direction)) @ speakers

    def distance(self, heard: Array, image: Array) -> float:
        """The largest L1 distance between a λ and its image, relative to the largest mass."""
        weights = self.opinion_space.weights
        return float((weights @ np.abs(image - heard)).max() / (np.abs(weights @ image).max() or 1))

    def _drift(self, heard: Array) -> Array:
        return self._on.interaction.drift(heard, self._factors)

    def _system(self, drift: Array, shift: float) -> System:
        on = self._on
        return on.system(drift, shift, 1.0, on.age_space.size, on.ageing.coupling)

    def _defect(self, drift: Array, u: Array) -> Callable[[Array], Array]:
        """Maps a change of λ to the load that it puts on the solution ``u`` under ``drift``."""
        on = self._on
        lived = u @ on.ageing.loss.T - self._gain
        # A flat state has no drift but rounding, and a step that small would be lost in diffusion.
        scale = max(np.abs(drift).max(), self.model.diffusion / on.opinion_space.widths.max())

        def defect(direction: Array) -> Array:
            change = self._drift(direction)
            # A central difference of the matrices alone, which is exact for Galerkin.
            step = 1e-5 * scale / (np.abs(change).max() or 1)
            above, below = (on.assembler.matrices(drift + s * change) for s in (step, -step))
            return np.zeros(u.shape) + sum(
                on.assembler.pattern.multiply((low - high) / (2 * step), acted_on)
                for high, low, acted_on in zip(above, below, (lived, u), strict=True)
                if high is not low
            )

        return defect

    def _march(self, drift: Array) -> tuple[Array, Solve]:
        system = self._system(drift, shift=0.0)
        solve = self._on.prepare(system)
        return solve(system.pattern.multiply(system.mass, self._gain)), solve


def _require_steady_problem(model: Model) -> None:
    if model.ageing_rate == 0:
        raise InputError(
            "ageing_rate = 0 has no λ-problem, as no one is born; use steady_state with a guess, "
            "or classical_steady_state"
        )
    if model.parts.newborn_varies:
        raise InputError(
            "newborn is a function of (t, x), so there is no steady state; "
            "give a function of x, or use evolve"
        )
