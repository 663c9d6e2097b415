"""The finite-element space in opinion."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis, Element, MeshLine, MeshLine1
from skfem.assembly import Dofs

from femage.opinion.element import ElementLineNodal
from femage.opinion.element_space import ElementSpace
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.piecewise import Piecewise
from femage.polynomials.quadrature import composite, gauss, lobatto, merged


class OpinionSpace(Piecewise):
    """Piecewise polynomials by their nodal values, numbered from left to right.

    Args:
        edges: The ends of the cells.
        degree: The polynomial degree.
        periodic: Whether the two ends are one point of a circle.
        continuous: Whether neighbouring cells share a node.
        element: The scikit-fem element that solutions are computed with, if not the nodal one.
            Its space lies within this one.
    """

    variable = "x"

    def __init__(
        self,
        edges: ArrayLike,
        degree: int,
        periodic: bool = False,
        continuous: bool = True,
        element: Element | None = None,
    ) -> None:
        self.periodic, self.continuous, self.element = periodic, continuous, element
        super().__init__(edges, degree)

    def _unit_rule(self) -> tuple[Array, Array]:
        return (lobatto if self.continuous else gauss)(self.degree + 1)

    def _number_dofs(self) -> Indices:
        if not self.continuous:
            return super()._number_dofs()
        dofs = self.degree * np.arange(self.cells)[:, None] + np.arange(self.degree + 1)
        return dofs % (self.cells * self.degree) if self.periodic else dofs

    def _in_range(self, points: Array) -> Array:
        if self.periodic and np.isfinite(points).all():
            return self.span[0] + (points - self.span[0]) % self.length
        return super()._in_range(points)

    def on(self, edges: ArrayLike) -> "OpinionSpace":
        """The same kind of space on other ``edges``."""
        return OpinionSpace(edges, self.degree, self.periodic, self.continuous, self.element)

    def common_rule(self, other: "OpinionSpace", exactness: int) -> tuple[Array, list[Any]]:
        """The weights of a rule between the edges of both, and both spaces' ``sampling`` there."""
        x, weights = composite(merged(self.edges, other.edges), exactness // 2 + 1)
        return weights, [self.sampling(x), other.sampling(x)]

    def loads_of(self, other: "OpinionSpace", values: Array) -> Array:
        """The integrals with the basis of the functions that have these ``values`` in ``other``."""
        return self.overlap(other) @ values

    def has_domain_of(self, other: Any) -> bool:
        """Whether ``other`` is a space of the same opinions."""
        gap = 1e-9 * self.length
        return isinstance(other, OpinionSpace) and np.allclose(self.span, other.span, 0, gap)

    @cached_property
    def mesh(self) -> MeshLine1:
        """The scikit-fem mesh."""
        return MeshLine(self.edges)

    @property
    def separate_cells(self) -> MeshLine1:
        """Each cell moved to the origin, where elements in powers of x lose no digits."""
        ends = np.stack([np.zeros(self.cells), self.widths], axis=1).reshape(1, -1)
        return MeshLine1(ends, np.arange(ends.size).reshape(-1, 2).T.copy())

    @property
    def seams(self) -> list[tuple[Indices, Indices, Array]]:
        """The wall facets that a circle joins: one side, the other, and the way between them."""
        ends = np.array([self.cells]), np.array([0]), np.array([-self.length])
        return [ends] if self.periodic else []

    @cached_property
    def nodal_element(self) -> Element:
        """The scikit-fem element whose coefficients are the nodal values."""
        return ElementLineNodal(self.degree, self.continuous)

    @property
    def plain_element(self) -> Element:
        """The nodal element in a form that needs no numbering of femage's."""
        return self.nodal_element

    @cached_property
    def elements(self) -> ElementSpace:
        """The space of ``element``."""
        return ElementSpace(self)

    @property
    def exactness(self) -> int:
        """The degree up to which the rule of a basis for users is exact."""
        return 2 * self.degree + 2

    def numbering(self, element: Element) -> Dofs:
        """scikit-fem's degrees of freedom, from left to right and joined on a circle."""
        dofs = Dofs(self.mesh, element)
        places = np.empty(dofs.N)
        places[dofs.nodal_dofs] = np.arange(self.cells + 1)
        places[dofs.interior_dofs] = np.arange(self.cells) + 0.5
        new = np.argsort(np.argsort(places, kind="stable"))
        if self.periodic:
            new[dofs.nodal_dofs[:, -1]] = new[dofs.nodal_dofs[:, 0]]
        for name in ("nodal_dofs", "interior_dofs", "element_dofs"):
            setattr(dofs, name, new[getattr(dofs, name)])
        dofs.N = int(new.max()) + 1
        return dofs

    def rule(self, quadrature: Any) -> tuple[Array, Array]:
        """Nodes and weights on [0, 1] in the shapes that scikit-fem takes."""
        nodes, weights = (np.asarray(part, dtype=float) for part in quadrature)
        return nodes.reshape(1, -1), weights

    def basis(self, quadrature: tuple[Array, Array] | None = None) -> Basis:
        """The scikit-fem basis on which nodal values are coefficients, with this ``quadrature``."""
        element = self.nodal_element
        rule = None if quadrature is None else self.rule(quadrature)
        dofs = self.numbering(element)
        return Basis(self.mesh, element, intorder=self.exactness, quadrature=rule, dofs=dofs)
