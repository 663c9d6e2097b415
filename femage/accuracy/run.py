"""One run through its output times, started again where default meshes prove too coarse."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from tqdm import tqdm

from femage import limits
from femage.accuracy.error_control import Trial
from femage.accuracy.refiner import Refiner, beside_kink, until_resolved
from femage.accuracy.resolution import complaints
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.indicators import YOUNGEST_JUDGED, Indicators
from femage.solution.state import State
from femage.solvers.march import March
from femage.solvers.numerics import Numerics
from femage.solvers.resumable import Checkpoint, Resumable
from femage.solvers.trajectory import Recorder, StopRun, Trajectory

_STEPS_BETWEEN_LOOKS = 12
# Errors of a passing moment mostly pass with it, so they count for less than those at the end.
_PASSING_WEIGHT = 1 / 3
# A kink inside a cell shows less at the cell's ends than a smooth error of the same size does.
_KINK_WEIGHT = 4


class _InMemory:
    """The default recorder."""

    def __init__(self, count: int = 1) -> None:
        self._count = count
        self._frames: list[State] = []

    def begin(self, numerics: Numerics) -> None:
        values, remedy = self._count * numerics.unknowns, "ask for fewer frames"
        limits.require_within("frames times unknowns", values, limits.MAX_VALUES_IN_MEMORY, remedy)
        self._frames = []

    def record(self, state: State) -> None:
        self._frames.append(state)

    @property
    def frames(self) -> Sequence[State]:
        return tuple(self._frames)


class _LastOnly(_InMemory):
    def record(self, state: State) -> None:
        self._frames = [state]


@dataclass(frozen=True)
class Run:
    """A time-dependent problem, to be solved with any numerics."""

    model: Model
    times: Array
    start: State | None = None
    source: UserFunction | None = None
    progress: bool = False
    recorder: Recorder | None = None

    @property
    def duration(self) -> float:
        """The time from the start to the last output."""
        return float(self.times[-1]) - (self.start.time if self.start else 0.0)

    def solve(self, numerics: Numerics, refiner: Refiner | None = None) -> Trajectory:
        """The run with ``numerics``, or with finer meshes where ``refiner`` proposes them."""
        return until_resolved(self._attempt, numerics, refiner)

    def candidate(self, numerics: Numerics) -> tuple[Trajectory, Trial]:
        """The run, and what error control needs of it."""
        run = self.solve(numerics)
        return run, Trial(
            run.final, self.duration / max(run.steps, 1), self.model.ageing_rate * self.duration
        )

    def check(self, numerics: Numerics) -> Trial:
        """The run's end alone."""
        own = self.recorder
        recorder = own.for_comparison() if isinstance(own, Resumable) else _LastOnly()
        return dataclasses.replace(self, recorder=recorder).candidate(numerics)[1]

    def _attempt(self, numerics: Numerics, refiner: Refiner | None) -> Trajectory | Numerics:
        recorder = self.recorder or _InMemory(self.times.size)
        march = March(self.model, numerics, self.start, self.source)
        march.require_affordable(self.times[-1])
        recorder.begin(numerics)
        watch = _Watch(march, self.duration, refiner)
        keeper, done = recorder if isinstance(recorder, Resumable) else None, 0
        if keeper and (kept := keeper.restore()):
            done = watch.restore(kept)
        layout = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}<{remaining}]"
        with tqdm(
            total=self.times[-1],
            initial=march.t,
            bar_format=layout,
            leave=False,
            disable=not self.progress,
        ) as bar:
            for frame, time in enumerate(self.times[done:], start=done):
                while march.t < time:
                    march.step_towards(time)
                    bar.update(march.t - bar.n)
                    if march.steps % _STEPS_BETWEEN_LOOKS == 0 and (finer := watch.look()):
                        return finer
                    if keeper:
                        keeper.offer(partial(watch.checkpoint, frame))
                try:
                    recorder.record(march.state())
                except StopRun:
                    break
        if finer := watch.look(last=True):
            return finer
        return Trajectory(
            self.model,
            numerics,
            self.times[self.times <= march.t],
            recorder.frames,
            march.steps,
            march.rejected_steps,
            warnings=complaints(watch.worst, numerics),
            source=self.source,
        )


class _Watch:
    """Looks at a run's resolution now and then, and says when to start again."""

    def __init__(self, march: March, duration: float, refiner: Refiner | None) -> None:
        self.worst = self._weighted = Indicators()
        self._march, self._refiner = march, refiner
        self._restart_at: int | None = None
        model, edges = march.model, np.array(march.numerics.age.cells)
        travelled = model.ageing_rate * duration
        inside = travelled < (1 - 1e-9) * np.ptp(edges)
        self._kink_weights = np.where(beside_kink(edges, travelled) & inside, _KINK_WEIGHT, 1)
        # Without ageing, a jump in the data stays on its mesh edge, and is no error.
        still = np.empty(0) if model.ageing_rate else model.parts.age_jumps
        to_jump = np.abs(edges[:-1, None] - still).min(axis=1, initial=np.inf)
        self._smooth_edges = to_jump > 1e-9 * np.ptp(edges)
        lifetime = model.parts.lifetime
        # Rough initial data are not judged until diffusion has smoothed them, and ages not until
        # the kink between the first population and the newborns has left at the oldest age.
        self._opinions_from = march.t + min(YOUNGEST_JUDGED * lifetime, duration / 4)
        self._ages_from = march.t + 1.25 * lifetime

    def checkpoint(self, frames: int) -> Checkpoint:
        """The march and what has been seen of it, after this many ``frames`` were recorded."""
        return {
            **self._march.checkpoint(),
            "frames": frames,
            "worst_opinion": self.worst.opinion,
            "worst_ages": self.worst.ages,
            "weighted_opinion": self._weighted.opinion,
            "weighted_ages": self._weighted.ages,
            "restart_at": self._restart_at or 0,
        }

    def restore(self, kept: Checkpoint) -> int:
        """Go on from a :meth:`checkpoint`, and return its number of frames."""
        self._march.restore(kept)
        self.worst = Indicators(kept["worst_opinion"], kept["worst_ages"])
        self._weighted = Indicators(kept["weighted_opinion"], kept["weighted_ages"])
        self._restart_at = int(kept["restart_at"]) or None
        return int(kept["frames"])

    def look(self, last: bool = False) -> Numerics | None:
        """Finer numerics, if it is time to start again with them."""
        march = self._march
        judged = (last or march.t >= since for since in (self._opinions_from, self._ages_from))
        now = Indicators.of(march.state(), *judged)
        weights = self._smooth_edges * (self._kink_weights if last else 1)
        now = Indicators(now.opinion, now.ages * weights)
        self.worst = self.worst.worse(now)
        self._weighted = self._weighted.worse(now, 1 if last else _PASSING_WEIGHT)
        if self._refiner is None or not (last or march.steps >= (self._restart_at or 0)):
            return None
        finer = self._refiner.finer(march.numerics, self._weighted)
        if finer and not last and self._restart_at is None:
            # Going on for as long again shows how bad it gets, at a bounded cost.
            self._restart_at = 2 * march.steps
            return None
        return finer
