"""The choice between the mesh, which is quicker, and the windows, which are always right."""

from collections.abc import Callable

import numpy as np

from particles.arrays import Array, midpoints
from particles.mesh import MeshSum, fullest_cell
from particles.model import CheckedModel
from particles.pieces import Piece
from particles.windows import WindowSum

# Called with (opinions, weights, out), it writes Σ_j w_j f(x_j - x_i) for each row of weights.
Summation = Callable[[Array, Array, Array], None]


def choose_summation(
    model: CheckedModel, pieces: list[Piece], n: int, tolerance: float
) -> Summation:
    """The quickest way to get the mean pull on each of ``n`` particles to ``tolerance``."""
    points = np.concatenate([np.linspace(piece.low, piece.high, 65) for piece in pieces])
    # A mesh finer than this would cost more than sorting.
    sizes = [1 << power for power in range(4, (n // 4).bit_length())]
    for cells in sizes:
        if _mesh_error(model, cells, points).max() <= tolerance:
            return MeshSum(model, cells)
    windows = WindowSum(pieces, n)
    if not sizes:
        return windows

    # The mesh is wrong only for pairs at a few distances, such as those of φ's kinks. That does
    # no harm while few pairs can be at those distances, which is so while no cell is crowded.
    cells = sizes[-1]
    points = np.append(points, midpoints(np.linspace(-model.width, model.width, 2 * cells + 1)))
    error = _mesh_error(model, cells, points)
    rough = np.round(points[error > tolerance / 2] / model.width * cells)
    rough_offsets = np.unique(rough[:, None] + [-1, 0, 1]).size
    room = n * tolerance / 2 / (rough_offsets * error.max())
    if room < 10 * n / cells:
        return windows
    mesh = MeshSum(model, cells)

    def mesh_unless_crowded(opinions: Array, weights: Array, out: Array) -> None:
        crowded = fullest_cell(opinions, *mesh.place, cells) > room
        (windows if crowded else mesh)(opinions, weights, out)

    return mesh_unless_crowded


def _mesh_error(model: CheckedModel, cells: int, differences: Array) -> Array:
    """The mesh's error for the worst placed pair at about each of the ``differences``."""
    half = model.width / cells / 2
    r = np.clip(differences, half - model.width, model.width - half)
    # Twice the error of linear interpolation: once for the speaker, once for the listener.
    return np.abs(model.pull(r - half) - 2 * model.pull(r) + model.pull(r + half))
