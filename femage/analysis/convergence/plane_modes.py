"""The modes of a manufactured ρ on a rectangle or a torus, and the drift of each.

The drift is a Fourier series. Its terms are integrals of the modes and of φ, taken by Gauss rules
that follow φ's jumps and kinks. The solvers instead sample both on a grid.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import fft, ndimage
from scipy.special import j1

from femage.analysis.convergence.chebyshev import Series
from femage.analysis.convergence.modes import Local, Velocity
from femage.model.interactions import Pull
from femage.polynomials.arrays import Array, ComplexArray, Points
from femage.polynomials.quadrature import composite, merged

_AXES = 2, 3
_NEGLIGIBLE = 1e-13
_WAVES = 768  # along each side of a square period
_PANELS = 512  # on which Gauss's rule follows the shortest wave
_MOST_TORUS_WAVES = 96
_MARGIN = 0.2  # keeps the end of φ, and the copies of the rectangle, away from the rectangle


class PlaneModes:
    """As ``LineModes``, for a series in (t, a, x, y): as few functions of x + iy as span it."""

    def __init__(self, series: Series, periodic: bool) -> None:
        self._series, self._periodic = series, periodic
        spans = np.array(series.spans[2:])
        self._low, self._extent = spans[:, 0], spans[:, 1] - spans[:, 0]
        shape = series.coefficients.shape
        left, sizes, right = np.linalg.svd(
            series.coefficients.reshape(shape[0] * shape[1], -1), full_matrices=False
        )
        kept = sizes >= _NEGLIGIBLE * sizes[0]
        self.coefficients = (left * sizes)[:, kept].reshape(*shape[:2], -1)
        self._modes = right[kept].reshape(-1, *shape[2:])
        self.integrals = series.integrals(_AXES[0]) @ self._modes @ series.integrals(_AXES[1])
        self._waves = cache(self._torus_waves if periodic else self._wall_waves)

    def at(self, points: Points) -> Local:
        """The modes and their derivatives."""
        X, Y = map(self._series.basis, _AXES, (points.real, points.imag))
        dX, dY = map(self._series.derivative, _AXES)

        def values(modes: Array) -> Array:
            return np.array([((X @ mode) * Y).sum(axis=1) for mode in modes])

        by_x, by_y = dX @ self._modes, self._modes @ dY.T
        gradient = np.array([values(by_x), values(by_y)])
        return Local(values(self._modes), gradient, values(dX @ by_x + by_y @ dY.T))

    def drift(self, pull: Pull, points: Points) -> Velocity:
        """∫ φ(|y - x|) (y - x) m(y) dy for each mode m."""
        waves, (along_x, along_y), kernel = self._waves(pull)
        # The series is summed on a fine grid, as the coefficients of a spline of degree 5.
        places = (np.array([points.real, points.imag]) - self._low[:, None]) / waves.steps[:, None]
        slope = 1j * (waves.x * kernel[0] + waves.y * kernel[1])
        factors = np.array([*kernel, slope]) / waves.spline / waves.steps.prod()
        found = np.empty((len(factors), len(self._modes), points.size))
        for number, mode in enumerate(self._modes):
            grids = fft.irfft2(factors * (along_x @ mode @ along_y.T), waves.counts)
            found[:, number] = [
                ndimage.map_coordinates(grid, places, order=5, mode="grid-wrap", prefilter=False)
                for grid in grids
            ]
        return Velocity(found[:2], found[2])

    def _transforms(self, waves: "_Waves") -> list[ComplexArray]:
        """∫ T(x) exp(-ikx) dx along each axis, with axes (wave, polynomial)."""
        found: list[np.ndarray] = []
        for axis, k in zip(_AXES, (waves.x, waves.y), strict=True):
            low, high = self._series.spans[axis]
            x, weights = composite(np.linspace(low, high, _PANELS + 1))
            found.append(np.exp(-1j * np.outer(k, x - low)) * weights @ self._series.basis(axis, x))
        return found

    def _wall_waves(self, pull: Pull) -> tuple["_Waves", list[ComplexArray], ComplexArray]:
        """ρ is zero beyond the walls, as far as φ reaches. φ(|r|) r has a Hankel transform."""
        furthest = (1 + _MARGIN) * pull.panels[-1]
        r, weights = composite(merged(np.linspace(0, furthest, _PANELS + 1), pull.panels))
        weights = 2 * np.pi * weights * pull.function(r) * r**2
        support = r[weights != 0].max(initial=r[0])
        r, weights = r[r <= support], weights[r <= support]
        waves = _Waves(self._extent + support + _MARGIN * self._extent.max())
        highest = np.pi / waves.steps.max()
        over_k = Chebyshev.interpolate(
            lambda k: j1(np.outer(k, r)) @ weights / k,
            math.ceil(0.55 * highest * support) + 40,
            (0, highest),
        )
        sizes, which = np.unique(np.hypot(waves.x, waves.y).clip(max=highest), return_inverse=True)
        # Fading out the shortest waves keeps the ripples of the walls and of φ's end local.
        radial = (over_k(sizes) * np.exp(-36 * (sizes / highest) ** 10))[which]
        return waves, self._transforms(waves), 1j * np.array([waves.x * radial, waves.y * radial])

    def _torus_waves(self, pull: Pull) -> tuple["_Waves", list[ComplexArray], ComplexArray]:
        """φ(|r|) r ends at half the torus each way. Only the waves that ρ has are needed."""
        waves = _Waves(self._extent)
        along_x, along_y = transforms = self._transforms(waves)
        shares = np.abs(self.coefficients).max(axis=(0, 1))
        sizes = sum(
            share * np.abs(along_x @ mode @ along_y.T)
            for share, mode in zip(shares, self._modes, strict=True)
        )
        present, kept = sizes > 10 * _NEGLIGIBLE * np.max(sizes), []
        for axis, (k, length) in enumerate(zip((waves.x, waves.y), self._extent, strict=True)):
            numbers = np.abs(np.round(k.ravel() * length / (2 * np.pi)))
            most = numbers[present.any(axis=1 - axis)].max(initial=0)
            kept.append(np.flatnonzero(numbers <= min(most, _MOST_TORUS_WAVES)))
        kx, ky = waves.x.ravel()[kept[0]], waves.y.ravel()[kept[1]]
        kernel = np.zeros((2, waves.x.size, waves.y.size), complex)
        for r, weights in zip(*_quarter(pull, self._extent / 2, kx.size + ky.size), strict=True):
            X, Y = np.exp(1j * np.outer(kx, r.real)), np.exp(1j * np.outer(r.imag, ky))
            kernel[0][np.ix_(*kept)] += 4j * (X.imag * weights * r.real) @ Y.real
            kernel[1][np.ix_(*kept)] += 4j * (X.real * weights * r.imag) @ Y.imag
        return waves, transforms, kernel


class _Waves:
    """The wave numbers ``x`` and ``y`` of a real function with these periods, and its grid."""

    def __init__(self, periods: Array) -> None:
        wanted = _WAVES * periods / math.sqrt(periods.prod())
        self.counts = [fft.next_fast_len(math.ceil(count), True) for count in wanted]
        self.steps = periods / self.counts
        across = 2 * np.pi * fft.fftfreq(self.counts[0])[:, None]
        up = 2 * np.pi * fft.rfftfreq(self.counts[1])
        self.x, self.y = across / self.steps[0], up / self.steps[1]
        #: What sampling a B-spline of degree 5 on the grid does to each wave.
        self.spline = math.prod((33 + 26 * np.cos(k) + np.cos(2 * k)) / 60 for k in (across, up))


def _quarter(pull: Pull, sides: Array, waves: int) -> tuple[Points, Array]:
    """A polar rule for ∫ φ(|r|) f(r) dr over a rectangle with a corner at 0, in rows of points."""
    width, height = sides
    # An arc's length has a square root where it first meets a side.
    graded = np.outer(sides, 1 + np.append(0.5 ** np.arange(1, 26), 0))
    r, weights = composite(merged(pull.panels[pull.panels >= 0], graded))
    first, last = np.arccos(np.minimum(width / r, 1)), np.arcsin(np.minimum(height / r, 1))
    shares, of_arc = composite(np.linspace(0, 1, 4 + waves // 4))
    points = r * np.exp(1j * (first + np.outer(shares, last - first)))
    return points, np.outer(of_arc, weights * pull.function(r) * r * (last - first))
