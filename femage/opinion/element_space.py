"""The space of a scheme's own element, inside the nodal space in which solutions are kept.

The linear systems are those of the element's own basis, numbered from left to right so that they
are banded. Values at Lagrange nodes hold any element's functions exactly, so a state's coefficients
mean the same for every element.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from skfem import Basis, Element
from skfem.element import DiscreteField

from femage.errors import InputError
from femage.linalg.sparsity import SparseRows
from femage.opinion.shapes import fresh, values_of
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.quadrature import gauss

if TYPE_CHECKING:
    from femage.opinion.spaces import Space


class _Tabulated(Element):
    """An element as combinations of nodal functions, which gives it second derivatives."""

    def __init__(self, like: Element, nodal: Element, table: Array) -> None:
        self.refdom, self.maxdeg = like.refdom, nodal.maxdeg
        self._nodal, self._table = nodal, table

    def gbasis(
        self, mapping: Any, X: Array, i: int, tind: Indices | None = None
    ) -> tuple[DiscreteField]:
        shares = self._table[slice(None) if tind is None else tind, i].T[..., None]
        nodal = [self._nodal.gbasis(mapping, X, j, tind)[0] for j in range(len(shares))]
        value, grad, hess = (
            sum(share * one.get(part) for share, one in zip(shares, nodal, strict=True))
            for part in (0, 1, 4)
        )
        return (DiscreteField(value, grad=grad, hess=hess),)


class ElementSpace:
    """The scikit-fem basis on which the weak form is assembled and solved.

    Everything else works with values at the nodes of ``space``, which holds this space exactly.
    So nothing but the linear systems need know what the element's coefficients mean.

    Attributes:
        dofs: scikit-fem's numbering, in an order that keeps the matrices banded.
        element: The element, with second derivatives.
        is_nodal: Whether its coefficients are the nodal values themselves.
    """

    def __init__(self, space: "Space") -> None:
        self._space, self.is_nodal = space, space.element is None
        nodal = space.nodal_element
        self._given = self.element = nodal if space.element is None else space.element
        self.dofs = space.numbering(self._given)
        self.size = int(self.dofs.N)
        if not self.is_nodal:
            self._table = values_of(self._given, space.separate_cells, nodal.doflocs.T)
            self.element = _Tabulated(self._given, nodal, self._table)

    def basis(self, quadrature: tuple[Array, Array], cells: Indices | None = None) -> Basis:
        """The basis at the points of a scikit-fem ``quadrature``, on some ``cells`` or all."""
        options = {"quadrature": quadrature, "dofs": self.dofs, "disable_doflocs": True}
        return Basis(self._space.mesh, self.element, elements=cells, **options)

    def shapes(self) -> tuple[Indices, Indices]:
        """One cell of each shape, and the shape of each cell. On a line, sharing would not pay."""
        mesh = self._space.mesh
        if mesh.dim() == 1:
            return np.arange(mesh.nelements), np.arange(mesh.nelements)
        arms = (mesh.p[:, mesh.t[1:]] - mesh.p[:, mesh.t[:1]]).reshape(-1, mesh.nelements)
        sizes = np.abs(arms).max(axis=0)
        keys = [arms / sizes, np.log(sizes)[None]]
        if not self.is_nodal:  # a function may point along its edge's normal
            keys.append(np.sign(self._table.sum(axis=2).round(6)).T)
        rows = np.ascontiguousarray(np.vstack(keys).T.round(12) + 0.0)
        as_bytes = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()
        return np.unique(as_bytes, return_index=True, return_inverse=True)[1:]

    def values(self, coefficients: Array) -> Array:
        """The nodal values of each column of ``coefficients``."""
        return coefficients if self.is_nodal else self._maps[0] @ coefficients

    def coefficients(self, values: Array) -> Array:
        """The inverse of :meth:`values`."""
        return values if self.is_nodal else self._maps[1] @ values

    def loads(self, nodal_loads: Array) -> Array:
        """A function's integrals with this basis, from those with the nodal one."""
        return nodal_loads if self.is_nodal else self._maps[2] @ nodal_loads

    def nodal_loads(self, loads: Array) -> Array:
        """Integrals with the nodal basis that give these ``loads``."""
        return loads if self.is_nodal else self._maps[3] @ loads

    @cached_property
    def _maps(self) -> list[SparseRows]:
        own = self.dofs.element_dofs.T
        nodes = self._space.numbering(self._space.nodal_element).element_dofs.T
        there = _from_first_cells(self._table.swapaxes(1, 2), nodes, own)
        trial = np.cos(np.arange(self.size) ** 2)
        by_cell = np.einsum("cfn,cf->cn", self._table, trial[own])
        if np.abs((there @ trial)[nodes] - by_cell).max() > 1e-6 * np.abs(by_cell).max():
            raise InputError(
                f"opinion.element = {type(self._given).__name__} is not continuous on this mesh, "
                "as neighbours run along an edge in opposite directions; give degree instead"
            )
        # Derivatives as coefficients make some rows of the table tiny on small cells.
        sizes = np.abs(self._table).max(axis=2, keepdims=True)
        inverse = np.linalg.pinv(self._table / sizes).swapaxes(1, 2) / sizes
        back = _from_first_cells(inverse, own, nodes)
        return [SparseRows(matrix) for matrix in (there, back, there.T, back.T)]

    def field(self, values: Array) -> tuple[Basis, Array]:
        """A plain scikit-fem basis, and the coefficients on it of these nodal ``values``."""
        space, local = self._space, None
        if not self.is_nodal:
            coefficients = self.coefficients(values[:, None])
            # Someone may have built a state that is not in the element's space.
            if (
                np.abs(self.values(coefficients)[:, 0] - values).max()
                <= 1e-9 * np.abs(values).max()
            ):
                element, local = self._given, coefficients[self.dofs.element_dofs, 0]
        if local is None:
            element, nodal = space.plain_element, space.nodal_element
            same_node = np.abs(element.doflocs[:, None] - nodal.doflocs).sum(axis=2).argmin(axis=1)
            local = values[space.numbering(nodal).element_dofs[same_node]]
        rule = space.rule(gauss(space.degree + 2))
        basis = Basis(space.mesh, fresh(element), quadrature=rule)
        renumbered = np.empty(basis.N)
        renumbered[basis.element_dofs] = local
        return basis, renumbered


def _from_first_cells(blocks: Array, rows: Indices, columns: Indices) -> sparse.csr_array:
    """The matrix that takes each row from the block of the first cell that has it."""
    cell, row = np.divmod(np.unique(rows, return_index=True)[1], rows.shape[1])
    starts = np.arange(cell.size + 1) * columns.shape[1]
    return sparse.csr_array((blocks[cell, row].ravel(), columns[cell].ravel(), starts))
