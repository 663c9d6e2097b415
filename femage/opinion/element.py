"""Nodal scikit-fem line elements of any degree, with second derivatives."""

from typing import Any

import numpy as np
from skfem import ElementH1
from skfem.element import DiscreteField
from skfem.refdom import RefLine

from femage.polynomials.arrays import Array, Indices
from femage.polynomials.piecewise import lagrange
from femage.polynomials.quadrature import gauss, lobatto


class ElementLineNodal(ElementH1):
    """Lagrange polynomials: on Gauss-Lobatto nodes if ``continuous``, else on Gauss nodes.

    scikit-fem's own ``ElementLinePp`` is hierarchical, so its coefficients are not densities.
    """

    refdom = RefLine

    def __init__(self, degree: int, continuous: bool = True) -> None:
        self.maxdeg, self.nodal_dofs = degree, int(continuous)
        self.interior_dofs = degree + 1 - 2 * self.nodal_dofs
        self.dofnames = ["u"] * (self.nodal_dofs + self.interior_dofs)
        self._nodes = (lobatto if continuous else gauss)(degree + 1)[0]
        # scikit-fem puts the two vertices first.
        self._places = [0, degree, *range(1, degree)] if continuous else [*range(degree + 1)]
        self.doflocs = self._nodes[self._places, None]

    def _derivative(self, X: Array, i: int, order: int) -> Array:
        return lagrange(self._nodes, X[0], order)[..., self._places[i]]

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        return self._derivative(X, i, 0), self._derivative(X, i, 1)[None]

    def gbasis(
        self, mapping: Any, X: Array, i: int, tind: Indices | None = None
    ) -> tuple[DiscreteField]:
        stretch = mapping.invDF(X, tind)
        value, slope, curvature = (self._derivative(X, i, order) for order in range(3))
        return (
            DiscreteField(
                np.broadcast_to(value, stretch.shape[2:]),
                grad=stretch[0] * slope,
                hess=stretch**2 * curvature,
            ),
        )
