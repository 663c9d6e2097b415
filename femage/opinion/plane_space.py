"""The finite-element space of two opinions."""

from functools import cached_property
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike
from scipy import sparse
from skfem import Basis, Element
from skfem.assembly import Dofs

from femage.errors import InputError
from femage.opinion.element_space import ElementSpace
from femage.opinion.plane_element import ElementPlaneNodal
from femage.polynomials.arrays import Array, Function, Indices, Points
from femage.polynomials.cubature import Cubature, cell_rule, cubature
from femage.polynomials.tiling import Tiling


class PlaneSpace:
    """Piecewise polynomials on a tiling, by their nodal values. Points are x + iy.

    It offers what ``OpinionSpace`` does, with a function to follow in place of ``panels``.

    Args:
        tiling: The cells.
        degree: The polynomial degree; on quadrilaterals, in each direction.
        periodic: Whether opposite sides of the rectangle are joined.
        continuous: Whether neighbouring cells share their nodes.
        element: The scikit-fem element that solutions are computed with, if not the nodal one.

    Attributes:
        dofs: With axes (cell, node): which coefficients belong to each cell.
        span: The range of x, and that of y.
        volume: The area.
    """

    def __init__(
        self,
        tiling: Tiling,
        degree: int,
        periodic: bool = False,
        continuous: bool = True,
        element: Element | None = None,
    ) -> None:
        self.tiling, self.degree, self.element = tiling, degree, element
        self.periodic, self.continuous = periodic, continuous
        self.nodal_element = ElementPlaneNodal(tiling.sides, degree, continuous)
        self.unit_nodes, self.exactness = self.nodal_element.nodes, 2 * degree + 1
        self.cells, self.widths, self.span = tiling.cells, tiling.widths, tiling.bounds
        self.volume = float(tiling.areas.sum())
        self.dofs: Indices = self.numbering(self.nodal_element).element_dofs.T.copy()
        self.size = int(self.dofs.max()) + 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PlaneSpace) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.degree, self.periodic, self.continuous, self.tiling

    def __repr__(self) -> str:
        return f"PlaneSpace({self.tiling} of degree {self.degree})"

    def __reduce__(self) -> tuple[Any, ...]:
        return PlaneSpace, (self.tiling, self.degree, self.periodic, self.continuous, self.element)

    def on(self, tiling: Tiling) -> "PlaneSpace":
        """The same kind of space on another ``tiling``."""
        return PlaneSpace(tiling, self.degree, self.periodic, self.continuous, self.element)

    @property
    def mesh(self) -> Any:
        """The scikit-fem mesh."""
        return self.tiling.mesh

    separate_cells = mesh

    def points(self, unit_points: ArrayLike) -> Points:
        """``unit_points`` mapped into each cell: shape (cells, points)."""
        return self.tiling.points(np.arange(self.cells)[:, None], np.asarray(unit_points))

    @cached_property
    def nodes(self) -> Points:
        """Where each coefficient is the function's value."""
        return self.points(self.unit_nodes).ravel()[np.unique(self.dofs, return_index=True)[1]]

    @cached_property
    def weights(self) -> Array:
        """The integral of each basis function. On triangles some are zero or negative."""
        local, weights = cell_rule(self.tiling.sides, self.degree + 1)
        dx = weights * self.tiling.stretch(np.arange(self.cells)[:, None], local)
        return np.bincount(self.dofs.ravel(), (dx @ self.nodal_element.values(local)).ravel()) * 1.0

    @cached_property
    def lumps(self) -> Array:
        """A positive share of the area for each node, by which to measure sizes."""
        count = self.unit_nodes.size
        return np.bincount(self.dofs.ravel(), self.tiling.areas.repeat(count)) / count

    def wrapped(self, points: Points) -> Points:
        """``points`` moved into the rectangle, if that is periodic."""
        if not self.periodic:
            return points
        (left, right), (bottom, top) = self.span
        x, y = (points.real - left) % (right - left), (points.imag - bottom) % (top - bottom)
        return left + x + 1j * (bottom + y)

    def contains(self, points: ArrayLike) -> np.ndarray:
        """Whether each point lies in the domain."""
        flat = self.wrapped(np.asarray(points, dtype=complex).ravel())
        return (self.tiling.locate(flat)[0] >= 0).reshape(np.shape(points))

    def sampling(self, points: ArrayLike, derivative: complex = 0) -> sparse.csr_array:
        """The matrix from coefficients to values at ``points``, or slopes along ``derivative``."""
        flat = np.asarray(points, dtype=complex).ravel()
        cells, local = self.tiling.locate(self.wrapped(flat))
        if (cells < 0).any():
            point = flat[cells.argmin()]
            raise InputError(
                f"(x, y) = ({point.real:g}, {point.imag:g}) is outside the solution's domain; "
                "give points inside, which state.opinion_space.contains(x + 1j * y) tells"
            )
        if not derivative:
            return self._rows(cells, self.nodal_element.values(local))
        along, across = self.tiling.tangents(cells, local)
        shares = (derivative.conjugate() * np.array([across, -along])).imag
        shares /= (along.conj() * across).imag
        slopes = np.array([self.nodal_element.values(local, each) for each in ((1, 0), (0, 1))])
        return self._rows(cells, (shares[..., None] * slopes).sum(axis=0))

    def _rows(self, cells: Indices, values: Array) -> sparse.csr_array:
        starts = np.arange(cells.size + 1) * self.unit_nodes.size
        entries = values.ravel(), self.dofs[cells].ravel(), starts
        return sparse.csr_array(entries, shape=(cells.size, self.size))

    def at_rule(self, rule: Cubature) -> sparse.csr_array:
        """:meth:`sampling` at the points of a ``rule`` on this tiling."""
        distinct, which = np.unique(rule.local, return_inverse=True)
        return self._rows(rule.cells, self.nodal_element.values(distinct)[which])

    def testing(self, panels: Any = None, degree: int = 5) -> tuple[Points, sparse.csr_array]:
        """Points, and the matrix from a function's values there to its integrals with the basis.

        It is exact for polynomials of that ``degree``, and follows a function as ``panels``.
        """
        follow = panels if callable(panels) else None
        rule = cubature(self.tiling, self.degree + min(degree, self.degree + 2), follow)
        return rule.points, self.at_rule(rule).multiply(rule.weights[:, None]).T.tocsr()

    def load(self, function: Function, panels: Any = None) -> Array:
        """The integrals of ``function`` with the basis."""
        points, integrate = self.testing(function)
        return integrate @ function(points)

    def common_rule(self, other: "PlaneSpace", exactness: int) -> tuple[Array, list[Any]]:
        """The weights of a rule on the finer tiling, and both spaces' :meth:`sampling` there."""
        finer = max(other, self, key=lambda space: space.cells).tiling
        rule = cubature(finer, exactness)
        return rule.weights, [
            space.at_rule(rule) if space.tiling == finer else space.sampling(rule.points)
            for space in (self, other)
        ]

    def loads_of(self, other: "PlaneSpace", values: Array) -> Array:
        """The integrals with the basis of the functions that have these ``values`` in ``other``."""
        weights, (here, there) = self.common_rule(other, self.degree + other.degree + 1)
        loads = here.multiply(weights[:, None]).T @ (there @ values)
        # Unless one mesh refines the other, the rule misses a trace of the mass.
        missed = other.weights @ values - loads.sum(axis=0)
        return loads + np.multiply.outer(self.weights, missed / self.volume)

    def has_domain_of(self, other: Any) -> bool:
        """Whether ``other`` is a space of the same opinions."""
        return isinstance(other, PlaneSpace) and self.tiling.covers_the_same(other.tiling)

    @cached_property
    def elements(self) -> ElementSpace:
        """The space of ``element``."""
        return ElementSpace(self)

    @property
    def plain_element(self) -> Element:
        """The nodal element in a form that needs no numbering of femage's."""
        name = (
            f"ElementTriP{self.degree}" if self.tiling.sides == 3 else f"ElementQuad{self.degree}"
        )
        if self.continuous and hasattr(skfem, name):
            return getattr(skfem, name)()
        continuous = self.continuous and self.tiling.sides == 3
        return ElementPlaneNodal(self.tiling.sides, self.degree, continuous)

    @cached_property
    def seams(self) -> list[tuple[Indices, Indices, Array]]:
        """The wall facets that a torus joins: one side, the other, and the way between them."""
        mesh, found = self.mesh, []
        for axis, (low, high) in enumerate(self.span if self.periodic else ()):
            ends = mesh.p[:, mesh.facets]
            far, near = (
                np.flatnonzero(np.abs(ends[axis] - wall).max(axis=0) < 1e-9 * (high - low))
                for wall in (high, low)
            )
            far, near = (side[ends[1 - axis][:, side].sum(0).argsort()] for side in (far, near))
            one, other = ends[1 - axis][:, far], ends[1 - axis][:, near]
            if one.shape != other.shape or np.abs(one - other).max() > 1e-9 * (high - low):
                raise InputError(
                    "opinion: opposite sides of a periodic mesh must have the same vertices, in "
                    "the same order; give a number of cells, or a mesh from init_tensor"
                )
            found.append((far, near, (low - high) * np.eye(2)[axis]))
        return found

    def numbering(self, element: Element) -> Dofs:
        """scikit-fem's degrees of freedom, joined on a torus."""
        mesh, dofs = self.mesh, Dofs(self.mesh, element)
        if isinstance(element, ElementPlaneNodal) and (count := element.facet_dofs):
            # Two quadrilaterals may run along their shared side in opposite directions.
            on_sides = dofs.element_dofs[len(mesh.t) :][: count * len(mesh.t)]
            for (i, j), side in zip(
                mesh.refdom.facets, np.split(on_sides, len(mesh.t)), strict=True
            ):
                side[:] = np.where(mesh.t[i] > mesh.t[j], side[::-1], side)
        new = np.arange(dofs.N)
        for far, near, _ in self.seams:
            same = np.arange(dofs.N)
            same[dofs.nodal_dofs[:, mesh.facets[:, far]]] = dofs.nodal_dofs[:, mesh.facets[:, near]]
            if element.facet_dofs:
                same[dofs.facet_dofs[:, far]] = dofs.facet_dofs[:, near]
            new = same[new]
        new = np.unique(new, return_inverse=True)[1]
        for name in ("nodal_dofs", "facet_dofs", "interior_dofs", "element_dofs"):
            setattr(dofs, name, new[getattr(dofs, name)])
        dofs.N = int(new.max()) + 1
        return dofs

    def rule(self, quadrature: Any) -> tuple[Array, Array]:
        """The rule on a cell that stands for a ``quadrature`` on [0, 1], as scikit-fem takes it."""
        exactness = min(2 * np.size(quadrature[1]) - 1, self.exactness)
        local, weights = cell_rule(self.tiling.sides, max(exactness, 2 * self.degree))
        return np.array([local.real, local.imag]), weights

    def basis(self, quadrature: Any = None) -> Basis:
        """The scikit-fem basis on which nodal values are coefficients."""
        rule = self.rule(quadrature or (None, range(self.degree + 2)))
        element = self.nodal_element
        return Basis(self.mesh, element, quadrature=rule, dofs=self.numbering(element))
