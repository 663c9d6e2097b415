"""The verdict on a run's history: steady, periodic or undecided, and why."""

from dataclasses import dataclass

import numpy as np

from femage.analysis.long_time.cycles import REPEATS, Cycle, find_cycle
from femage.analysis.long_time.history import History
from femage.analysis.long_time.settling import STEADY, WINDOWS, Motion, asymmetry_growth

FEWEST_FRAMES = 3 * WINDOWS


@dataclass(frozen=True)
class Verdict:
    """What a history shows; see :class:`Behaviour` for the fields."""

    kind: str
    reason: str
    cycle: Cycle | None = None
    opinions_steady: bool = False
    asymmetry_growth: float | None = None
    suggested_t_end: float | None = None


def judge(history: History, horizon: float, threshold: float = STEADY) -> Verdict:
    """The verdict on the moments. A steady run changes by under ``threshold`` in ``horizon``."""
    if history.times.size < FEWEST_FRAMES:
        return too_sparse(history)
    motion = Motion.of(history, horizon)
    if motion.steady(threshold):
        return Verdict(
            "steady",
            "its moments have come to rest",
            opinions_steady=True,
            asymmetry_growth=asymmetry_growth(history, motion.window),
        )
    # Noise on a state at rest can repeat itself too.
    cycle = find_cycle(history) if motion.projected > STEADY else None
    growth = asymmetry_growth(history, cycle.lags[0] if cycle else motion.window)
    if cycle and cycle.settled:
        at_rest = Motion.of(history.of_opinions(), horizon).steady()
        reason = f"the last two repeats differ by {cycle.mismatches[0]:.0e} of the amplitude"
        if cycle.mirrored:
            reason += f"; each half period, {cycle.lags[0]:.5g}, mirrors the one before"
        return Verdict("periodic", reason, cycle, at_rest, growth)
    reason, longer = _why_undecided(history, motion, cycle)
    suggested = float(f"{history.end + longer:.2g}")
    return Verdict("undecided", reason, asymmetry_growth=growth, suggested_t_end=suggested)


def too_sparse(history: History) -> Verdict:
    """The verdict on frames that do not show what happens between them."""
    gap = np.diff(history.times).max(initial=0)
    return Verdict(
        "undecided",
        f"the frames are too sparse to follow the motion ({history.times.size}, up to {gap:.3g} "
        "apart); ask for more frames, or give the model itself and leave the frames open",
    )


def _why_undecided(history: History, motion: Motion, cycle: Cycle | None) -> tuple[str, float]:
    """The reason, and how much longer to run."""
    if cycle and cycle.lags.size < REPEATS - 1:
        lag = float(cycle.lags[0])
        return (
            f"it seems to repeat with a period near {cycle.period:.3g}, but too few times to tell",
            max((REPEATS + 1.5) * lag - history.duration, lag),
        )
    longer = motion.time_to_settle()
    if cycle:
        reason = (
            f"it oscillates with a period near {cycle.period:.3g}, but its size or centre still "
            f"changes by {cycle.changes[0]:.0e} of the amplitude each time, and its shape by "
            f"{cycle.mismatches[0]:.0e}"
        )
    elif longer:
        reason = "it is slowing down, but has not come to rest"
    else:
        reason = "it is still moving, and does not repeat itself"
    return reason, longer or history.duration
