"""A model on given meshes: its spaces, its terms, and the way from densities to unknowns."""

from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.age.reconstruction import reconstructed, shown_degree
from femage.age.space import AgeSpace
from femage.equation.ageing import Ageing
from femage.equation.births import Births
from femage.equation.equation import terms_of
from femage.equation.frozen import Frozen
from femage.equation.source import Replacement, Source
from femage.equation.spaces import Spaces
from femage.equation.term import Effect, EquationTerm
from femage.errors import InputError
from femage.linalg.choice import automatic, linear_solver_for
from femage.linalg.coupling import Coupling
from femage.linalg.direct import direct
from femage.linalg.stages import Scratch, less_own_flux, less_shared_flux
from femage.linalg.system import System
from femage.linalg.threads import WIDTH
from femage.model.densities import JointDensity, ProductDensity
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.opinion.spaces import Space
from femage.polynomials.approximation import without_slivers
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import resampled
from femage.polynomials.quadrature import merged
from femage.solution.state import State
from femage.solvers.monotone import Monotone, PlaneMonotone
from femage.solvers.numerics import Numerics


@cache
def _keep_work_arrays() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for the process.

    It would otherwise hand each stage's arrays back, and fault them in anew.
    """
    np.empty(30_000_000, np.uint8)


class Discretisation(Spaces):
    """What the time-dependent and the steady problem share.

    Attributes:
        shown_ages: The mesh with the degree that results have, which finite volumes reconstruct.
    """

    def __init__(self, model: Model, numerics: Numerics) -> None:
        _keep_work_arrays()
        super().__init__(model, numerics.opinion, numerics.age)
        self.numerics, self._solver = numerics, linear_solver_for(numerics.linear_solver)
        self._terms = [term(self) for term in terms_of(model)]
        self._source = lru_cache(1)(partial(Source, self))
        self.ageing = Ageing(self)
        self.births = next(term for term in self._terms if isinstance(term, Births))
        self.scratch = Scratch()
        self.shown_ages = AgeSpace(numerics.age.cells, shown_degree(numerics.age))

    def terms(self, source: UserFunction | None = None) -> list[EquationTerm]:
        """The model's terms, and that of a ``source``."""
        return self._terms if source is None else [*self._terms, self._source(source)]

    def frozen(
        self,
        effect: Effect,
        shift: float,
        dt: float,
        columns: int,
        coupling: Coupling | None = None,
        ratios: Array | None = None,
    ) -> Frozen:
        """The :class:`System` of ``effect``, with ageing if there is a ``coupling``.

        With ``ratios``, the flux acts on the unknown times those.
        """
        drift, pattern = effect.velocity, self.assembler.pattern
        assert drift is not None
        mass, flux = self.assembler.matrices(drift, effect.diffusion)
        if ratios is not None:
            flux = flux.repeat(columns // flux.shape[1], axis=1) * ratios[pattern.columns]
        system = System(
            pattern,
            mass,
            flux,
            columns,
            coupling,
            shift,
            dt,
            lambda s: self._monotone.of(s, effect),
        )
        if not (dt or coupling) and shift == 1 and self.assembler.has_plain_mass:
            return Frozen(self, effect, system, lambda _: self.assembler.solve_mass)
        return Frozen(self, effect, system, self._solver)

    def fuses(self, effect: Effect, columns: int) -> bool:
        """Whether :meth:`less_flux` serves: the matrices are banded, for all ages or for each."""
        return self._is_banded and columns >= WIDTH and _distinct_ages(effect) in (1, columns)

    def less_flux(self, effect: Effect, start: Array, dt: float, rate: Array, out: Array) -> Array:
        """``out``, filled with the k = ``rate`` + the rate of the opinion flux at start + dt k."""
        assembler, pattern, drift = self.assembler, self.assembler.pattern, effect.velocity
        assert drift is not None
        if _distinct_ages(effect) > 1:
            fixed, terms = assembler.unassembled(drift, effect.diffusion)
            if terms:
                less_own_flux(pattern, fixed, terms, start, dt, rate, out)
                return out
        mass, flux = assembler.matrices(drift, effect.diffusion)
        factors = pattern.factorise(mass + dt * flux) if dt else assembler.solve_mass.factors
        less_shared_flux(pattern, flux, factors, start, dt, rate, out)
        return out

    @cached_property
    def _is_banded(self) -> bool:
        assembler = self.assembler
        plain = assembler.has_plain_mass and assembler.elements.is_nodal
        return plain and assembler.pattern.has_room and self._solver in (automatic, direct)

    @cached_property
    def _monotone(self) -> Monotone | PlaneMonotone:
        return (PlaneMonotone if self.model.parts.plane else Monotone)(self)

    def state(self, u: Array, generations: Generations, profile: AgeProfile, t: float) -> State:
        """The state of the unknowns ``u``."""
        return State(self.opinion_space, *self.density(u, generations, profile, t), t)

    def density(
        self, u: Array, generations: Generations, profile: AgeProfile, t: float
    ) -> tuple[AgeSpace, Array]:
        """ρ = π q, with an age edge wherever either of them needs one."""
        mesh = space = self.shown_ages
        own = generations.edges(t)
        if mesh.degree > self.age_space.degree:
            u = reconstructed(u, own, generations.open_cells, mesh.degree)
        if np.size(profile.edges(t)) or not generations.is_single:
            edges = without_slivers(merged(mesh.edges, own, profile.edges(t)))
            space = AgeSpace(edges, mesh.degree)
            u = resampled(u, own, mesh.unit_nodes, space.nodes)
        return space, self.ageing.nonnegative(u * profile.on(space, t), mesh.degree)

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
            loads = self.integrator(along, across)(density)
        loads /= loads.sum()  # the density was normalised by another quadrature rule
        return self.assembler.project(loads / age.weights)

    def in_opinion_space(self, state: State) -> Array:
        """The L2 projection of ``state`` in opinion alone, at its own age nodes."""
        ages = state.age_space
        if np.abs(np.subtract(ages.span, self.model.ages)).max() > 1e-9 * ages.length:
            raise _other_range("ages", ages.span, self.model.ages)
        return self.from_space(state.opinion_space, state.coefficients)

    def from_space(self, other: Space, values: Array) -> Array:
        """The L2 projections of the functions that have these ``values`` in an ``other`` space."""
        space: Any = self.opinion_space
        if other == space and space.elements.is_nodal:
            return values.copy()
        if not space.has_domain_of(other):
            raise _other_range("opinions", other.span, self.model.opinions)
        return self.assembler.project(space.loads_of(other, values))

    @cached_property
    def replacement(self) -> Replacement:
        """The births under a source."""
        return Replacement(self.ageing, self.age_space.weights * self.people)


def _distinct_ages(effect: Effect) -> int:
    assert effect.velocity is not None
    noises = effect.diffusion.shape[-1] if np.ndim(effect.diffusion) else 1
    return max(effect.velocity.shape[-1], noises)


def _other_range(field: str, given: Any, wanted: Any) -> InputError:
    return InputError(
        f"the given state has {field} = {given} but the model has {wanted}; give a state on the "
        "model's ranges"
    )
