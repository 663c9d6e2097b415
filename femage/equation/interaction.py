"""Interaction: who hears whom by age, and the drift Λ that follows."""

from functools import lru_cache

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.age.space import AgeSpace
from femage.model.kernels import KernelFactors, SameAge, factorise
from femage.model.model import Model
from femage.opinion.drift import Drift
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.piecewise import local_basis
from femage.polynomials.quadrature import composite, merged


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
        mesh, size = self._mesh, self._mesh.degree + 1
        panels = merged(edges, mesh.edges, profile.edges(t))
        points, weights = (part.reshape(-1, size + 1) for part in composite(panels, size + 1))
        cell, basis = local_basis(edges, mesh.unit_nodes, points)
        tests = (basis * weights[..., None]).swapaxes(1, 2)
        people = profile(t, np.minimum(points, mesh.span[1]))[..., None]

        def integrals(values: Array) -> Array:
            return _summed(tests @ values, cell[:, 0], edges.size - 1)

        def averages(values: Array) -> Array:
            return integrals(values) / np.outer(np.diff(edges), mesh.unit_weights).reshape(-1, 1)

        if self._same_age:
            return KernelFactors(np.diag(averages(people)[:, 0]))
        home, mesh_basis = local_basis(mesh.edges, mesh.unit_nodes, points)

        def sampled(nodal: Array) -> Array:
            return mesh_basis @ nodal.reshape(mesh.cells, size, -1)[home[:, 0]]

        loudness = sampled(self.kernel.speakers / mesh.weights[:, None])
        speakers = integrals(loudness * people * (points < mesh.span[1])[..., None])
        if (listeners := self.kernel.listeners) is None:
            return KernelFactors(speakers)
        by_node = listeners.T.repeat(mesh.size // listeners.shape[1], axis=0)
        return KernelFactors(speakers, averages(sampled(by_node)).T)


def _summed(by_panel: Array, cell: Indices, cells: int) -> Array:
    """Rows with axes (panel, node, column), added up by ``cell``, one node after another."""
    first = np.flatnonzero(np.diff(cell, prepend=-1))
    sums = np.zeros((cells, *by_panel.shape[1:]))
    sums[cell[first]] = np.add.reduceat(by_panel, first)
    return sums.reshape(-1, by_panel.shape[2])
