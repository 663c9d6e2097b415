"""The long-time behaviour of a run: steady, periodic or undecided."""

import dataclasses
import math
import reprlib
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femage import checks, limits
from femage.accuracy.estimate import Comparison
from femage.accuracy.evolve import evolve
from femage.accuracy.resolution import warn
from femage.analysis.long_time.confirmation import stability_at_rest
from femage.analysis.long_time.history import History, moments
from femage.analysis.long_time.observer import Observer
from femage.analysis.long_time.settling import STEADY
from femage.analysis.long_time.verdict import FEWEST_FRAMES, Verdict, too_sparse
from femage.errors import FemageError, InputError, ResolutionWarning
from femage.model.model import Model
from femage.model.scales import Scales
from femage.polynomials.arrays import Array, finite_array
from femage.solution.clusters import Cluster
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.numerics import Numerics, open_meshes
from femage.solvers.trajectory import Trajectory

_FRAMES_PER_CONTRACTION, _FRAMES_PER_LIFE, _FEWEST_PLANNED = 2.5, 32, 400
_PILOT = 2  # lifetimes
_GOLDEN = (math.sqrt(5) - 1) / 2  # the share of a gap that no rhythm keeps step with


@dataclass(frozen=True, eq=False)
class Behaviour(Result):
    """What a run does in the long run.

    Attributes:
        kind: Another name for ``verdict``.
        reason: The evidence, in words.
        period: The shortest time after which ρ itself is back; None unless periodic.
        period_uncertainty: Its estimated error, from the repeats' scatter and from the meshes.
        mirrored: Whether each half period is the mirror image of the one before. The
            mirror reverses all opinions at once.
        opinions_steady: Whether P is steady, as it can be while an age profile travels round.
        clusters: Those of P, if it is steady.
        asymmetry_growth: The rate at which a tiny asymmetry was seen to grow, if one was. The
            behaviour then lasts only as long as the symmetry does. None is no proof of stability.
        suggested_t_end: If undecided, a guess at how long a run it takes.
        warnings: What looked under-resolved.
        model: What was solved.
        numerics: How it was solved.
        final: Another name for ``state``.
        times: The times of the frames.
        distances: At each, how far the run was from ``final``: the largest difference of a moment.
        picture_times: A selection of ``times``.
        picture_opinions: Equally spaced opinions. Two opinions have a row each.
        picture: P at those times and opinions. Of two opinions: the marginal density of each.
        stability: If steady, the verdict of :func:`stability` on the state: ``"stable"``,
            ``"unstable"`` or ``"undecided"``. Else None.
        growth_rate: The largest growth rate of a small change of that state, if one was found.
    """

    kind: str
    reason: str
    period: float | None
    period_uncertainty: float | None
    mirrored: bool
    opinions_steady: bool
    clusters: tuple[Cluster, ...]
    asymmetry_growth: float | None
    suggested_t_end: float | None
    warnings: tuple[str, ...]
    model: Model = field(repr=False)
    numerics: Numerics = field(repr=False)
    final: State = field(repr=False)
    times: Array = field(repr=False)
    distances: Array = field(repr=False)
    picture_times: Array = field(repr=False)
    picture_opinions: Array = field(repr=False)
    picture: Array = field(repr=False)
    stability: str | None = None
    growth_rate: float | None = None

    @property
    def verdict(self) -> str:
        """``"steady"``, ``"periodic"`` or ``"undecided"``."""
        return self.kind

    @property
    def state(self) -> State:
        """The last state; its ``time`` is when the run ended."""
        return self.final


def behaviour(
    subject: Model | Trajectory,
    t_end: float | None = None,
    *,
    stop_early: bool = True,
    cross_check: bool = True,
    **options: Any,
) -> Behaviour:
    """Say whether a run ends up steady or periodic, or that it is too soon to tell.

    A run can come to rest on an unstable state, so a steady verdict also says whether it is stable.

    Args:
        subject: A model, which is solved without keeping its frames; or a finished run.
        t_end: For a model, the latest time to solve to.
        stop_early: Whether to stop once the verdict is in. A run with ``tol``, a source, or a μ
            or a force that changes in time always goes on to ``t_end``.
        cross_check: Whether to solve a periodic run again on coarser meshes, at about half the
            cost. Without it ``period_uncertainty`` leaves out the error of the meshes.
        **options: For a model, those of :func:`evolve`. Default frames follow its time scales.

    Warns:
        ResolutionWarning: The solution looks under-resolved, or coarser meshes disagree.
    """
    check_switches({"stop_early": stop_early, "cross_check": cross_check})
    if isinstance(subject, Trajectory):
        if given := [*options, *(["t_end"] if t_end is not None else [])]:
            raise InputError(f"{given[0]} is given with a finished run; give its model instead")
        run = subject
        seen = Observer(run.model, float(run.times[-1]), source=run.source, events=run.events)
        seen.begin(run.numerics)
        for frame in run.frames:
            seen.record(frame)
        options = {"start": run.frames[0], "source": run.source, "events": run.events}
    elif isinstance(subject, Model):
        run, seen = _observe(subject, checks.positive("t_end", t_end), stop_early, options)
    else:
        raise InputError(f"subject = {reprlib.repr(subject)} will not do; give a Model or a run")

    history, verdict, complaints = seen.history(), seen.verdict(), run.warnings
    if history.times.size >= FEWEST_FRAMES and _misses_motion(run, history, verdict):
        verdict = too_sparse(history)
    cycle, reason = verdict.cycle, verdict.reason
    uncertainty = stability = growth_rate = None
    if verdict.kind == "steady":
        stability, growth_rate, evidence = stability_at_rest(run)
        reason += f"; {evidence}"
    if cycle:
        uncertainty = cycle.uncertainty
        reason += "; the period's ± covers the scatter of the repeats"
        reason += ", the meshes and the steps" if cross_check else ", but not the meshes or steps"
        if cross_check:
            error = _mesh_error(run, history, cycle.period, options)
            uncertainty += error
            if not error < 0.02 * cycle.period:
                doubt = "coarser meshes do not confirm the period; refine, and see if it stays"
                complaints += (doubt,)
    warn(complaints)
    picture_times, picture = map(np.array, zip(*seen.picture, strict=True))
    return Behaviour(
        kind=verdict.kind,
        reason=reason,
        period=cycle.period if cycle else None,
        period_uncertainty=uncertainty,
        mirrored=bool(cycle and cycle.mirrored),
        opinions_steady=verdict.opinions_steady,
        clusters=tuple(run.final.clusters()) if verdict.opinions_steady else (),
        asymmetry_growth=verdict.asymmetry_growth,
        suggested_t_end=verdict.suggested_t_end,
        warnings=complaints,
        model=run.model,
        numerics=run.numerics,
        final=run.final,
        times=history.times,
        distances=history.distances(),
        picture_times=picture_times,
        picture_opinions=seen.opinions,
        picture=picture,
        stability=stability,
        growth_rate=growth_rate,
    )


