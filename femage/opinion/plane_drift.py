"""The nonlocal drift of two opinions, in O(N log N) on any mesh.

The masses are spread onto a regular grid as fine as the nodes, convolved there by FFT, and
interpolated back, with Lagrange weights on six points each way. That is of sixth order for a smooth
φ, and exact for φ = 1.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from femage.linalg.late import loops
from femage.linalg.sparsity import SparseRows
from femage.linalg.threads import shared
from femage.model.interactions import Pull
from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.arrays import Array, Indices, Points
from femage.polynomials.cubature import cubature
from femage.polynomials.piecewise import lagrange

_STENCIL = 6
_FEWEST_CELLS = 24  # of the grid, along the longer side
_SAMPLES = 1500  # of φ along the padded grid, however coarse that is


class PlaneDrift:
    """Λ at the same points of every cell, through a regular grid as fine as the nodes.

    Masses are spread onto the grid, convolved there by FFT, and interpolated back, both with
    Lagrange weights on six points each way. That is of sixth order, and exact for φ = 1.
    """

    def __init__(self, pulls: Sequence[Pull], space: PlaneSpace, unit_points: Points) -> None:
        extent = np.ptp(space.span, axis=1)
        spacing = min(math.sqrt(space.volume / space.size), extent.max() / _FEWEST_CELLS)
        counts = np.ceil(extent / spacing).astype(int)
        self._low, self._steps = np.min(space.span, axis=1), extent / counts
        # Without a torus, room for the stencils and as much again, so that nothing wraps round.
        padded = [fft.next_fast_len(2 * (int(n) + 2 * _STENCIL), True) for n in counts]
        self._period = tuple(counts.tolist() if space.periodic else padded)
        grid = self._period, tuple(self._steps), space.periodic
        self._spectra = np.stack([_spectrum(pull, *grid) for pull in pulls], axis=-1)

        rule = cubature(space.tiling, space.degree + _STENCIL + 3)  # the weights have kinks
        self._masses = SparseRows(sparse.diags_array(rule.weights) @ space.at_rule(rule))
        self._sources = self._stencils(rule.points)
        self._targets, self._shape = self._stencils(space.points(unit_points)), unit_points.size

    def _stencils(self, points: Points) -> tuple[Indices, Array]:
        """The grid lines about each point and their weights, by (point, coordinate, line)."""
        places = (
            np.column_stack([points.real.ravel(), points.imag.ravel()]) - self._low
        ) / self._steps
        first, weights = _lagrange_weights(places)
        lines = (first[..., None] + np.arange(_STENCIL)) % np.array(self._period)[:, None]
        return lines.astype(np.uint32), weights

    def __call__(self, densities: Array) -> Array:
        """Λ with axes (component, cell, point, pull and column) for each of ``densities``."""
        masses = loops.spread(*self._sources, self._masses @ densities, *self._period)
        spectrum = fft.rfft2(masses, axes=(0, 1))[:, :, None, None] * self._spectra[..., None]
        grid = fft.irfft2(spectrum, self._period, axes=(0, 1)).reshape(*self._period, -1)
        values = np.empty((len(self._targets[0]), grid.shape[2]))
        shared(loops.grid_values, len(values), *self._targets, np.ascontiguousarray(grid), values)
        return values.reshape(-1, self._shape, 2, grid.shape[2] // 2).transpose(2, 0, 1, 3)


def _lagrange_weights(places: Array) -> tuple[Indices, Array]:
    """The first of the nearest whole numbers, and the weights that interpolate from them."""
    first = np.floor(places).astype(int) - (_STENCIL // 2 - 1)
    return first, lagrange(np.linspace(0, 1, _STENCIL), (places - first) / (_STENCIL - 1))


@lru_cache(maxsize=64)
def _spectrum(
    pull: Pull, period: tuple[int, int], steps: tuple[float, float], periodic: bool
) -> np.ndarray:
    """The transform of φ(r) r on the grid, with axes (wave in x, wave in y, component).

    The table is made from finer samples, by the same weights as the masses. A jump of φ between
    two grid points then counts as far as it should.
    """
    parts = 2 * math.ceil(_SAMPLES / 2 / max(period))
    offsets, filters = [], []
    for count, step in zip(period, steps, strict=True):
        # One sign of each coordinate is enough, as the other is its mirror image.
        reach = count / 2 if periodic else count // 2 - _STENCIL // 2
        places = (np.arange(round(reach * parts)) + 0.5) * reach / round(reach * parts)
        first, weights = _lagrange_weights(places)
        lines = (first[:, None] + np.arange(_STENCIL)).ravel()
        columns, shape = np.arange(places.size).repeat(_STENCIL), (count, places.size)
        plus, minus = (
            sparse.csr_array(
                (weights.ravel() * 2 * places[0], (sign * lines % count, columns)), shape
            )
            for sign in (1, -1)
        )
        offsets.append(places * step)
        filters.append((plus + minus, plus - minus))
    (x, y), ((even_x, odd_x), (even_y, odd_y)) = offsets, filters
    phi = pull.function(np.hypot(x[:, None], y))
    tables = odd_x @ (phi * x[:, None]) @ even_y.T, even_x @ (phi * y) @ odd_y.T
    return np.conj(fft.rfft2(np.stack(tables, axis=-1), axes=(0, 1)))
