"""The steady problem of a model in which no one ages."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from femage.equation.frozen import Frozen
from femage.equation.term import Effect, Stage
from femage.errors import InputError
from femage.model.densities import JointDensity, ProductDensity
from femage.model.model import Model
from femage.model.scales import Scales
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import composite
from femage.solution.state import State
from femage.solvers.first_population import age_profile
from femage.solvers.numerics import SpaceOptions
from femage.solvers.stationary_map import StationaryMap, require_constant_in_time

_STEP = 5.0  # in units of 1 / settling_rate
_VALUES_AT_ONCE = 1_000_000


def steady_map(
    model: Model, *, source: Callable[..., Any] | None = None, **options: Unpack[SpaceOptions]
) -> StationaryMap:
    """The map whose fixed points are the steady states of ``model``, with or without ageing."""
    ageless = isinstance(model, Model) and not model.ageing_rate
    return (AgelessMap if ageless else StationaryMap)(model, source=source, **options)


def settling_rate(model: Model) -> float:
    """About the rate at which opinions gather into clusters, or spread over the range."""
    length = float(model.parts.extent.max())
    return Scales.of(model).contraction + model.diffusion * (np.pi / length) ** 2


def opinions_of(density: ProductDensity | JointDensity) -> Function:
    """The opinions of all ages of ``density`` together."""
    if isinstance(density, ProductDensity):
        return density.opinion
    a, weights = composite(density.panels[0], 3)

    def integrated(x: Array) -> Array:
        parts = np.array_split(x, 1 + x.size * a.size // _VALUES_AT_ONCE)
        return np.concatenate([density(a, part[:, None]) @ weights for part in parts])

    return integrated


class AgelessMap(StationaryMap):
    """F(p): the opinions p after one long backward Euler step under their own drift.

    All ages hear the same, so a steady state is π0(a) p(x), and p stands in for λ. The step is
    finite because the shares of far-apart clusters would take an exponentially long time to
    settle, which leaves the frozen drift's own steady state at the mercy of rounding.
    """

    def __init__(
        self,
        model: Model,
        *,
        source: Callable[..., Any] | None = None,
        **options: Unpack[SpaceOptions],
    ) -> None:
        # A long step may need pivoting, and one column leaves nothing to vectorise.
        if model.dimension == 1 and options.get("linear_solver", "auto") in ("auto", "direct"):
            options["linear_solver"] = "superlu"
        super().__init__(model, source=source, **options)
        discrete, self._dt = self.discretisation, _STEP / settling_rate(model)
        self._profile = self._ages.on(discrete.age_space, 0.0)
        self._loudness = self._equation.speakers.sum(axis=0)

    def _require_steady_problem(self, source: Any) -> None:
        require_constant_in_time(self.model)
        if source is not None or not self.model.parts.ages_move_alike:
            raise InputError(
                "ageing_rate = 0 has a steady problem only where all ages hear the same; give "
                "age_kernel as a number or a function of b, nothing else that varies with age, "
                "and no source, or use evolve"
            )

    def _stage(self) -> Stage:
        discrete = self.discretisation
        self._ages = age_profile(discrete, None, self.numerics.data_tol)
        return Stage(0.0, discrete.one_generation, self._ages, 0.0)

    @property
    def rank(self) -> int:
        return 1

    @property
    def speakers(self) -> Array:
        return self.discretisation.age_space.weights[:, None]

    def heard(self, density: Any = None) -> Array:
        discrete, space, parts = self.discretisation, self.opinion_space, self.model.parts
        if isinstance(density, State):
            everyone = density.opinion_density.coefficients
            return discrete.from_space(density.opinion_space, everyone[:, None] / density.mass())
        people = parts.first_population if density is None else parts.guess(density)
        loads = space.load(opinions_of(people), people.panels[1])
        return discrete.assembler.project(loads / loads.sum())[:, None]

    def apply(self, heard: Array) -> Array:
        return self.linearise(heard)[0]

    def state(self, heard: Array) -> State:
        ages = self.discretisation.age_space
        return State(self.opinion_space, ages, self.apply(heard) * self._profile)

    def linearise(self, heard: Array) -> tuple[Array, Callable[[Array], Array]]:
        space, frozen = self.opinion_space, self._frozen(heard, self._dt)
        # A step keeps any mass. Resetting it to 1 leaves one fixed point in place of a line.
        start = heard + (1 - space.weights @ heard) / space.volume
        image = frozen.solve(frozen.mass(start))
        response = frozen.response(image - start, self._dt * image)

        def derivative(change: Array) -> Array:
            massless = change - space.weights @ change / space.volume
            return frozen.solve(frozen.mass(massless) + response(self._change(heard, change)))

        return image, derivative

    def jacobian(self, heard: Array) -> Array:
        """The matrix of the PDE, linearised about the fixed point ``heard``."""
        frozen, identity = self._frozen(heard, 0.0), np.eye(len(heard))
        response = frozen.response(0 * heard, heard)
        loads = (
            response(self._change(heard, unit)) - frozen.flux(unit) for unit in identity[..., None]
        )
        jacobian = np.hstack([frozen.solve(load) for load in loads])
        # Nodal values that the element cannot take are no modes, so they are made to decay fast.
        elements = self.opinion_space.elements
        outside = identity - elements.values(elements.coefficients(identity))
        return jacobian - jacobian @ outside - np.abs(jacobian).max() * outside

    def _frozen(self, heard: Array, dt: float) -> Frozen:
        return self.discretisation.frozen(self._equation.effect(heard * self._loudness), 1.0, dt, 1)

    def _change(self, heard: Array, change: Array) -> Effect:
        return self._equation.derivative(heard * self._loudness, change * self._loudness)
