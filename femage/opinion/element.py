"""A nodal scikit-fem line element of any degree."""

import numpy as np
from skfem import ElementH1
from skfem.refdom import RefLine

from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import lagrange
from femage.polynomials.quadrature import lobatto


class ElementLineLobatto(ElementH1):
    """Lagrange polynomials on Gauss-Lobatto nodes.

    scikit-fem's own ``ElementLinePp`` is hierarchical, so its coefficients are not densities,
    and in 12.0.2 it caches its values by the number of points, which gives wrong ones silently.
    """

    nodal_dofs = 1
    refdom = RefLine

    def __init__(self, degree: int) -> None:
        self.maxdeg = degree
        self.interior_dofs = degree - 1
        self.dofnames = ["u"] * degree
        self._nodes = lobatto(degree + 1)[0]
        #: Each basis function's place from the left; scikit-fem puts the two vertices first.
        self.places = [0, degree, *range(1, degree)]
        self.doflocs = self._nodes[self.places, None]

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        value, slope = (lagrange(self._nodes, X[0], n)[..., self.places[i]] for n in (0, 1))
        return value, np.array([slope])
