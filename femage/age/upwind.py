"""First-order upwind finite volumes."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from femage.age.space import AgeSpace
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells, checked_cells


@dataclass(frozen=True)
class Upwind:
    """First-order upwind finite volumes in age. They keep ρ ≥ 0, and smear fronts.

    P comes out far better than ρ(a, ·).

    Args:
        cells: A number of graded cells, or their edges. Default: from the model.
    """

    cells: Cells = None
    degree: ClassVar[int] = 0
    order: ClassVar[float] = 1
    nonnegative: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", checked_cells(self.cells))

    def derivative(self, space: AgeSpace) -> tuple[sparse.sparray, Array]:
        difference = sparse.eye_array(space.cells) - sparse.eye_array(space.cells, k=-1)
        inflow = np.zeros(space.cells)
        inflow[0] = 1 / space.widths[0]
        return sparse.diags_array(1 / space.widths) @ difference, inflow
