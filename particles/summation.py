"""The choice between the mesh, which is quicker, and the windows, which suit any φ.

The mesh is taken where an error bound allows it with few enough cells: for a smooth φ, or at large
N for one with kinks while no cell is crowded.
"""

import math
from collections.abc import Callable

import numpy as np

from particles.arrays import Array, midpoints
from particles.mesh import MeshSum, fullest_cell, mesh_error
from particles.model import CheckedModel
from particles.pieces import Piece
from particles.windows import WindowSum

# Called with (opinions, weights, out), it writes Σ_j w_j f(x_j - x_i) for each row of weights.
Summation = Callable[[Array, Array, Array], None]

# A mesh of up to so many cells stays in the processor's cache, where its FFT is quick.
CACHED_CELLS = 4096


def choose_summation(
    model: CheckedModel, pieces: list[Piece], n: int, tolerance: float
) -> Summation:
    """The quickest way to get the mean pull on each of ``n`` particles to ``tolerance``."""
    points = np.concatenate([np.linspace(piece.low, piece.high, 65) for piece in pieces])
    # A mesh finer than this would cost more than sorting.
    most = max(n // 4, min(6 * n, CACHED_CELLS))
    for quarter_octave in range(16, int(4 * math.log2(most)) + 1):
        cells = round(2 ** (quarter_octave / 4))
        if mesh_error(model, cells, points).max() <= tolerance:
            return MeshSum(model, cells, n)
    windows = WindowSum(pieces, n)
    cells = 2 ** math.floor(math.log2(n / 4))
    if cells < 16:
        return windows

    # The mesh is wrong only for pairs at a few distances, such as those of φ's kinks. That does
    # no harm while few pairs can be at those distances, which is so while no cell is crowded.
    points = np.append(points, midpoints(np.linspace(-model.width, model.width, 2 * cells + 1)))
    error = mesh_error(model, cells, points)
    rough = np.round(points[error > tolerance / 2] / model.width * cells)
    rough_offsets = np.unique(rough[:, None] + [-1, 0, 1]).size
    most_in_a_cell = n * tolerance / 2 / (rough_offsets * error.max())
    if most_in_a_cell < 10 * n / cells:
        return windows
    mesh = MeshSum(model, cells, n)

    def mesh_unless_crowded(opinions: Array, weights: Array, out: Array) -> None:
        crowded = fullest_cell(opinions, *mesh.axis) > most_in_a_cell
        (windows if crowded else mesh)(opinions, weights, out)

    return mesh_unless_crowded
