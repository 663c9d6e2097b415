"""The space of functions of age."""

from femage.polynomials.piecewise import Piecewise


class AgeSpace(Piecewise):
    """Discontinuous piecewise polynomials with Gauss nodes, so that the mass matrix is diagonal."""

    variable = "a"
