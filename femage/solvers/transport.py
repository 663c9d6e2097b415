"""The drift and the flux of a solution."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.age.reconstruction import shown_degree
from femage.age.upwind_dg import UpwindDG
from femage.equation.equation import Equation
from femage.equation.interaction import Interaction
from femage.equation.term import Effect, EquationTerm, Stage
from femage.model.model import Model
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.space import OpinionSpace
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array, as_points, widened
from femage.polynomials.piecewise import lagrange
from femage.polynomials.quadrature import gauss
from femage.solution.state import State
from femage.solvers.discretisation import Discretisation
from femage.solvers.numerics import Numerics

#: A function of (a, x), or of (a, x, y) with a last axis of components.
Field = Callable[..., Array]


class _Everyone(AgeProfile):
    """With this for π, the terms take ρ itself for the opinions given age."""

    def __call__(self, t: float, a: Array) -> Array:
        return np.ones_like(a)


class Transport:
    """Reads the drift and the flux from the states of one run, by the run's own scheme."""

    def __init__(self, model: Model, numerics: Numerics) -> None:
        age = UpwindDG(shown_degree(numerics.age), numerics.age.cells)
        self._discrete = Discretisation(model, dataclasses.replace(numerics, age=age))

    def drift(self, state: State) -> Field:
        """Λ + f."""
        model = self._discrete.model
        terms = [term for term in self._discrete.terms() if isinstance(term, Interaction)]
        pull = self._fitted(state, self._effect(state, terms).velocity)

        def drift(a: ArrayLike, x: ArrayLike, y: ArrayLike | None = None) -> Array:
            force = model.parts.force.at(t=state.time, a=a, x=as_points(x, y, model.dimension))
            return pull(a, x, y) + (_pair(force) if model.parts.plane else force)

        return drift

    def flux(self, state: State) -> Field:
        """(Λ + f) ρ - ∂x (D ρ), as the scheme has it.

        In one opinion it is the integral of the scheme's own divergence. So it vanishes at the
        walls, and between two cells it is the numerical flux. In two it is that within each cell.
        """
        discrete, density = self._discrete, state.coefficients
        effect = self._effect(state, [t for t in discrete.terms() if not t.brings_people])
        assert effect.velocity is not None
        space, local = discrete.opinion_space, discrete.assembler.unit_points
        at_points = _shapes(space, local) @ density[space.dofs]
        velocity, diffusion, _ = widened(effect.velocity, np.atleast_3d(effect.diffusion), density)
        plain = velocity * at_points - diffusion * discrete.assembler.gradient(at_points)
        if isinstance(space, PlaneSpace):
            return self._fitted(state, plain)
        frozen = discrete.frozen(effect, 1.0, 0.0, density.shape[1])
        divergence = frozen.solve(frozen.flux(density))[space.dofs]
        higher = OpinionSpace(space.edges, space.degree + 1)
        ends, (nodes, weights) = higher.unit_nodes[:, None], gauss(space.degree + 1)
        within = ends * (weights @ _shapes(space, ends * nodes)) @ divergence
        within *= space.widths[:, None, None]
        flux = np.empty((higher.size, density.shape[1]))
        flux[higher.dofs] = within + (np.cumsum(within[:, -1], axis=0) - within[:, -1])[:, None]
        if space.periodic:  # what goes all the way round has no divergence
            rule = np.ravel(discrete.opinion_scheme.quadrature[1])
            total = space.widths @ (rule @ plain[0][:, : rule.size])
            flux += (total - higher.weights @ flux) / space.length
            higher, flux = OpinionSpace(space.edges, higher.degree, periodic=True), flux[:-1]
        return State(higher, state.age_space, flux).density

    def _effect(self, state: State, terms: Sequence[EquationTerm]) -> Effect:
        mesh, t = self._discrete.age_space, state.time
        cells = Generations(mesh, self._discrete.model.ageing_rate, 0, state.age_space.edges, t)
        equation = Equation(terms, Stage(t, cells, _Everyone(), t))
        return equation.effect(state.coefficients @ equation.speakers)

    def _fitted(self, state: State, values: Any) -> Field:
        """The piecewise polynomials that are closest to ``values`` at the quadrature points."""
        space, local = self._discrete.opinion_space, self._discrete.assembler.quadrature_points
        broken: Space
        if isinstance(space, PlaneSpace):
            broken = PlaneSpace(space.tiling, space.degree, space.periodic, False)
        else:
            broken = OpinionSpace(space.edges, local.size - 1, space.periodic, False)
        values = widened(values, state.coefficients)[0][..., : local.size, :]
        fitted = np.linalg.pinv(_shapes(broken, local)) @ values
        parts = []
        for component in fitted.reshape(-1, *fitted.shape[-3:]):
            nodal = np.empty((broken.size, component.shape[2]))
            nodal[broken.dofs] = component
            parts.append(State(broken, state.age_space, nodal).density)
        if len(parts) == 1:
            return parts[0]
        return lambda *point: np.stack([part(*point) for part in parts], axis=-1)


_last: list[tuple[Model, Numerics, Transport]] = []


def transport_of(model: Model, numerics: Numerics) -> Transport:
    """The last one is kept, as it takes long to set up. A user's scheme need not be hashable."""
    for known_model, known_numerics, transport in _last[:]:
        if known_model is model and known_numerics is numerics:
            return transport
    _last[:] = [(model, numerics, transport := Transport(model, numerics))]
    return transport


def _shapes(space: Space, local: Any) -> Array:
    """The functions of the nodes in ``space.dofs``, along a new last axis."""
    if isinstance(space, PlaneSpace):
        return space.nodal_element.values(local)
    return lagrange(space.unit_nodes, local)


def _pair(vectors: Any) -> Array:
    return np.stack([vectors.real, vectors.imag], axis=-1)
