"""The space of functions of age."""

from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import Piecewise


class AgeSpace(Piecewise):
    """Discontinuous piecewise polynomials with Gauss nodes, so that the mass matrix is diagonal.

    Attributes:
        edges: The ends of the cells.
        widths: Their widths.
        degree: The polynomial degree on each cell.
        nodes: The ages of all nodes, one cell after another.
        weights: The integral of each node's basis function.
        unit_nodes: The nodes of the cell [0, 1].
    """

    variable = "a"

    def means(self, values: Array) -> Array:
        """The mean over each cell of nodal ``values``, which run along the last axis."""
        return values.reshape(*values.shape[:-1], self.cells, -1) @ self.unit_weights
