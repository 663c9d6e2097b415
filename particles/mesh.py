"""Sums of a smooth pull in one opinion: a mesh with cubic weights, an FFT, and no sorting."""

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray
from scipy import fftpack

from particles.arrays import Array
from particles.compiler import compiled
from particles.model import CheckedModel

# Unsigned indices spare the test for a negative one.
Nodes = NDArray[np.uint32]


class MeshSum:
    """Σ_j w_j f(x_j - x_i) for ``n`` particles and the model's pull f, on ``cells`` equal cells.

    Attributes:
        axis: The lowest opinion, the cells per unit of opinion, and the number of cells.
    """

    def __init__(self, model: CheckedModel, cells: int, n: int) -> None:
        self._firsts, self._places = np.empty(n, dtype=np.uint32), np.empty(n)
        self.axis = model.box[0][0], cells / model.width, cells
        offsets = np.arange(-cells, cells + 1)
        pulls = model.pull(-offsets / cells * model.width)
        offsets, pulls = offsets[pulls != 0], pulls[pulls != 0]
        # The FFT works on a circle, which is padded so that no pull reaches round it.
        reach = int(np.abs(offsets).max(initial=0))
        self._nodes = np.zeros(fftpack.next_fast_len(cells + 1 + reach))
        self._nodes[offsets] = pulls
        self._pull_spectrum = fftpack.rfft(self._nodes)

    def __call__(self, opinions: Array, weights: Array, out: Array) -> None:
        """Write the sums for each row of ``weights`` to that row of ``out``."""
        _locate(opinions, *self.axis, self._firsts, self._places)
        for row in range(len(weights)):
            _deposit(self._firsts, self._places, weights[row], self._nodes)
            # fftpack works in place and keeps its plans, which saves a third on a small mesh.
            spectrum = fftpack.rfft(self._nodes, overwrite_x=True)
            _multiply(spectrum, self._pull_spectrum)
            field = fftpack.irfft(spectrum, overwrite_x=True)
            _interpolate(self._firsts, self._places, field, out[row])


def mesh_error(model: CheckedModel, cells: int, differences: Array) -> Array:
    """The mesh's error for the worst placed pair at about each of the ``differences``."""
    spacing, nodes = model.width / cells, np.array([-1.5, -0.5, 0.5, 1.5])
    # Each difference is put midway between four nodes, but no node beyond the largest difference.
    furthest = model.width - 1.5 * spacing
    centres = np.clip(differences, -furthest, furthest)
    cubics = polynomial.polyfit(nodes, model.pull(centres + spacing * nodes[:, None]), 3)
    interpolated = polynomial.polyval((differences - centres) / spacing, cubics, tensor=False)
    # The error counts once for the speaker and once for the listener, and half as much again for
    # the end cells, whose nodes lie to one side.
    return 3 * np.abs(interpolated - model.pull(differences))


@compiled
def fullest_cell(x: Array, low: float, scale: float, cells: int) -> int:
    """The most particles in any one cell."""
    counts = np.zeros(cells, dtype=np.int32)
    for i in range(x.size):
        counts[min(int((x[i] - low) * scale), cells - 1)] += 1
    return counts.max()


@compiled
def _locate(x: Array, low: float, scale: float, cells: int, firsts: Nodes, places: Array) -> None:
    """The first of the four nodes nearest to each particle, and its place u from the second.

    In a loop of its own this is vectorised, which halves the cost of the sum.
    """
    for i in range(x.size):
        position = (x[i] - low) * scale
        second = max(min(np.int32(position), np.int32(cells - 2)), np.int32(1))
        firsts[i], places[i] = second - 1, position - second


@compiled
def _deposit(firsts: Nodes, places: Array, weights: Array, nodes: Array) -> None:
    """Share each weight among four nodes, by the Lagrange polynomials of u = -1, 0, 1 and 2."""
    nodes[:] = 0
    for i in range(places.size):
        u, first = places[i], firsts[i]
        ends, middle = u * (u - 1) * (weights[i] * (1 / 6)), (u * (u - 1) - 2) * (weights[i] / 2)
        nodes[first] += ends * (2 - u)
        nodes[first + 1] += middle * (u - 1)
        nodes[first + 2] -= middle * u
        nodes[first + 3] += ends * (u + 1)


@compiled
def _multiply(spectrum: Array, factor: Array) -> None:
    """The product, in place. fftpack stores real and imaginary parts in turn, between real ends."""
    spectrum[0] *= factor[0]
    for k in range(1, spectrum.size - 1, 2):
        product = complex(spectrum[k], spectrum[k + 1]) * complex(factor[k], factor[k + 1])
        spectrum[k], spectrum[k + 1] = product.real, product.imag
    if spectrum.size % 2 == 0:
        spectrum[-1] *= factor[-1]


@compiled
def _interpolate(firsts: Nodes, places: Array, nodes: Array, out: Array) -> None:
    """The cubic through four nodes: the chord of the inner two, corrected by second differences."""
    for i in range(places.size):
        u, first = places[i], firsts[i]
        slope = nodes[first + 2] - nodes[first + 1]
        left = slope - (nodes[first + 1] - nodes[first])
        right = nodes[first + 3] - nodes[first + 2] - slope
        bend = (u - 1) * (1 / 6) * ((2 - u) * left + (u + 1) * right)
        out[i] = nodes[first + 1] + u * (slope + bend)
