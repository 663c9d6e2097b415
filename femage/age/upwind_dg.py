"""The upwind discontinuous Galerkin method of any degree."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from femage import checks, limits
from femage.age.space import AgeSpace
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells, checked_cells
from femage.polynomials.piecewise import lagrange
from femage.polynomials.quadrature import gauss


@dataclass(frozen=True)
class UpwindDG:
    """Upwind discontinuous Galerkin in age, of order ``degree + 1``. This is the default.

    Cells are small among the young, where opinions move fastest, and where survival falls quickly.
    Every jump in age of a function gets an edge, also on a mesh that you give.

    Args:
        degree: The polynomial degree.
        cells: A number of graded cells, or their edges. Default: from the model.
    """

    degree: int = 3
    cells: Cells = None

    def __post_init__(self) -> None:
        checks.whole("degree", self.degree, least=0, most=limits.MAX_DEGREE)
        object.__setattr__(self, "cells", checked_cells(self.cells))

    @property
    def order(self) -> float:
        return self.degree + 1

    @property
    def nonnegative(self) -> bool:
        return self.degree == 0

    def derivative(self, space: AgeSpace) -> tuple[sparse.sparray, Array]:
        nodes, weights = gauss(self.degree + 1)
        young, old = lagrange(nodes, [0, 1])
        # ∫ f' v, plus the jump at the cell's young end: (f there - f of the cell before) v.
        own = weights[:, None] * lagrange(nodes, nodes, derivative=1) + np.outer(young, young)
        weak = sparse.kron(sparse.eye_array(space.cells), own) - sparse.kron(
            sparse.eye_array(space.cells, k=-1), np.outer(young, old)
        )
        inflow = np.concatenate([young, np.zeros(space.size - young.size)])
        return sparse.diags_array(1 / space.weights) @ weak, inflow / space.weights
