"""Interaction: who hears whom by age, and the drift Λ that follows."""

from functools import cached_property, lru_cache

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.age.space import AgeSpace
from femage.linalg.sparsity import cross_loads
from femage.model.kernels import KernelFactors, SameAge, factorise
from femage.model.model import Model
from femage.opinion.drift import Drift
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import composite


class Interaction:
    """Λ for the opinions given age, on the mesh or on the moving cells of several generations.

    Attributes:
        kernel: M on the mesh, for a density ρ.
        pull: Maps densities λ to their drifts.
        alike: Whether all ages feel the same drift.
    """

    def __init__(self, model: Model, mesh: AgeSpace, pull: Drift) -> None:
        self.kernel = factorise(model.parts.kernel, mesh.nodes, mesh.weights, mesh.cells)
        self._same_age = isinstance(model.parts.kernel, SameAge)
        self.alike = self.kernel.listeners is None and not self._same_age
        self._mesh, self.pull = mesh, pull
        self._on_mesh = lru_cache(maxsize=1)(self._weighted)

    def factors(self, generations: Generations, profile: AgeProfile, t: float) -> KernelFactors:
        """M and π together, for the columns of ``generations``."""
        if generations.is_single:
            return self._on_mesh(profile, 0.0 if profile.stationary else t)
        return self._on_moving_cells(generations.edges(t), profile, t)

    def drift(self, heard: Array, factors: KernelFactors) -> Array:
        """Λ with axes (cell, point, age) for the interaction densities ``heard``."""
        drift = self.pull(heard)
        if factors.listeners is None:
            return drift
        return (drift.reshape(-1, factors.rank) @ factors.listeners).reshape(*drift.shape[:2], -1)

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
