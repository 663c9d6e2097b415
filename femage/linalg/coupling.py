"""A matrix that couples the age nodes, in the forms that the solvers need."""

from functools import cached_property

import numpy as np
from scipy import sparse

from femage.linalg.stages import Banded
from femage.polynomials.arrays import Array


class Coupling:
    """``matrix`` on age cells of ``block`` nodes each. Each form is worked out once.

    ``crossing`` is the rate at which people pass each node's share of its cell.
    """

    def __init__(self, matrix: sparse.sparray, block: int, crossing: Array) -> None:
        self.matrix, self.block, self._crossing = sparse.csr_array(matrix), block, crossing

    @cached_property
    def monotone(self) -> "Coupling":
        """First-order upwind differences between the same nodes."""
        size = self._crossing.size
        difference = sparse.eye_array(size) - sparse.eye_array(size, k=-1)
        return Coupling(sparse.diags_array(self._crossing) @ difference, 1, self._crossing)

    @cached_property
    def apply(self) -> Banded:
        """Applies the matrix to every row of a solution."""
        return Banded(self.matrix)

    @cached_property
    def cell_blocks(self) -> Array | None:
        """Axes (cells upwind, cell, row, column); None if a cell depends on an older one."""
        entries, size = self.matrix.tocoo(), self.block
        cell, row = np.divmod(entries.row, size)
        lag, column = cell - entries.col // size, entries.col % size
        if (lag < 0).any():
            return None
        blocks = np.zeros((lag.max(initial=0) + 1, entries.shape[0] // size, size, size))
        blocks[lag, cell, row, column] = entries.data
        return blocks

    @cached_property
    def cell_modes(self) -> tuple[Array, Array, Array]:
        """Eigenvalues of each cell's own block, and the matrices into and out of its modes.

        Of a conjugate pair one is kept and counted twice: take the real part of what comes out.
        """
        assert self.cell_blocks is not None
        values, vectors = np.linalg.eig(self.cell_blocks[0])
        copies = 1 + np.sign(values.imag)
        kept = np.argsort(-copies, axis=1)[:, : np.count_nonzero(copies, axis=1).max()]
        cell = np.arange(len(values))[:, None]
        into = np.linalg.pinv(vectors)[cell, kept].swapaxes(1, 2)
        return values[cell, kept], into, (vectors.swapaxes(1, 2) * copies[..., None])[cell, kept]