def check_switches(options: dict[str, Any]) -> None:
    """Refuse a switch that is not a boolean, since the text "no" would count as true."""
    for name in ("stop_early", "cross_check"):
        checks.flag(name, options.get(name, True))


def _observe(
    model: Model, t_end: float, stop_early: bool, options: dict[str, Any]
) -> tuple[Trajectory, Observer]:
    """Solve ``model``. The run that is returned has its last two frames only."""
    if options.get("frames") is None and options.get("times") is None:
        duration = t_end - getattr(options.get("start"), "time", 0.0)
        rate = _FRAMES_PER_CONTRACTION * Scales.of(model).contraction
        wanted = duration * max(rate, _FRAMES_PER_LIFE / model.parts.lifetime)
        options = {**options, "frames": int(np.clip(wanted, _FEWEST_PLANNED, limits.MAX_FRAMES))}
    to_the_end = model.parts.changes_in_time or any(options.get(name) for name in ("tol", "source"))
    if (source := options.get("source")) is not None:
        source = model.parts.function("source", source, "t, a, x", signed=True)
    listed = () if options.get("events") is None else finite_array("events", options["events"])
    seen = Observer(model, t_end, stop_early and not to_the_end, source, tuple(np.ravel(listed)))
    with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
        run = evolve(model, t_end, recorder=seen, **_with_meshes(model, t_end, options))
    return dataclasses.replace(run, times=run.times[-2:]), seen


def _with_meshes(model: Model, t_end: float, options: dict[str, Any]) -> dict[str, Any]:
    """``options``, with the open meshes of a long run refined on its first lifetimes.

    Later the error at a given time is mostly one of phase, on which no verdict depends.
    """
    first, length = getattr(options.get("start"), "time", 0.0), _PILOT * model.parts.lifetime
    is_open = open_meshes(options.get("opinion"), options.get("age"))
    if not is_open or options.get("tol") is not None or t_end - first < 2 * length:
        return options
    own = {name: value for name, value in options.items() if name not in ("frames", "times")}
    pilot = evolve(model, first + length, **own)
    return options | pilot.numerics.options()


def _misses_motion(run: Trajectory, history: History, verdict: Verdict) -> bool:
    """Whether the solution between the last two frames is not what the frames suggest.

    Frames that keep step with an oscillation look steady, or slow, and only a solve can tell.
    """
    t = run.times[-2] + _GOLDEN * (run.times[-1] - run.times[-2])
    missed = np.abs(moments(run.at(t)) - history.at(t)).max()
    swing = np.ptp(history.window(history.duration / 4, 0), axis=0).max()
    if missed > max(0.15 * swing, STEADY / 3):
        return True
    if verdict.kind != "undecided":
        return False
    # The last gap may be a calm one, so see also whether every other frame foretells the rest.
    late = history.times.size // 2
    halved = History(history.times[late::2], history.values[late::2])
    between = slice(late + 1, -1, 2)
    errors = np.abs(halved.at(history.times[between]) - history.values[between])
    return bool(errors.max() > max(0.4 * swing, STEADY))


def _mesh_error(run: Trajectory, history: History, period: float, options: dict[str, Any]) -> float:
    """The period's error from the meshes and steps, by a coarser run; infinite if that has none."""
    coarser = Comparison.of(run.model, run.numerics)
    again = {name: options.get(name) for name in ("start", "source", "events")}
    again |= coarser.numerics.options()
    frames = min(int(1.25 * history.times.size), limits.MAX_FRAMES)
    t_end = history.end + history.duration / 4
    try:
        cycle = _observe(run.model, t_end, True, again | {"frames": frames})[1].verdict().cycle
    except FemageError:
        return math.inf
    return coarser.error(cycle.period - period) if cycle else math.inf
