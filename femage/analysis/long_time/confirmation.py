"""Holding a verdict, which rests on a few moments, to the whole state."""

import dataclasses
import math
import warnings
from collections.abc import Callable

import numpy as np

from femage.analysis import symmetry
from femage.analysis.branches.stability import stability
from femage.analysis.convergence.norms import error_norms
from femage.analysis.long_time.cycles import Cycle
from femage.analysis.long_time.settling import WINDOWS
from femage.analysis.long_time.verdict import Verdict
from femage.errors import FemageError, ResolutionWarning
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
        change = _projected_change(kept, _apart, horizon)
        reason = f"at its last speed ρ would change by {change:.0e} in a time of {horizon:g}"
        if change < threshold:
            return dataclasses.replace(verdict, reason=reason)
        return _undecided(verdict, kept, reason)
    if verdict.cycle:
        if (mismatch := _mismatch(kept, verdict.cycle)) > _SAME_REPEAT:
            reason = f"after one repeat ρ is off by {mismatch:.0e} of its swing"
            return _undecided(verdict, kept, reason)
        if verdict.opinions_steady and _projected_change(kept, _in_opinion, horizon) < threshold:
            reason = f"{verdict.reason}; P is steady, and only the ages go round"
            return dataclasses.replace(verdict, reason=reason)
    return dataclasses.replace(verdict, opinions_steady=False)


def stability_at_rest(run: Trajectory) -> tuple[str, float | None, str]:
    """The stability of the state on which ``run`` ends, its growth rate, and both in words."""
    unknown = "undecided", None
    if run.source is not None or run.model.parts.changes_in_time:
        return *unknown, "its stability is not known, as a source, μ or the force depends on time"
    try:
        with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
            steady = Search(run.model, run.final, "anderson", _RESIDUAL_TOL).solve(run.numerics)
            if _apart(steady.state, run.final) > _SAME_STATE:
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


def _projected_change(
    kept: Trajectory, apart: Callable[[State, State], float], horizon: float
) -> float:
    """The change over the ``horizon``, were the speed of the run's last window to last."""
    end = kept.times[-1]
    first = int(np.searchsorted(kept.times, end - np.ptp(kept.times) / WINDOWS, side="right")) - 1
    furthest = max(apart(frame, kept.final) for frame in kept.frames[first:-1])
    return float(furthest * horizon / (end - kept.times[first]))


def _apart(first: State, second: State) -> float:
    """The L1 distance over all ages together.

    The worst single age would not do. There, a travelling step in the age profile turns the least
    error of timing into a whole step, and age edges that move show the mesh's error as motion.
    """
    return float(error_norms(first, second)[0, 0])


def _in_opinion(first: State, second: State) -> float:
    return float(error_norms(first, second)[1, 0])


def _mismatch(kept: Trajectory, cycle: Cycle) -> float:
    """How far the last state is from that of one repeat before, as a share of its swing."""
    final, lag = kept.final, float(cycle.lags[0])
    before = kept.at(final.time - lag)
    before = symmetry.mirror_image(before) if cycle.mirrored else before
    swing = max(_apart(final, kept.at(final.time - lag * phase)) for phase in _PHASES)
    return _apart(final, before) / swing


def _undecided(verdict: Verdict, kept: Trajectory, reason: str) -> Verdict:
    t_end = kept.times[-1] + np.ptp(kept.times)
    return Verdict(
        "undecided",
        f"its broad shape looks {verdict.kind}, but {reason}",
        asymmetry_growth=verdict.asymmetry_growth,
        suggested_t_end=float(f"{t_end:.2g}"),
    )
