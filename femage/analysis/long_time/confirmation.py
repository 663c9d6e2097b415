"""Holding a verdict, which rests on a few moments, to the whole state."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from femage.analysis import symmetry
from femage.analysis.branches.stability import stability
from femage.analysis.convergence.norms import error_norms
from femage.analysis.long_time.cycles import Cycle
from femage.analysis.long_time.settling import WINDOWS, Motion
from femage.analysis.long_time.verdict import Verdict
from femage.errors import FemageError, ResolutionWarning
from femage.solution.distance import distance
from femage.solution.state import State
from femage.solvers.steady import Search
from femage.solvers.trajectory import Trajectory

_SAME_REPEAT = 0.02  # of the furthest that the state goes in a repeat
_PHASES = (0.5, 0.31)  # the shares of a repeat at which that is measured
_SAME_STATE = 0.01
_RESIDUAL_TOL = 1e-7


def confirmed(verdict: Verdict, kept: Trajectory, horizon: float, threshold: float) -> Verdict:
    """``verdict`` if the ``kept`` frames of the run bear it out; else an undecided one."""
    if verdict.kind == "steady":
        motion = _motion(kept, _at_any_age, horizon)
        if not motion.steady(threshold):
            change = motion.projected * motion.window / horizon
            reason = f"ρ still moves by {change:.0e} in a time of {motion.window:.3g}"
            return _undecided(verdict, kept, reason, motion.time_to_settle())
        reason = (
            f"at its last speed ρ would change by {motion.projected:.0e} in a time of {horizon:g}"
        )
        return dataclasses.replace(verdict, reason=reason)
    if verdict.cycle:
        if (mismatch := _mismatch(kept, verdict.cycle)) > _SAME_REPEAT:
            reason = f"after one repeat ρ is off by {mismatch:.0e} of its swing"
            return _undecided(verdict, kept, reason)
        if verdict.opinions_steady and _motion(kept, _in_opinion, horizon).steady():
            reason = f"{verdict.reason}; P is steady, and only the ages go round"
            return dataclasses.replace(verdict, reason=reason)
    return dataclasses.replace(verdict, opinions_steady=False)


def stability_at_rest(run: Trajectory) -> tuple[str, float | None, str]:
    """The stability of the state on which ``run`` ends, its growth rate, and both in words."""
    unknown = "undecided", None
    if run.source is not None or (run.model.parts.newborn_varies and run.model.ageing_rate):
        return *unknown, "its stability is not known, as a source or μ depends on time"
    try:
        with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
            steady = Search(run.model, run.final, "anderson", _RESIDUAL_TOL).solve(run.numerics)
            if _at_any_age(steady.state, run.final) > _SAME_STATE:
                return *unknown, "its stability is not known, as no steady state lies next to it"
            found = stability(steady, count=1)
    except FemageError as error:
        return *unknown, f"its stability is not known, as {error}"
    rate = found.growth_rate if math.isfinite(found.growth_rate) else None
    if found.verdict == "undecided":
        return *unknown, "its stability is undecided: a mode is neutral, or is not resolved"
    if found.verdict == "unstable":
        return "unstable", rate, f"but it is unstable: a small change grows at the rate {rate:.2g}"
    return "stable", rate, "it is stable"


def _motion(kept: Trajectory, apart: Callable[[State, State], float], horizon: float) -> Motion:
    """As :meth:`Motion.of`. A window's change is the furthest that a frame is from its last."""
    length = float(np.ptp(kept.times)) / WINDOWS
    ends = np.abs(kept.times - (kept.times[-1] - length * np.arange(4))[:, None]).argmin(axis=1)
    changes = [
        max((apart(kept.frames[n], kept.frames[last]) for n in range(first, last)), default=np.inf)
        for last, first in pairwise(ends)
    ]
    return Motion.from_changes(np.array(changes), length, horizon)


def _at_any_age(first: State, second: State) -> float:
    return distance(first, second, ages="all")


def _in_opinion(first: State, second: State) -> float:
    return float(error_norms(first, second)[1, 0])


def _mismatch(kept: Trajectory, cycle: Cycle) -> float:
    """How far the last state is from that of one repeat before, as a share of its swing.

    The norm is L1 over all ages together: at a single age, a travelling step in the age profile
    would turn the least error of timing into a whole step.
    """
    final, lag = kept.final, float(cycle.lags[0])
    before = kept.at(final.time - lag)
    before = symmetry.mirror_image(before) if cycle.mirrored else before
    swing = max(error_norms(final, kept.at(final.time - lag * phase))[0, 0] for phase in _PHASES)
    return float(error_norms(final, before)[0, 0] / swing)


def _undecided(
    verdict: Verdict, kept: Trajectory, reason: str, longer: float | None = None
) -> Verdict:
    t_end = kept.times[-1] + (longer or np.ptp(kept.times))
    return Verdict(
        "undecided",
        f"its broad shape looks {verdict.kind}, but {reason}",
        asymmetry_growth=verdict.asymmetry_growth,
        suggested_t_end=float(f"{t_end:.2g}"),
    )
