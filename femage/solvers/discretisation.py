"""A model on given meshes: its spaces, its terms, and the way from densities to unknowns."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import AgeProfile, Stationary
from femage.age.space import AgeSpace
from femage.equation.ageing import Ageing
from femage.equation.births import Births
from femage.equation.interaction import Interaction
from femage.equation.source import Replacement
from femage.errors import InputError
from femage.linalg.choice import linear_solver_for
from femage.linalg.coupling import Coupling
from femage.linalg.system import System
from femage.model.densities import JointDensity, ProductDensity
from femage.model.model import Model
from femage.opinion.assembly import Assembler
from femage.opinion.drift import Drift
from femage.opinion.space import OpinionSpace
from femage.polynomials.approximation import without_slivers
from femage.polynomials.arrays import Array, Function
from femage.polynomials.piecewise import resampled
from femage.polynomials.quadrature import merged
from femage.solution.state import State
from femage.solvers.monotone import Companion
from femage.solvers.numerics import Numerics

_VALUES_AT_ONCE = 1_000_000

# Once glibc has freed a block this large, it keeps smaller ones instead of handing them back to
# the system, which would then fault in every stage's work arrays anew. The block is never touched.
np.empty(30_000_000, np.uint8)


class Discretisation:
    """What the time-dependent and the steady problem share.

    The unknown is q = ρ/π, the density of opinions given age, since π is known beforehand. A
    solution ``u`` holds its nodal values, with axes (opinion, age). Interaction densities λ have
    axes (opinion, rank of the age kernel).

    Attributes:
        one_generation: The columns of the mesh itself.
        stationary: The stationary age profile.
    """

    def __init__(self, model: Model, numerics: Numerics) -> None:
        self.model, self.numerics = model, numerics
        opinion, age = numerics.opinion, numerics.age
        self.opinion_space = space = OpinionSpace(opinion.cells, opinion.degree, model.periodic)
        self.age_space = mesh = AgeSpace(age.cells, age.degree)
        self.assembler = Assembler(opinion, space, model.diffusion)
        self.ageing = Ageing(age, mesh, model.ageing_rate)
        self.interaction = Interaction(model, mesh, Drift(model, space, self.assembler.unit_points))
        self.births = Births(model, space, self.assembler)
        self.prepare = linear_solver_for(numerics.linear_solver)
        self.one_generation = Generations.single(mesh, model.ageing_rate)
        self.stationary = Stationary(model)

    def system(
        self, drift: Array, shift: float, dt: float, columns: int, coupling: Coupling | None = None
    ) -> System:
        """The linear system under ``drift``, with ageing if there is a ``coupling``."""
        return System(
            self.assembler.pattern,
            *self.assembler.matrices(drift),
            ages=columns,
            coupling=coupling,
            shift=shift,
            dt=dt,
            monotone=lambda system: self._companion.of(system, drift),
        )

    @cached_property
    def _companion(self) -> Companion:
        return Companion(self.model, self.opinion_space, self.assembler.unit_points)

    def state(self, u: Array, generations: Generations, profile: AgeProfile, t: float) -> State:
        """ρ = π q, with an age edge wherever either of them needs one."""
        mesh = space = self.age_space
        if np.size(profile.edges(t)) or not generations.is_single:
            own = generations.edges(t)
            edges = without_slivers(merged(mesh.edges, own, profile.edges(t)))
            space = AgeSpace(edges, mesh.degree)
            u = resampled(u, own, mesh.unit_nodes, space.nodes)
        return State(self.opinion_space, space, u * profile.on(space, t), t)

    def project(self, density: ProductDensity | JointDensity | State) -> Array:
        """The L2 projection of a density ρ, which keeps its mass."""
        opinion, age = self.opinion_space, self.age_space
        if isinstance(density, State):
            values = self.in_opinion_space(density)
            if density.age_space == age:
                return values
            return values @ age.overlap(density.age_space).T / age.weights
        along, across = density.panels
        if isinstance(density, ProductDensity):
            loads = np.outer(opinion.load(density.opinion, across), age.load(density.age, along))
        else:
            loads = self._integrator(along, across)(density)
        loads /= loads.sum()  # the density was normalised by another quadrature rule
        return self.assembler.project(loads / age.weights)

    def in_opinion_space(self, state: State) -> Array:
        """The L2 projection of ``state`` in opinion alone, at its own age nodes."""
        for name, space in (("ages", state.age_space), ("opinions", state.opinion_space)):
            wanted = getattr(self.model, name)
            if np.abs(np.subtract(space.span, wanted)).max() > 1e-9 * space.length:
                raise InputError(
                    f"the given state has {name} = {space.span} but the model has {wanted}; "
                    "give a state on the model's ranges"
                )
        if state.opinion_space == self.opinion_space:
            return state.coefficients.copy()
        overlap = self.opinion_space.overlap(state.opinion_space)
        return self.assembler.project(overlap @ state.coefficients)

    @cached_property
    def people(self) -> Array:
        """The stationary π at the nodes of the mesh."""
        return self.stationary.on(self.age_space, 0.0)

    @cached_property
    def replacement(self) -> Replacement:
        """The births under a source."""
        return Replacement(self.ageing, self.age_space.weights * self.people)

    def project_source(self, source: Function) -> Array:
        """The L2 projection of a smooth function of (a, x), over the stationary π."""
        loads = self._smooth_integrator(source)
        return self.assembler.project(loads / (self.age_space.weights * self.people))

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
