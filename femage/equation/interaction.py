"""Interaction: who hears whom by age, and the drift Λ that follows."""

from functools import cached_property, lru_cache

import numpy as np

from femage.age.profile import AgeProfile
from femage.equation.spaces import Spaces
from femage.equation.term import Effect, EquationTerm, Stage, Symmetry
from femage.linalg.sparsity import cross_loads
from femage.model.kernels import KernelFactors, SameAge, factorise
from femage.model.model import Model
from femage.opinion.drift import drift_on
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import composite


class Interaction(EquationTerm):
    """∂x (Λ q), on the mesh or on the moving cells of several generations.

    Attributes:
        kernel: M on the mesh, for a density ρ.
        alike: Whether all ages feel the same drift.
    """

    field = "interaction"

    def __init__(self, on: Spaces) -> None:
        model, mesh = on.model, on.age_space
        self.kernel = factorise(model.parts.kernel, mesh.nodes, mesh.weights, mesh.cells)
        self._same_age = isinstance(model.parts.kernel, SameAge)
        self.alike = self.kernel.listeners is None and not self._same_age
        self._mesh, self._pull = (
            mesh,
            drift_on([model.parts.pull], on.opinion_space, on.assembler.unit_points),
        )
        self._on_mesh, self._factors = lru_cache(1)(self._weighted), lru_cache(2)(self._factors_at)

    @staticmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        return True

    def speakers(self, at: Stage) -> Array:
        return self._factors(at).speakers

    def effect(self, at: Stage, heard: Array) -> Effect:
        drift, listeners = self._pull(heard), self._factors(at).listeners
        if listeners is not None:
            drift = (drift.reshape(-1, len(listeners)) @ listeners).reshape(*drift.shape[:-1], -1)
        return Effect(velocity=drift)

    def derivative(self, at: Stage, heard: Array, change: Array) -> Effect:
        return self.effect(at, change)

    def _factors_at(self, at: Stage) -> KernelFactors:
        """M and π together, for the columns of the generations."""
        if at.generations.is_single:
            return self._on_mesh(at.profile, 0.0 if at.profile.stationary else at.t)
        return self._on_moving_cells(at.generations.edges(at.t), at.profile, at.t)

    def _weighted(self, profile: AgeProfile, t: float) -> KernelFactors:
        people = profile.on(self._mesh, t)[:, None]
        return KernelFactors(people * self.kernel.speakers, self.kernel.listeners)

    def _on_moving_cells(self, edges: Array, profile: AgeProfile, t: float) -> KernelFactors:
        """The mesh's polynomials for M, integrated against those of the cells.

        Unlike values at the nodes, such integrals do not jump when a node crosses a jump of M or π.
        """
        mesh, oldest = self._mesh, self._mesh.span[1]
        panels = np.sort(np.concatenate([edges, mesh.edges, profile.edges(t)]))
        points, weights = composite(np.clip(panels, edges[0], edges[-1]), mesh.degree + 2)
        people = weights * profile(t, np.minimum(points, oldest))

        def integrals(values: Array, weights: Array) -> Array:
            return cross_loads(edges, mesh.edges, mesh.unit_nodes, values, points, weights)

        def averages(values: Array, weights: Array) -> Array:
            masses = np.outer(edges[1:] - edges[:-1], mesh.unit_weights)
            return integrals(values, weights) / masses.reshape(-1, 1)

        if self._same_age:
            return KernelFactors(np.diag(averages(np.ones((mesh.size, 1)), people)[:, 0]))
        speakers = integrals(self._loudness, people * (points < oldest))
        if self.alike:
            return KernelFactors(speakers)
        return KernelFactors(speakers, averages(self._listeners, weights).T)

    @cached_property
    def _loudness(self) -> Array:
        """The speakers' factors of M at the nodes of the mesh, a column each."""
        return self.kernel.speakers / self._mesh.weights[:, None]

    @cached_property
    def _listeners(self) -> Array:
        """Likewise the listeners'."""
        assert self.kernel.listeners is not None
        by_cell_or_node = self.kernel.listeners.T
        return by_cell_or_node.repeat(self._mesh.size // len(by_cell_or_node), axis=0)
