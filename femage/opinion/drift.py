"""The nonlocal drift Λ(x) = ∫ φ(y - x) (y - x) λ(y) dy.

It is a block convolution, done by FFT in O(N log N). The blocks are integrated on panels that
follow φ, so a ramp narrower than a cell, or a jump, loses nothing. An unequal mesh passes through
equal cells as small as its smallest, but at most 64 times as many as its own.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, sparse

from femage.linalg.sparsity import SparseRows
from femage.model.interactions import Pull
from femage.opinion.plane_drift import PlaneDrift
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.space import OpinionSpace
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array, Points
from femage.polynomials.piecewise import Piecewise
from femage.polynomials.quadrature import lobatto

_MOST_GRID_CELLS_PER_CELL = 64


def drift_on(pulls: Sequence[Pull], space: Space, unit_points: Points) -> Callable[[Array], Array]:
    """Maps densities λ to their Λ under each of ``pulls``, at ``unit_points`` of every cell."""
    if isinstance(space, PlaneSpace):
        return PlaneDrift(pulls, space, unit_points)
    return Drift(pulls, space, unit_points)


class Drift:
    """Λ at the same points of every cell, in O(N log N) time and O(N) memory.

    On equal cells the integral is a block convolution, which the FFT does. Its blocks are
    integrated on panels that follow φ, so a ramp narrower than a cell loses nothing. An unequal
    mesh goes through a grid of equal cells as fine as its finest, by L2 projection there and
    interpolation back.
    """

    def __init__(self, pulls: Sequence[Pull], space: OpinionSpace, unit_points: Array) -> None:
        self._shape = (space.cells, unit_points.size, -1)
        uniform = np.ptp(space.widths) <= 1e-10 * space.widths[0]
        finest = round(space.length / space.widths.min())
        cells = min(finest, _MOST_GRID_CELLS_PER_CELL * space.cells)
        edges = space.edges if uniform else np.linspace(*space.span, cells + 1)
        self._grid = grid = Piecewise(edges, space.degree if uniform else max(space.degree, 3))
        self._onto_grid = SparseRows(sparse.diags_array(1 / grid.weights) @ grid.overlap(space))

        self._off_grid = None
        targets = unit_points
        if not uniform:
            smooth = OpinionSpace(edges, grid.degree + 2)
            targets = lobatto(smooth.degree + 1)[0][:-1]
            self._off_grid = SparseRows(smooth.sampling(space.points(unit_points)))
            self._smooth_size = smooth.size
        # One cell beyond the last holds the far wall's value, and on a circle is the first again.
        self._period = grid.cells if space.periodic else fft.next_fast_len(2 * grid.cells, True)
        self._periodic = space.periodic
        blocks = np.stack([self._blocks(pull, at) for at in targets for pull in pulls], axis=1)
        self._targets = len(targets)
        self._spectrum = np.conj(fft.rfft(blocks, axis=0))

    def _blocks(self, pull: Pull, target: float) -> Array:
        """Row d: the pull of the basis functions d cells to the right, on the point ``target``."""
        cells, length = self._grid.cells, self._grid.length
        offsets = np.arange(0 if self._periodic else 1 - cells - (target == 0), cells + 1)
        distances = Piecewise((offsets - target) * length / cells, self._grid.degree)
        panels = pull.panels

        def force(r: Array) -> Array:
            nearest = r - length * np.round(r / length) if self._periodic else r
            return pull.function(nearest) * nearest

        integrals = distances.load(force, [panels, panels + length] if self._periodic else panels)
        blocks = np.zeros((self._period, self._grid.degree + 1))
        blocks[offsets[:-1]] = integrals.reshape(distances.cells, -1)
        return blocks

    def __call__(self, densities: Array) -> Array:
        """Λ with axes (cell, point, pull and column) for the columns of ``densities``."""
        cells, columns = self._grid.cells, densities.shape[1]
        on_grid = (self._onto_grid @ densities).reshape(cells, -1, columns)
        spectrum = self._spectrum @ np.fft.rfft(on_grid, self._period, axis=0)
        drift = np.fft.irfft(spectrum, self._period, axis=0).reshape(
            self._period, self._targets, -1
        )
        if self._off_grid is None:
            return drift[:cells]
        closed = drift.take(np.arange(cells + 1), axis=0, mode="wrap").reshape(-1, drift.shape[2])
        return (self._off_grid @ closed[: self._smooth_size]).reshape(self._shape)
