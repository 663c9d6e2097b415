"""Sums of the pull through a particle mesh with cubic weights and an FFT.

Cubic weights are exact where φ is constant, so a cluster inside one cell contracts as it should.
"""

import math

import numpy as np
from scipy import fft

from particles.arrays import BATCH, Array, batches
from particles.compiler import compiled
from particles.model import CheckedModel
from particles.radial import RadialTable

# For each opinion: its lowest value, cells per unit, and the number of cells.
Axes = tuple[tuple[float, float, int], ...]
# One opinion is a grid of one row, which has all the weight.
ONLY_ROW = 0, (1.0, 0.0, 0.0, 0.0)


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
                seam = reach >= (high - low) / 2
                count = fft.next_fast_len(max(count, cells // 2 * seam), real=True)
            scale = count / (high - low)
            padded = count + 3 + min(math.ceil(reach * scale) + 1, count + 3)
            axes.append((low, scale, count))
            period.append(count if model.periodic else fft.next_fast_len(padded, real=True))
        self.axes: Axes = tuple(axes)
        self.nodes, self.period = tuple(count + 3 for *_, count in axes), tuple(period)


class CubicMeshSum:
    """Σ_j w_j φ(a_i, |x_j - x_i|) (x_j - x_i) on ``grid``, with φ fitted between the age ``edges``.

    The speakers are spread onto the grid once. There is a field for each term of each panel.
    """

    def __init__(self, table: RadialTable, grid: Grid, edges: Array) -> None:
        self._grid, self._edges = grid, edges
        along = [
            fft.fftfreq(length, scale / length)
            for length, (_, scale, _) in zip(grid.period, grid.axes, strict=True)
        ]
        offsets = np.array(np.meshgrid(*along, indexing="ij"))
        distances = np.linalg.norm(offsets, axis=0)
        self._axes = tuple(range(-len(along), 0))

        def spectra(terms: Array) -> Array:
            phi = np.array([np.interp(distances, table.distances, term) for term in terms])
            # The pull is odd, so its spectrum is imaginary.
            return fft.rfftn(-offsets[:, None] * phi, axes=self._axes).imag

        self._spectra = np.array([spectra(terms) for terms in table.coefficients(edges)])
        # Where each node lies in the FFT's array. On a torus, the outer layers wrap round.
        nodes = tuple(np.indices(grid.nodes))
        self._places = np.ravel_multi_index(nodes, grid.period, "wrap").ravel()
        panels, opinions, terms = self._spectra.shape[:3]
        self._fields = np.empty((panels, self._places.size, opinions, terms))

    def __call__(self, opinions: Array, ages: Array, weights: Array, out: Array) -> None:
        """Write the sums for each row of ``weights`` to that row of ``out``."""
        grid, x = self._grid, opinions.reshape(len(opinions), -1)
        for row in range(len(weights)):
            masses = np.zeros(self._places.size)
            _deposit(x, weights[row], grid.axes, masses)
            masses = np.bincount(self._places, masses, math.prod(grid.period)).reshape(grid.period)
            spectrum = 1j * fft.rfftn(masses)
            for panels in batches(len(self._spectra), max(1, BATCH // masses.size)):
                product = spectrum * self._spectra[panels]
                fields = fft.irfftn(product, grid.period, self._axes, overwrite_x=True)
                at_nodes = fields.reshape(*fields.shape[:3], -1).take(self._places, axis=-1)
                self._fields[panels] = np.moveaxis(at_nodes, -1, 1)
            _interpolate(x, ages, self._edges, self._fields, grid.axes, out[row].reshape(x.shape))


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
    plane, stride = len(axes) == 2, axes[-1][2] + 3
    for i in range(len(x)):
        row, across = _stencil(x[i, 0], axes[0]) if plane else ONLY_ROW
        column, along = _stencil(x[i, -1], axes[-1])
        for j in range(4 if plane else 1):
            # An unsigned index spares the test for a negative one.
            first, share = np.uint64((row + j) * stride + column), weights[i] * across[j]
            for k in range(4):
                masses[first + np.uint64(k)] += share * along[k]


@compiled
def _interpolate(
    x: Array, ages: Array, edges: Array, fields: Array, axes: Axes, out: Array
) -> None:
    plane, stride, terms = len(axes) == 2, axes[-1][2] + 3, fields.shape[3]
    inner = edges[1:-1]
    for i in range(len(x)):
        row, across = _stencil(x[i, 0], axes[0]) if plane else ONLY_ROW
        column, along = _stencil(x[i, -1], axes[-1])
        panel, place = 0, 0.0
        if terms > 1:
            panel = int(np.searchsorted(inner, ages[i]))
            place = (ages[i] - edges[panel]) / (edges[panel + 1] - edges[panel])
        for opinion in range(len(axes)):
            total = 0.0
            for term in range(terms - 1, -1, -1):
                total *= place
                for j in range(4 if plane else 1):
                    first, line = np.uint64((row + j) * stride + column), 0.0
                    for k in range(4):
                        line += along[k] * fields[panel, first + np.uint64(k), opinion, term]
                    total += across[j] * line
            out[i, opinion] = total
