"""The steady problem of a model in which no one ages."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from scipy.sparse.linalg import splu

from femage.age.space import AgeSpace
from femage.errors import InputError
from femage.model.densities import JointDensity, ProductDensity
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.model.scales import Scales
from femage.opinion.assembly import Assembler
from femage.opinion.drift import Drift
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import composite
from femage.solution.state import State
from femage.solvers.numerics import Numerics, SpaceOptions
from femage.solvers.stationary_map import StationaryMap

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
    length = model.opinions[1] - model.opinions[0]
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
        self.model, self.numerics = model, Numerics.choose(model, **options)
        kernel = model.parts.kernel
        if source is not None or not isinstance(kernel, UserFunction) or "a" in kernel.variables:
            raise InputError(
                "ageing_rate = 0 has a steady problem only where all ages hear the same; give "
                "age_kernel as a number or a function of b, and no source, or use evolve"
            )
        opinion, age = self.numerics.opinion, self.numerics.age
        self.opinion_space = OpinionSpace(opinion.cells, opinion.degree, model.periodic)
        self._assembler = Assembler(opinion, self.opinion_space, model.diffusion)
        self._pull = Drift(model, self.opinion_space, self._assembler.unit_points)
        self._ages, people = AgeSpace(age.cells, age.degree), model.parts.first_population
        shares = self._ages.load(people.age, people.panels[0])
        self._profile = shares / shares.sum() / self._ages.weights
        voices = self._ages.load(lambda b: kernel(b) * people.age(b), people.panels[0])
        self._loudness, self._dt = voices.sum() / shares.sum(), _STEP / settling_rate(model)

    @property
    def rank(self) -> int:
        return 1

    @property
    def speakers(self) -> Array:
        return self._ages.weights[:, None]

    def heard(self, density: Any = None) -> Array:
        space, parts = self.opinion_space, self.model.parts
        if isinstance(density, State):
            if not np.allclose(density.opinion_space.span, space.span, 0, 1e-9 * space.length):
                raise InputError(
                    f"the given state has opinions = {density.opinion_space.span} but the model "
                    f"has {space.span}; give a state on the model's ranges"
                )
            loads = space.overlap(density.opinion_space) @ density.opinion_density.coefficients
        else:
            people = parts.first_population
            if density is not None:
                given = UserFunction.of("guess", density, "x", "a, x")
                given.probe(parts.spans)
                people = parts.population(given)
            loads = space.load(opinions_of(people), people.panels[1])
        return self._assembler.project(loads / loads.sum())[:, None]

    def apply(self, heard: Array) -> Array:
        return self.linearise(heard)[0]

    def state(self, heard: Array) -> State:
        return State(self.opinion_space, self._ages, self.apply(heard) * self._profile)

    def linearise(self, heard: Array) -> tuple[Array, Callable[[Array], Array]]:
        space, drift = self.opinion_space, self._loudness * self._pull(heard)
        mass, flux = self._matrices(drift)
        solve = splu((mass + self._dt * flux).tocsc()).solve
        # A step keeps any mass. Resetting it to 1 leaves one fixed point in place of a line.
        start = heard + (1 - space.weights @ heard) / space.length
        image = solve(mass @ start)

        def derivative(change: Array) -> Array:
            massless = change - space.weights @ change / space.length
            load = self._load(drift, change, image - start, self._dt * image)
            return solve(mass @ massless - load)

        return image, derivative

    def jacobian(self, heard: Array) -> Array:
        """The matrix of the PDE, linearised about the fixed point ``heard``."""
        drift, identity = self._loudness * self._pull(heard), np.eye(len(heard))
        mass, flux = self._matrices(drift)
        batches = np.array_split(identity, 1 + identity.size * 20 // _VALUES_AT_ONCE, axis=1)
        feedback = np.hstack([self._load(drift, some, 0 * heard, heard) for some in batches])
        return -splu(mass.tocsc()).solve(flux.toarray() + feedback)

    def _matrices(self, drift: Array) -> list[Any]:
        pattern = self._assembler.pattern
        return [pattern.block_diagonal(entries, 1) for entries in self._assembler.matrices(drift)]

    def _load(self, drift: Array, changes: Array, rate: Array, density: Array) -> Array:
        """What each column of ``changes`` does to mass @ ``rate`` + flux @ ``density``."""
        change, multiply = self._loudness * self._pull(changes), self._assembler.pattern.multiply
        scale = max(np.abs(drift).max(), self.model.diffusion / self.opinion_space.widths.max())
        step = 1e-5 * scale / (np.abs(change).max() or 1)
        above, below = (self._assembler.matrices(drift + s * change) for s in (step, -step))
        return np.zeros(changes.shape) + sum(
            multiply((high - low) / (2 * step), acted_on.repeat(changes.shape[1], axis=1))
            for high, low, acted_on in zip(above, below, (rate, density), strict=True)
            if high is not low
        )
