"""The result of a simulation."""

from dataclasses import dataclass, field

import numpy as np

from particles import checks
from particles.arrays import Array
from particles.checks import InputError
from particles.display import Displayed


@dataclass(frozen=True, eq=False)
class Frame:
    """All particles at one time.

    Attributes:
        time: t.
        opinions: x_i, with a last axis of length 2 in two opinions.
        ages: a_i.
        birth_times: When each particle was last reborn; 0 for those there from the start.
    """

    time: float
    opinions: Array
    ages: Array
    birth_times: Array


@dataclass(frozen=True, eq=False)
class Swarm(Displayed):
    """The frames of one run. Column i is the same particle in every frame, through its rebirths.

    Attributes:
        times: The frames' times, increasing.
        opinions: Shape (frames, n), or (frames, n, 2) in two opinions.
        ages: Shape (frames, n).
        birth_times: Shape (frames, n). A change from one frame to the next marks a rebirth.
        dt: The time step.
        seed: The seed, also where it was chosen for you.
        member: Which of the seed's independent streams was used.
    """

    times: Array = field(repr=False)
    opinions: Array = field(repr=False)
    ages: Array = field(repr=False)
    birth_times: Array = field(repr=False)
    dt: float
    seed: int
    member: int = 0

    def __post_init__(self) -> None:
        for name in ("times", "opinions", "ages", "birth_times"):
            view = checks.numbers(name, getattr(self, name)).view()
            view.flags.writeable = False
            object.__setattr__(self, name, view)
        if self.times.ndim != 1 or not self.times.size or (np.diff(self.times) <= 0).any():
            raise checks.refusal("times", self.times, "a list of increasing times")
        shapes = [array.shape for array in (self.opinions, self.ages, self.birth_times)]
        fits = shapes[0] in (shapes[1], (*shapes[1], 2)) and shapes[1] == shapes[2]
        if not fits or shapes[1][:-1] != self.times.shape:
            raise InputError(
                f"opinions, ages and birth_times have shapes {shapes}; give each the same shape "
                f"({self.times.size}, n), a row for each of the times; two opinions add a last "
                "axis of length 2 to opinions"
            )

    @property
    def n(self) -> int:
        """The number of particles."""
        return self.opinions.shape[1]

    @property
    def final(self) -> Frame:
        """The last frame."""
        return self.at(self.times[-1])

    def at(self, t: float) -> Frame:
        """The frame at ``t``, which must be one of ``times``."""
        t = checks.number("t", t)
        k = np.abs(self.times - t).argmin()
        if abs(self.times[k] - t) > 1e-9 * self.times[-1]:
            raise InputError(
                f"no frame was kept at t = {t:g} (the nearest is at {self.times[k]:.10g}); "
                "ask for it with times="
            )
        return Frame(float(self.times[k]), self.opinions[k], self.ages[k], self.birth_times[k])
