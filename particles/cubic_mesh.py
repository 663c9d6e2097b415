"""Sums of the pull through a particle mesh with cubic weights and an FFT.

Cubic weights are exact where φ is constant, so a cluster inside one cell contracts as it should.
"""

import math

import numpy as np
from scipy import fft

from particles.arrays import Array
from particles.compiler import compiled
from particles.model import CheckedModel
from particles.radial import RadialTable

# For each opinion: its lowest value, cells per unit, and the number of cells.
Axes = tuple[tuple[float, float, int], ...]


class Grid:
    """Nearly square cells over the model's box, ``cells`` of them along its longest side.

    Attributes:
        nodes: The shape of the nodes, with a layer outside each end for the cubic weights.
        period: The shape of the FFT: a torus, or padded so that no pull reaches round it.
    """

    def __init__(self, model: CheckedModel, cells: int, reach: float) -> None:
        axes, period = [], []
        for (low, high), share in zip(model.box, model.sides / model.sides.max(), strict=True):
            count = max(math.ceil(cells * share), 4)
            if model.periodic:
                # However short a side of a torus is, the seam halfway round must be thin.
                seam = reach > (high - low) / 2
                count = fft.next_fast_len(max(count, cells // 2 * seam), real=True)
            scale = count / (high - low)
            padded = count + 3 + min(math.ceil(reach * scale) + 1, count + 3)
            axes.append((low, scale, count))
            period.append(count if model.periodic else fft.next_fast_len(padded, real=True))
        self.axes: Axes = tuple(axes)
        self.nodes, self.period = tuple(count + 3 for *_, count in axes), tuple(period)


class CubicMeshSum:
    """Σ_j w_j φ(|x_j - x_i|) (x_j - x_i) on ``grid``."""

    def __init__(self, table: RadialTable, grid: Grid) -> None:
        self._grid = grid
        along = [
            fft.fftfreq(length, scale / length)
            for length, (_, scale, _) in zip(grid.period, grid.axes, strict=True)
        ]
        offsets = np.array(np.meshgrid(*along, indexing="ij"))
        self._axes = tuple(range(-len(along), 0))
        pull = -offsets * table(np.linalg.norm(offsets, axis=0))
        # The pull is odd, so its spectrum is imaginary.
        self._spectrum = fft.rfftn(pull, axes=self._axes).imag.copy()
        # Where each node lies in the FFT's array. On a torus, the outer layers wrap round.
        self._places = np.ravel_multi_index(tuple(np.indices(grid.nodes)), grid.period, "wrap")

    def __call__(self, opinions: Array, weights: Array, out: Array) -> None:
        """Write the sums for each row of ``weights`` to that row of ``out``."""
        grid, places = self._grid, self._places.ravel()
        for row in range(len(weights)):
            masses = np.zeros(places.size)
            _deposit(opinions, weights[row], grid.axes, masses)
            masses = np.bincount(places, masses, math.prod(grid.period)).reshape(grid.period)
            spectrum = 1j * fft.rfftn(masses) * self._spectrum
            field = fft.irfftn(spectrum, grid.period, self._axes, overwrite_x=True)
            at_nodes = field.reshape(len(field), -1).take(places, axis=1)
            _interpolate(opinions, at_nodes, grid.axes, out[row])


@compiled
def _stencil(x: float, axis: tuple[float, float, int]) -> tuple[int, tuple[float, ...]]:
    """The first of the four nodes around ``x``, and their Lagrange weights."""
    low, scale, cells = axis
    position = (x - low) * scale
    cell = min(int(position), cells - 1)
    u = position - cell
    inner, outer = u * (u - 1) * (1 / 6), (u + 1) * (u - 2) / 2
    return cell, (inner * (2 - u), outer * (u - 1), -outer * u, inner * (u + 1))


@compiled
def _deposit(x: Array, weights: Array, axes: Axes, masses: Array) -> None:
    stride = axes[1][2] + 3
    for i in range(len(x)):
        row, across = _stencil(x[i, 0], axes[0])
        column, along = _stencil(x[i, 1], axes[1])
        for j in range(4):
            # An unsigned index spares the test for a negative one.
            first, share = np.uint64((row + j) * stride + column), weights[i] * across[j]
            for k in range(4):
                masses[first + np.uint64(k)] += share * along[k]


@compiled
def _interpolate(x: Array, field: Array, axes: Axes, out: Array) -> None:
    stride = axes[1][2] + 3
    for i in range(len(x)):
        row, across = _stencil(x[i, 0], axes[0])
        column, along = _stencil(x[i, 1], axes[1])
        for component in range(2):
            total = 0.0
            for j in range(4):
                first, line = np.uint64((row + j) * stride + column), 0.0
                for k in range(4):
                    line += along[k] * field[component, first + np.uint64(k)]
                total += across[j] * line
            out[i, component] = total
