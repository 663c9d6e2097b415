"""When to step, and when to keep a frame."""

import math
from collections.abc import Iterator
from operator import length_hint

import numpy as np
from numpy.typing import ArrayLike

from particles import checks
from particles.arrays import Array
from particles.checks import InputError

DEFAULT_FRAMES = 201
# Large swarms get fewer frames by default: at most this many particles in all, or 120 MB.
DEFAULT_ROOM = 5_000_000
# Times closer than this share of a step are the same but for rounding.
ROUNDING = 1e-7


class Schedule:
    """The checked size of a run: ``n`` particles, ``steps`` steps of ``dt``, frames at ``times``.

    Steps end at the multiples of ``dt`` and at ``t_end``, whichever frames are kept.
    """

    def __init__(
        self, n: int, t_end: float, dt: float, frames: int | None, times: ArrayLike | None
    ) -> None:
        self.n = checks.integer("n", n, 1)
        checks.within_limit("particles", self.n, checks.MAX_PARTICLES, "lower n")
        self.t_end = checks.number("t_end", t_end)
        self.dt = checks.number("dt", dt, allow_zero=False)
        steps = self.t_end / self.dt
        checks.within_limit("steps", steps, checks.MAX_STEPS, "raise dt or lower t_end")
        self.steps = max(math.ceil(steps - ROUNDING), int(self.t_end > 0))
        if frames is not None and times is not None:
            raise InputError("frames and times are both given; give one of them")
        self.times = self._spaced(frames) if times is None else self._listed(times)
        self.require_room(runs=1)

    def require_room(self, runs: int, dimension: int = 1) -> None:
        """Refuse to keep the frames of so many ``runs`` if they are past the limit."""
        values = (2 + dimension) * self.n * self.times.size * runs
        remedy = "keep fewer frames or lower n"
        checks.within_limit("values in frames", values, checks.MAX_VALUES_IN_MEMORY, remedy)

    def __iter__(self) -> Iterator[tuple[float, Array, int]]:
        """For each step: its end, the frames' times inside it, and how many frames end it."""
        done = int(self.times[0] == 0)
        slack = ROUNDING * min(self.dt, self.t_end)
        for step in range(1, self.steps + 1):
            end = self.t_end if step == self.steps else step * self.dt
            inside = reached = done
            if done < self.times.size and self.times[done] <= end + slack:
                inside, reached = np.searchsorted(self.times, [end - slack, end + slack], "right")
            yield end, self.times[done:inside], reached - inside
            done = reached

    def _spaced(self, frames: int | None) -> Array:
        if frames is None:
            frames = max(2, min(DEFAULT_FRAMES, DEFAULT_ROOM // self.n, self.steps + 1))
        count = checks.integer("frames", frames, 2)
        checks.within_limit("frames", count, checks.MAX_FRAMES, "lower frames")
        return np.unique(np.linspace(0, self.t_end, count))

    def _listed(self, times: ArrayLike) -> Array:
        checks.within_limit("frames", length_hint(times), checks.MAX_FRAMES, "give fewer times")
        listed = checks.numbers("times", times)
        slack = 1e-12 * self.t_end
        if listed.ndim > 1 or ((listed < 0) | (listed > self.t_end + slack)).any():
            raise checks.refusal("times", times, f"a list of times from 0 to {self.t_end:g}")
        return np.union1d(listed[listed < self.t_end - slack], [self.t_end])
