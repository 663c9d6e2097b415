"""Whether a run has come to rest, and whether it is losing a mirror symmetry."""

import math
from dataclasses import dataclass

import numpy as np

from femage.analysis.long_time.history import History

#: A steady run would change by less than this, at its last speed, over the whole horizon.
STEADY = 1e-3
WINDOWS = 8

_SLOWING = 0.7  # from one window to the next; speeds that fall like a power of t do not
_AT_REST = 1e-7
_ROUNDING, _SYMMETRIC = 1e-13, 1e-3


@dataclass(frozen=True)
class Motion:
    """How a run moves over its last windows.

    Attributes:
        projected: The change over the horizon, were the last window's speed to last.
        slowing: The worse of the last two ratios between the changes in successive windows.
        window: The length of a window.
    """

    projected: float
    slowing: float
    window: float

    @classmethod
    def of(cls, history: History, horizon: float) -> "Motion":
        """The motion at the end of ``history``, projected over the time ``horizon``."""
        length = history.duration / WINDOWS
        changes = np.array([np.ptp(history.window(length, n), axis=0).max() for n in range(3)])
        ratios = changes[:-1] / np.maximum(changes[1:], _ROUNDING)
        return cls(float(changes[0] * horizon / length), float(ratios.max()), length)

    def steady(self, threshold: float = STEADY) -> bool:
        """Whether it is slow and dying away, which a drift is not, or has ceased altogether."""
        return self.projected < (threshold if self.slowing < _SLOWING else _AT_REST)

    def time_to_settle(self) -> float | None:
        """About how much longer it takes to be steady; None if it is not slowing down."""
        if not 0 < self.slowing < 0.95:
            return None
        windows = math.log(0.1 * STEADY / self.projected) / math.log(self.slowing)
        return self.window * max(windows, WINDOWS)


def asymmetry_growth(history: History, length: float) -> float | None:
    """The rate at which a small asymmetry grows over windows of ``length``, if one does."""
    if not history.has_mirror:
        return None
    odd = history.mirror < 0
    sizes = np.array([np.abs(history.window(length, n)[:, odd]).max() for n in range(3)])
    if _ROUNDING < sizes[0] < _SYMMETRIC and (sizes[:-1] > 1.3 * sizes[1:]).all():
        return math.log(sizes[0] / sizes[1]) / length
    return None
