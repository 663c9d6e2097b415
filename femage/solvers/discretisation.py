"""A model on given meshes: its spaces, operators and projected data."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from femage.age.space import AgeSpace
from femage.age.transport import Transport
from femage.errors import InputError
from femage.linalg.choice import linear_solver_for
from femage.linalg.coupling import Coupling
from femage.linalg.system import System
from femage.model.densities import JointDensity, ProductDensity
from femage.model.kernels import factorise
from femage.model.model import Model
from femage.opinion.assembly import Assembler
from femage.opinion.drift import Drift
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array, Function
from femage.solution.state import State
from femage.solvers.monotone import Companion
from femage.solvers.numerics import Numerics

_VALUES_AT_ONCE = 1_000_000

# Once glibc has freed a block this large, it keeps smaller ones instead of handing them back to
# the system, which would then fault in every stage's work arrays anew. The block is never touched.
np.empty(30_000_000, np.uint8)


class Discretisation:
    """What the time-dependent and the steady problem share.

    A solution ``u`` is an array of nodal values with axes (opinion, age). Interaction densities
    λ have axes (opinion, rank of the age kernel).
    """

    def __init__(self, model: Model, numerics: Numerics) -> None:
        self.model, self.numerics = model, numerics
        opinion, age = numerics.opinion, numerics.age
        self.opinion_space = OpinionSpace(opinion.cells, opinion.degree, model.periodic)
        self.age_space = ages = AgeSpace(age.cells, age.degree)
        self.assembler = Assembler(opinion, self.opinion_space, model.diffusion)
        self.transport = Transport(model, age, self.age_space)
        self.kernel = factorise(model.parts.kernel, ages.nodes, ages.weights, ages.cells)
        self.prepare = linear_solver_for(numerics.linear_solver)
        self._coupling = Coupling(self.transport.loss, age.degree + 1)
        self._newborn_panels: Array = np.empty(0)
        self._drift = Drift(model, self.opinion_space, self.assembler.unit_points)

    def drift(self, heard: Array) -> Array:
        """Λ with axes (cell, point, age) for the interaction densities ``heard``."""
        drift, listeners = self._drift(heard), self.kernel.listeners
        if listeners is None:
            return drift
        return (drift.reshape(-1, self.kernel.rank) @ listeners).reshape(*drift.shape[:2], -1)

    def system(self, drift: Array, shift: float, dt: float, coupled: bool) -> System:
        """The linear system under ``drift``, with ageing and deaths if ``coupled``; no births."""
        return System(
            self.assembler.pattern,
            *self.assembler.matrices(drift),
            ages=self.age_space.size,
            coupling=self._coupling if coupled else None,
            shift=shift,
            dt=dt,
            monotone=lambda system: self._companion.of(system, drift),
        )

    @cached_property
    def _companion(self) -> Companion:
        return Companion(self.model, self.opinion_space, self.age_space, self.assembler.unit_points)

    def newborn(self, t: float = 0.0) -> Array:
        """μ(t, ·) in the opinion space, with mass 1."""
        return self._project_newborn(t) if self.model.parts.newborn_varies else self._first_newborn

    @cached_property
    def _first_newborn(self) -> Array:
        return self._project_newborn(0.0)

    def _project_newborn(self, t: float) -> Array:
        density = self.model.parts.newborn_at(t)
        if not np.array_equal(density.panels, self._newborn_panels):  # seldom, if μ is smooth
            self._newborn_panels = density.panels
            self._newborn_rule = self.opinion_space.testing(density.panels)
        points, integrate = self._newborn_rule
        loads = integrate @ density(points)
        return self.assembler.project(loads / loads.sum())

    def project(self, density: ProductDensity | JointDensity | State) -> Array:
        """The L2 projection of a density, which keeps its mass."""
        opinion, age = self.opinion_space, self.age_space
        if isinstance(density, State):
            if (density.opinion_space, density.age_space) == (opinion, age):
                return density.coefficients.copy()
            self._require_same_ranges(density)
            loads = opinion.overlap(density.opinion_space) @ density.coefficients
            loads = loads @ age.overlap(density.age_space).T
        else:
            along, across = density.panels
            if isinstance(density, ProductDensity):
                loads = np.outer(
                    opinion.load(density.opinion, across), age.load(density.age, along)
                )
            else:
                loads = self._integrator(along, across)(density)
            loads /= loads.sum()  # the density was normalised by another quadrature rule
        return self.assembler.project(loads / age.weights)

    def project_source(self, source: Function) -> Array:
        """The L2 projection of a smooth function of (a, x)."""
        return self.assembler.project(self._smooth_integrator(source) / self.age_space.weights)

    @cached_property
    def _smooth_integrator(self) -> Callable[[Function], Array]:
        return self._integrator(np.empty(0), np.empty(0))

    def _integrator(self, along: Array, across: Array) -> Callable[[Function], Array]:
        """Maps a function of (a, x), smooth between the given edges, to its loads."""
        a, over_ages = self.age_space.testing(along, max(5, self.age_space.degree + 2))
        x, over_opinions = self.opinion_space.testing(across, max(7, self.opinion_space.degree + 2))
        batches = np.array_split(a, 1 + a.size * x.size // _VALUES_AT_ONCE)
        return lambda f: (
            np.hstack([over_opinions @ f(ages, x[:, None]) for ages in batches]) @ over_ages.T
        )

    def _require_same_ranges(self, state: State) -> None:
        for name, space in (("ages", state.age_space), ("opinions", state.opinion_space)):
            wanted = getattr(self.model, name)
            if np.abs(np.subtract(space.span, wanted)).max() > 1e-9 * space.length:
                raise InputError(
                    f"the given state has {name} = {space.span} but the model has {wanted}; "
                    "give a state on the model's ranges"
                )

    def state(self, u: Array, time: float = 0.0) -> State:
        """``u`` as a :class:`State`."""
        return State(self.opinion_space, self.age_space, u, time)
