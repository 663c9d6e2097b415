"""The finite-element space in opinion."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis, MeshLine

from femage.opinion.element import ElementLineLobatto
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.piecewise import Piecewise
from femage.polynomials.quadrature import lobatto


class OpinionSpace(Piecewise):
    """Continuous piecewise polynomials, numbered from left to right; on a circle if periodic."""

    variable = "x"

    def __init__(self, edges: ArrayLike, degree: int, periodic: bool = False) -> None:
        self.periodic = periodic
        super().__init__(edges, degree)

    def _unit_rule(self) -> tuple[Array, Array]:
        return lobatto(self.degree + 1)

    def _number_dofs(self) -> Indices:
        dofs = self.degree * np.arange(self.cells)[:, None] + np.arange(self.degree + 1)
        return dofs % (self.cells * self.degree) if self.periodic else dofs

    def _in_range(self, points: Array) -> Array:
        if self.periodic and np.isfinite(points).all():
            return self.span[0] + (points - self.span[0]) % self.length
        return super()._in_range(points)

    @cached_property
    def mesh(self) -> MeshLine:
        """The scikit-fem mesh."""
        return MeshLine(self.edges)

    def basis(self, quadrature: tuple[Array, Array]) -> Basis:
        """The scikit-fem basis, with the given nodes and weights on the unit cell."""
        nodes, weights = (np.asarray(part, dtype=float) for part in quadrature)
        return Basis(self.mesh, ElementLineLobatto(self.degree), quadrature=(nodes[None], weights))
