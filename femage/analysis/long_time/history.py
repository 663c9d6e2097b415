"""A run reduced to a few moments at each time, from which a long-time verdict is drafted."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import Piecewise
from femage.solution.state import State

_OPINION_MODES, _AGE_MODES = 24, 6

#: What mirroring the opinions does to each moment: 1 or -1.
MIRROR = np.tile((-1.0) ** np.arange(_OPINION_MODES), _AGE_MODES)


def moments(state: State) -> Array:
    """∬ ρ cos(jπa) cos(kπx), with both ranges scaled to (0, 1). Those of P (j = 0) come first.

    No moment changes by more than ρ does in L1, and all are smooth in time even where ρ jumps.
    """
    across = _cosines(state.opinion_space, _OPINION_MODES)
    return (_cosines(state.age_space, _AGE_MODES).T @ (state.coefficients.T @ across)).ravel()


@lru_cache(maxsize=4)
def _cosines(space: Piecewise, count: int) -> Array:
    points, integrate = space.testing(np.linspace(*space.span, count + 1))
    angles = np.pi * (points - space.span[0]) / space.length
    return integrate @ np.cos(np.outer(angles, np.arange(count)))


@dataclass(frozen=True, eq=False)
class History:
    """The :func:`moments` of a run, with axes (time, moment)."""

    times: Array
    values: Array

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
        return History(self.times, self.values[:, :_OPINION_MODES])

    def window(self, length: float, back: int) -> Array:
        """The frames that cover a window of ``length``, with ``back`` such windows after it."""
        first, last = np.searchsorted(self.times, self.end - length * np.array([back + 1, back]))
        return self.values[max(first - 1, 0) : last + 1]

    def distances(self, mirrored: bool = False) -> Array:
        """How far each frame is from the last, or from its mirror image: the largest moment."""
        return np.abs(self.values - self.values[-1] * (MIRROR if mirrored else 1)).max(axis=1)
