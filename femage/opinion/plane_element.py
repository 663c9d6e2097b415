"""Nodal scikit-fem elements of any degree on triangles and quadrilaterals."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from skfem import ElementH1
from skfem.element import DiscreteField
from skfem.refdom import RefQuad, RefTri

from femage.polynomials.arrays import Array, Indices, Points
from femage.polynomials.quadrature import lobatto


def powers(sides: int, degree: int) -> Indices:
    """The degrees in X and in Y of the polynomials on a cell, with axes (coordinate, function)."""
    pairs = product(range(degree + 1), repeat=2)
    return np.array([pair for pair in pairs if sides == 4 or sum(pair) <= degree]).T


def modes(sides: int, degree: int, local: Points, orders: tuple[int, int] = (0, 0)) -> Array:
    """Products of Legendre polynomials, or their derivatives, along a new last axis."""
    X, Y = (
        legendre.legvander(2 * part - 1, max(degree - n, 0))
        @ legendre.legder(np.eye(degree + 1), n, scl=2)
        for part, n in zip((local.real, local.imag), orders, strict=True)
    )
    in_x, in_y = powers(sides, degree)
    return X[..., in_x] * Y[..., in_y]


@cache
def _nodes(sides: int, degree: int) -> Points:
    """In scikit-fem's order: the corners, each side from its first corner on, and the inside."""
    cell = RefTri if sides == 3 else RefQuad
    corners = cell.p[0] + 1j * cell.p[1]
    steps = (np.linspace(0, 1, degree + 1) if sides == 3 else lobatto(degree + 1)[0])[1:-1]
    edges = [corners[i] + (corners[j] - corners[i]) * steps for i, j in cell.facets]
    inside = (steps[:, None] + 1j * steps).ravel()
    inside = inside[(inside.real + inside.imag < 1 - 1e-9) | (sides == 4)]
    return np.concatenate([corners, *edges, inside])


class ElementPlaneNodal(ElementH1):
    """Lagrange polynomials with second derivatives, for a space's nodal values.

    On triangles they are those of ``ElementTriP1`` to ``ElementTriP4``, and go on from there.

    Attributes:
        nodes: The nodes X + iY.
    """

    def __init__(self, sides: int, degree: int, continuous: bool = True) -> None:
        self.refdom, self.nodes = (RefTri if sides == 3 else RefQuad), _nodes(sides, degree)
        self._sides, self._degree, self.maxdeg = sides, degree, degree * (sides - 2)
        self.nodal_dofs, self.facet_dofs = (1, degree - 1) if continuous else (0, 0)
        self.interior_dofs = self.nodes.size - sides * (self.nodal_dofs + self.facet_dofs)
        self.dofnames = ["u"] * (self.nodal_dofs + self.facet_dofs + self.interior_dofs)
        self.doflocs = np.column_stack([self.nodes.real, self.nodes.imag])
        self._series = np.linalg.inv(modes(sides, degree, self.nodes))

    @property
    def triangles(self) -> Indices:
        """The small triangles between the nodes, with axes (triangle, corner)."""
        X, Y = (np.unique(part.round(9), return_inverse=True)[1] for part in self.doflocs.T)
        lattice = np.full((X.max() + 2, Y.max() + 2), -1)
        lattice[X, Y] = np.arange(X.size)
        right, up, both = lattice[X + 1, Y], lattice[X, Y + 1], lattice[X + 1, Y + 1]
        corners = np.hstack([[np.arange(X.size), right, up], [right, both, up]]).T
        return corners[(corners >= 0).all(axis=1)]

    def values(self, local: Points, orders: tuple[int, int] = (0, 0)) -> Array:
        """All the functions, or their derivatives of these ``orders``, along a new last axis."""
        return modes(self._sides, self._degree, local, orders) @ self._series

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        orders = (0, 0), (1, 0), (0, 1)
        value, *slopes = (self.values(X[0] + 1j * X[1], each)[..., i] for each in orders)
        return value, np.array(slopes)

    def gbasis(
        self, mapping: Any, X: Array, i: int, tind: Indices | None = None
    ) -> tuple[DiscreteField]:
        (first,) = super().gbasis(mapping, X, i, tind)
        inverse, local = mapping.invDF(X, tind), X[0] + 1j * X[1]
        XX, XY, YY = (
            self.values(local, each)[..., i] + np.zeros(first.shape)
            for each in ((2, 0), (1, 1), (0, 2))
        )
        if self._sides == 4:  # the map of a quadrilateral has a mixed derivative of its own
            corners = mapping.mesh.p[:, mapping.mesh.t[:, slice(None) if tind is None else tind]]
            XY -= np.einsum("k,dkc,dcp->cp", [1, -1, 1, -1], corners, first.grad)
        along, across = inverse
        mixed = along[:, None] * across
        hess = XX * along[:, None] * along + XY * (mixed + mixed.swapaxes(0, 1))
        hess += YY * across[:, None] * across
        return (DiscreteField(np.asarray(first), grad=first.grad, hess=hess),)
