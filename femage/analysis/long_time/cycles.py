"""Whether a run repeats itself, and after how long."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from femage.analysis.long_time.history import History
from femage.polynomials.arrays import Array

#: The number of repeats that are compared.
REPEATS = 4

# All as shares of the oscillation's amplitude.
_ALIKE = 0.1  # repeats that differ by less are worth a closer look
_SAME = 0.01  # the most that the last two may differ by, and the most change still to come
_SLOW = 1e-3  # the most that the size and the centre may change from one repeat to the next
_NOISE = 1e-4  # a change that time steps and interpolation alone can cause

_TIMING = 1e-5  # the share of a period to which interpolated frames can time it
_MOST_RETURNS = 16
_FEWEST_FRAMES = 12


@dataclass(frozen=True)
class Cycle:
    """The last repeats of a run, latest first. Sizes are shares of the amplitude.

    Attributes:
        mirrored: Whether each repeat is the mirror image of the one before.
        lags: The shift in time that best lays each repeat on the one before.
        mismatches: The root-mean-square difference that is then left.
        changes: The change in the centre and the size of the oscillation.
        frames: The number of frames in the last repeat.
    """

    mirrored: bool
    lags: Array
    mismatches: Array
    changes: Array
    frames: int

    @property
    def period(self) -> float:
        """The time after which the state itself, not its mirror image, is back."""
        return float(self.lags[0]) * (1 + self.mirrored)

    @property
    def uncertainty(self) -> float:
        """That of the period on these meshes: its last change, and what may yet come."""
        differences = np.abs(np.diff(self.lags))
        # Changes that do not shrink are scatter. One that is tiny may be so by chance.
        to_come = np.nan_to_num(_still_to_come(differences), posinf=3 * differences.max())
        error = 2 * differences[0] + to_come + _TIMING * self.lags[0]
        return (1 + self.mirrored) * float(error)

    @property
    def settled(self) -> bool:
        """Whether the repeats converge to an oscillation, rather than fade, grow or drift."""
        if self.lags.size < REPEATS - 1 or self.frames < _FEWEST_FRAMES:
            return False
        converging = self.changes[0] < _SLOW and _still_to_come(self.changes) < _SAME
        return bool(self.mismatches[0] < _SAME and (converging or self.changes[0] < _NOISE))


def _still_to_come(changes: Array) -> float:
    """The sum of all later changes, if they go on shrinking as slowly as they ever did here."""
    ratio = (changes[:-1] / np.maximum(changes[1:], 1e-300)).max()
    return float(changes[0] * ratio / (1 - ratio)) if ratio < 0.9 else np.inf


def find_cycle(history: History) -> Cycle | None:
    """The shortest settled cycle; failing that, the shortest that nearly repeats, if any."""
    nearly: list[Cycle] = []
    for lag, mirrored in _returns(history):
        cycle = _compare(history, lag, mirrored)
        if cycle is None:
            continue
        # A multiple of a cycle that is still settling is no period: only one that is far better
        # than a shorter cycle which has stopped improving, as after a period doubling.
        if cycle.settled and all(_outdone(shorter, cycle) for shorter in nearly):
            return cycle
        nearly.append(cycle)
    return nearly[0] if nearly else None


def _outdone(shorter: Cycle, cycle: Cycle) -> bool:
    if shorter.lags[0] > 0.75 * cycle.lags[0]:  # the same lag, with and without the mirror
        return True
    latest, earliest = shorter.mismatches[[0, -1]]
    return bool(latest > 0.95 * earliest and latest > 5 * cycle.mismatches[0])


def _returns(history: History) -> Iterator[tuple[float, bool]]:
    """The times since the run was last near its final state or the mirror image, shortest first."""
    excursion = np.maximum.accumulate(history.distances()[::-1])[::-1]
    strides = np.abs(np.diff(history.values, axis=0)).max(axis=1)
    near = _ALIKE * excursion[1:-1] + np.maximum(strides[1:], strides[:-1])
    lags = history.end - history.times[1:-1]
    found = []
    for mirrored in (False, True)[: 1 + history.has_mirror]:
        apart = history.distances(mirrored)
        dips = (apart[1:-1] <= apart[:-2]) & (apart[1:-1] < apart[2:]) & (apart[1:-1] < near)
        # The unmirrored reading goes first where both fit, as they do for a symmetric run.
        found += [(lag * (1 + 0.1 * mirrored), lag, mirrored) for lag in lags[dips]]
    for _, lag, mirrored in sorted(found)[:_MOST_RETURNS]:
        if lag < 0.48 * history.duration:
            yield float(lag), mirrored


def _compare(history: History, guess: float, mirrored: bool) -> Cycle | None:
    """Lay each of the last repeats on the one before; None if the last two are not alike."""
    late = history.times[history.times >= history.end - 1.1 * guess]
    slack = 0.03 * guess + float(np.diff(history.times[-late.size - 1 :]).max())
    flip = history.mirror if mirrored else 1.0
    count = int(np.clip(3 * late.size, 100, 3000))
    phases = (np.arange(count) + 0.5) / count

    def fit(end: float) -> tuple[float, float]:
        times = end - guess * phases
        later = history.at(times) * flip
        best = minimize_scalar(
            lambda lag: np.square(later - history.at(times - lag)).sum() / count,
            bounds=(max(guess - slack, guess / 2), guess + slack),
            options={"xatol": 1e-8 * guess},
        )
        return best.x, np.sqrt(best.fun)

    amplitude = float(np.linalg.norm(history.at(history.end - guess * phases).std(axis=0)))
    if not (latest := fit(history.end))[1] < _ALIKE * amplitude:
        return None
    pairs = int(np.clip(history.duration // guess - 1, 1, REPEATS - 1))
    lags, mismatches = np.transpose(
        [latest, *(fit(history.end - n * guess) for n in range(1, pairs))]
    )
    # Each repeat over its own length, so that a wandering period does not look like a drift.
    lengths = np.append(lags, lags[-1])
    ends = history.end - np.cumsum(lengths) + lengths
    repeats = [history.at(ends[n] - lengths[n] * phases) * flip**n for n in range(pairs + 1)]
    centres, sizes = np.mean(repeats, axis=1), np.std(repeats, axis=1)
    moved, resized = (np.linalg.norm(np.diff(of, axis=0), axis=1) for of in (centres, sizes))
    changes = np.hypot(moved, resized)
    return Cycle(mirrored, lags, mismatches / amplitude, changes / amplitude, late.size)
