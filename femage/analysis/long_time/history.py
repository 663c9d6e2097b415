"""A run reduced to a few moments at each time, from which a long-time verdict is drafted."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.arrays import Array
from femage.polynomials.cubature import cubature
from femage.polynomials.piecewise import Piecewise
from femage.solution.state import State

_OPINION_MODES, _MODES_PER_AXIS, _AGE_MODES = 24, 12, 6


def moments(state: State) -> Array:
    """∬ ρ cos(jπa) cos(kπx), with both ranges scaled to (0, 1). Those of P (j = 0) come first.

    Two opinions have cos(kπx) cos(lπy). Even and odd moments alternate, in one opinion and in two.
    No moment changes by more than ρ does in L1, and all are smooth in time even where ρ jumps.
    """
    space = state.opinion_space
    across = _products(space) if isinstance(space, PlaneSpace) else cosines(space, _OPINION_MODES)
    return (cosines(state.age_space, _AGE_MODES).T @ (state.coefficients.T @ across)).ravel()


@lru_cache(maxsize=4)
def cosines(space: Piecewise, count: int) -> Array:
    """The matrix from nodal values to their integrals against the first ``count`` cosines."""
    points, integrate = space.testing(np.linspace(*space.span, count + 1))
    angles = np.pi * (points - space.span[0]) / space.length
    return integrate @ np.cos(np.outer(angles, np.arange(count)))


@lru_cache(maxsize=2)
def _products(space: PlaneSpace) -> Array:
    tiling, waves = space.tiling, np.arange(_MODES_PER_AXIS)
    share = space.widths.max() / np.ptp(space.span, axis=1).min()
    rule = cubature(tiling, space.degree + 4 + math.ceil(3 * _MODES_PER_AXIS * min(share, 1)))
    X, Y = (
        np.cos(np.pi * np.outer((part - low) / (high - low), waves))
        for part, (low, high) in zip((rule.points.real, rule.points.imag), space.span, strict=True)
    )
    integrate = space.at_rule(rule).multiply(rule.weights[:, None]).T.tocsr()
    # Swapping neighbours in every other row lets k + l alternate between even and odd.
    return np.hstack([integrate @ (X[:, [k]] * Y[:, waves ^ k % 2]) for k in waves])


@dataclass(frozen=True, eq=False)
class History:
    """The :func:`moments` of a run, with axes (time, moment).

    ``has_mirror`` says whether the mirror maps the domain onto itself.
    """

    times: Array
    values: Array
    has_mirror: bool = True

    @property
    def mirror(self) -> Array:
        """What mirroring the opinions does to each moment: 1 or -1."""
        return (-1.0) ** np.arange(self.values.shape[1])

    @property
    def end(self) -> float:
        """The last time."""
        return float(self.times[-1])

    @property
    def duration(self) -> float:
        """The time from the first frame to the last."""
        return self.end - float(self.times[0])

    @cached_property
    def at(self) -> CubicSpline:
        """The moments at any times: ``history.at(t)``."""
        return CubicSpline(self.times, self.values)

    def of_opinions(self) -> "History":
        """That of P alone."""
        return History(
            self.times, self.values[:, : self.values.shape[1] // _AGE_MODES], self.has_mirror
        )

    def window(self, length: float, back: int) -> Array:
        """The frames that cover a window of ``length``, with ``back`` such windows after it."""
        first, last = np.searchsorted(self.times, self.end - length * np.array([back + 1, back]))
        return self.values[max(first - 1, 0) : last + 1]

    def distances(self, mirrored: bool = False) -> Array:
        """How far each frame is from the last, or from its mirror image: the largest moment."""
        last = self.values[-1] * (self.mirror if mirrored else 1)
        return np.abs(self.values - last).max(axis=1)
