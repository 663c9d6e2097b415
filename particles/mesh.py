"""Sums of a smooth pull through a particle mesh: linear weights and an FFT, with no sorting."""

import numpy as np

from particles.arrays import Array
from particles.compiler import compiled
from particles.model import CheckedModel


class MeshSum:
    """Σ_j w_j f(x_j - x_i), where f is the model's pull, on ``cells`` equal cells."""

    def __init__(self, model: CheckedModel, cells: int) -> None:
        self.place = model.box[0][0], cells / model.width
        self._nodes = np.empty(cells + 1)
        # Padded so that the FFT's circle has room for every offset, of either sign.
        self._length = 2 * cells + cells // 4
        offsets = np.arange(-cells, cells + 1)
        pull = np.zeros(self._length)
        pull[offsets] = model.pull(-offsets / cells * model.width)
        self._spectrum = np.fft.rfft(pull)

    def __call__(self, opinions: Array, weights: Array, out: Array) -> None:
        """Write the sums for each row of ``weights`` to that row of ``out``."""
        for row in range(len(weights)):
            _deposit(opinions, weights[row], *self.place, self._nodes)
            spectrum = np.fft.rfft(self._nodes, self._length) * self._spectrum
            field = np.fft.irfft(spectrum, self._length)[: self._nodes.size]
            _interpolate(opinions, field, *self.place, out[row])


@compiled
def fullest_cell(x: Array, low: float, scale: float, cells: int) -> int:
    """The most particles in any one cell."""
    counts = np.zeros(cells, dtype=np.int32)
    for i in range(x.size):
        counts[min(int((x[i] - low) * scale), cells - 1)] += 1
    return counts.max()


@compiled
def _deposit(x: Array, weights: Array, low: float, scale: float, nodes: Array) -> None:
    nodes[:] = 0
    for i in range(x.size):
        position = (x[i] - low) * scale
        cell = min(int(position), nodes.size - 2)
        share = weights[i] * (position - cell)
        nodes[cell] += weights[i] - share
        nodes[cell + 1] += share


@compiled
def _interpolate(x: Array, nodes: Array, low: float, scale: float, out: Array) -> None:
    for i in range(x.size):
        position = (x[i] - low) * scale
        cell = min(int(position), nodes.size - 2)
        out[i] = nodes[cell] + (position - cell) * (nodes[cell + 1] - nodes[cell])
