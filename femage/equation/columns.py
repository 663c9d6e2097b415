"""Integrals over age, for the columns of a solution on the mesh or on moving cells."""

from functools import cached_property, lru_cache

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.equation.term import Stage
from femage.linalg.late import loops
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import gauss


def columns_at(at: Stage) -> "Columns":
    """The columns at a stage. Those that do not change with time are one object."""
    still = at.generations.is_single and at.profile.stationary
    return _columns(at.generations, at.profile, 0.0 if still else at.t)


class Columns:
    """Takes functions of age, by their values at the nodes of the mesh, to the columns.

    On moving cells the mesh's polynomials are integrated against those of the cells. Unlike values
    at the nodes, such integrals do not jump when a node crosses a jump of the function or of π.
    """

    def __init__(self, generations: Generations, profile: AgeProfile, t: float) -> None:
        self._mesh, self._on_mesh = generations.mesh, generations.is_single
        self._edges, self._profile, self._t = generations.edges(t), profile, t

    @cached_property
    def ages(self) -> Array:
        """That of each column."""
        nodes = self._edges[:-1, None] + np.diff(self._edges)[:, None] * self._mesh.unit_nodes
        return np.minimum(nodes.ravel(), self._mesh.span[1])

    def counted(self, values: Array) -> Array:
        """The matrix with ∫ f π q da = q @ matrix, for each column f of ``values``."""
        if self._on_mesh:
            return (self.people * self._mesh.weights)[:, None] * values
        points, _, people = self._rule
        return self._integrals(values, people * (points < self._mesh.span[1]))

    def felt(self, values: Array) -> Array:
        """What each column has of the functions that are the rows of ``values``.

        On the mesh, those that are given for each cell stay so.
        """
        if self._on_mesh:
            return values
        by_node = values.T.repeat(self._mesh.size // values.shape[1], axis=0)
        return self._averages(by_node, self._rule[1]).T

    @cached_property
    def from_mesh(self) -> Array:
        """:meth:`felt` as a matrix."""
        return self.felt(np.eye(self._mesh.size))

    @cached_property
    def people(self) -> Array:
        """π at each column."""
        if self._on_mesh:
            return self._profile.on(self._mesh, self._t)
        return self._averages(np.ones((self._mesh.size, 1)), self._rule[2])[:, 0]

    @cached_property
    def _rule(self) -> tuple[Array, Array, Array]:
        """Points, weights, and those times π."""
        mesh, edges, t = self._mesh, self._edges, self._t
        panels = np.sort(np.concatenate([edges, mesh.edges, self._profile.edges(t)]))
        points, weights = loops.rule_within(edges[0], edges[-1], panels, *gauss(mesh.degree + 2))
        return points, weights, weights * self._profile(t, np.minimum(points, mesh.span[1]))

    def _integrals(self, values: Array, weights: Array) -> Array:
        mesh, points = self._mesh, self._rule[0]
        return loops.cross_loads(self._edges, mesh.edges, mesh.unit_nodes, values, points, weights)

    def _averages(self, values: Array, weights: Array) -> Array:
        masses = np.outer(np.diff(self._edges), self._mesh.unit_weights)
        return self._integrals(values, weights) / masses.reshape(-1, 1)


_columns = lru_cache(maxsize=8)(Columns)
