"""φ tabulated against distance, and the grid that resolves it."""

import math

import numpy as np

from particles.arrays import Array, grid
from particles.model import CheckedModel

POINTS = 1 << 14
# The error allowed for the worst placed pair, as a share of the strongest pull.
TOLERANCE = 1e-3
# No grid gives that for a φ that jumps. Its error over all pairs, as a share of their pulls, is
# then kept below this. The errors have both signs, so the drift is far better.
ROUGH_TOLERANCE = 0.05
# Cells along the longest side: the fewest for a φ that jumps, and the most for any φ.
ROUGH_CELLS, MAX_CELLS = 512, 2048


class RadialTable:
    """φ between the distances 0 and ``reach``, beyond which it is zero or is never needed."""

    def __init__(self, model: CheckedModel) -> None:
        self._model = model
        knots = np.abs(model.interaction.knots("r"))
        # Both sides of a declared jump, so that the narrowest band has points in it.
        knots = np.concatenate([knots * (1 - 1e-12), knots * (1 + 1e-12)])
        r = grid((0, model.reach), 4 * POINTS, knots)[1:]
        last = np.flatnonzero(model.interaction(r)).max(initial=0)
        self.reach = float(r[min(last + 1, r.size - 1)])
        self._distances = grid((0, self.reach), POINTS, knots)[1:]
        self._values = model.interaction(self._distances)
        self.largest = float(np.abs(self._values[self._distances > self.reach / 4096]).max())
        self.strongest = float(np.abs(self._values * self._distances).max())
        # How many pairs of evenly spread particles each of the distances stands for.
        self._pairs = np.gradient(self._distances) * self._distances ** (model.dimension - 1)

    def __call__(self, distances: Array) -> Array:
        """φ at ``distances``."""
        return np.interp(distances, self._distances, self._values)

    def cells(self, n: int) -> int | None:
        """How many cells the longest side needs for ``n`` particles; None if too many."""
        model = self._model
        # On a torus the pull jumps where the nearest image changes, unless φ is zero by then.
        seam = model.periodic and self.reach > model.sides.min() / 2
        pulls = np.abs(self._values * self._distances)
        for half_octave in range(6, 2 * MAX_CELLS.bit_length() - 1):
            cells = round(2 ** (half_octave / 2))
            error = self._grid_error(model.sides.max() / cells)
            if error.max() <= TOLERANCE * self.strongest and not seam:
                return cells
            fine = cells >= min(max(ROUGH_CELLS, math.sqrt(n) / 2), MAX_CELLS)
            if fine and error @ self._pairs <= ROUGH_TOLERANCE * (pulls @ self._pairs):
                return cells
        return None

    def _grid_error(self, spacing: float) -> Array:
        """The error of cubic interpolation for the worst placed pair at each distance."""
        r = self._distances + spacing * np.array([[-1.5], [-0.5], [0], [0.5], [1.5]])
        # Twice the error at a cell's centre: once for the speaker, once for the listener.
        return np.abs(np.array([-1, 9, -16, 9, -1]) / 8 @ (self(np.abs(r)) * r))
