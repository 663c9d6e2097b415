"""One run through its output times, with the run that it is compared with going on beside it."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from femage import limits
from femage.accuracy.controller import Trial
from femage.accuracy.estimate import DIRECTIONS, Comparison, Estimate, Estimator, indicated
from femage.accuracy.resolution import complaints
from femage.errors import ConvergenceError
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.march import March
from femage.solvers.numerics import Numerics
from femage.solvers.resumable import Checkpoint, Resumable
from femage.solvers.trajectory import ALL_FRAMES, LAST_FRAME, Recorder, StopRun, Trajectory
from particles.progress import tqdm

# A run that will be refined goes on for this many times as long, or this many lifetimes, to see
# how bad it gets.
_LOOK_AHEAD = 2.0


class _InMemory:
    """The default recorder."""

    def __init__(self, count: int) -> None:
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


@dataclass(frozen=True)
class Run:
    """A time-dependent problem, to be solved with any numerics.

    ``last_only`` limits the error to the last frame. The rest are as for :func:`evolve`.
    """

    model: Model
    times: Array
    start: State | None = None
    source: UserFunction | None = None
    events: tuple[float, ...] = ()
    last_only: bool = False
    progress: bool = False
    recorder: Recorder | None = None

    def march(self, numerics: Numerics) -> March:
        """The run at its start."""
        return March(self.model, numerics, self.times[-1], self.start, self.source, self.events)

    def solve(self, numerics: Numerics) -> Trajectory:
        """One bare solve, whose warnings rest on local indicators."""
        run = _Attempt(self, numerics, None).finish(lambda _: False).result
        assert run is not None
        return run

    def trial(self, numerics: Numerics, will_refine: Callable[[Trial], bool]) -> Trial[Trajectory]:
        """A solve and its estimate; cut short once ``will_refine`` has said so for a while."""
        ageless = self.start is None and self.source is None and self.model.parts.is_ageless
        directions = tuple(name for name in DIRECTIONS if not (ageless and name == "age"))
        comparison = Comparison.of(self.model, numerics, directions)
        return _Attempt(self, numerics, comparison).finish(will_refine)


class _Attempt:
    """A run on given numerics. It can be interrupted after any step, and taken up again."""

    def __init__(self, run: Run, numerics: Numerics, comparison: Comparison | None) -> None:
        self._run, self._numerics = run, numerics
        self._marches = [run.march(numerics)]
        self._estimator = None
        if comparison:
            self._marches.append(run.march(comparison.numerics))
            self._estimator = Estimator(numerics, comparison, run.model.ageing_rate > 0)
        self._recorder = run.recorder or _InMemory(run.times.size)
        self._resumable = self._recorder if isinstance(self._recorder, Resumable) else None
        # Both runs may share the error of their data, which their difference would not show.
        self._estimate = Estimate(numerics.data_tol)
        self._frames, self._doubted_since = 0, math.inf

    def finish(self, will_refine: Callable[[Trial], bool]) -> Trial[Trajectory]:
        run, recorder = self._run, self._recorder
        recorder.begin(self._numerics)
        if self._resumable is not None and (kept := self._resumable.restore()):
            self._restore(kept)
        layout = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}<{remaining}]"
        shown = partial(tqdm, bar_format=layout, leave=False, disable=not run.progress)
        with shown(total=run.times[-1], initial=self._marches[0].t) as self._bar:
            for time in run.times[self._frames :]:
                state = self._advance(self._marches[0], time)
                if self._frames and not (run.last_only and time < run.times[-1]):
                    self._judge(state)
                    if time < run.times[-1] and self._gives_up(time - run.times[0], will_refine):
                        return self._trial(None)
                self._frames += 1
                try:
                    recorder.record(state)
                except StopRun:
                    self._judge(state)
                    break
        return self._trial(self._trajectory())

    def _advance(self, march: March, time: float) -> State:
        while not march.has_reached(time):
            march.step()
            self._bar.update(self._marches[0].t - self._bar.n)
            if self._resumable is not None:
                self._resumable.offer(self._checkpoint)
        return march.advance(time)

    def _judge(self, state: State) -> None:
        if self._estimator is None:
            now = indicated(state, self._numerics, self._marches[0].smooth_edges)
        elif math.isinf(self._estimate.error):
            return
        else:
            try:
                now = self._estimator(state, self._advance(self._marches[1], state.time))
            except ConvergenceError:  # the coarser run has blown up
                now = Estimate(math.inf)
        self._estimate = self._estimate.worse(now)

    def _gives_up(self, elapsed: float, will_refine: Callable[[Trial], bool]) -> bool:
        lifetime = self._run.model.parts.lifetime
        if self._doubted_since < elapsed < _LOOK_AHEAD * max(self._doubted_since, lifetime):
            return False
        doubted = will_refine(self._trial(None))
        if doubted and self._doubted_since < elapsed:
            return True
        self._doubted_since = elapsed if doubted else math.inf
        return False

    def _trial(self, result: Trajectory | None) -> Trial[Trajectory]:
        march, times = self._marches[0], self._run.times
        duration = (result.times if result else times)[-1] - times[0]
        mean_dt = (march.t - times[0]) / march.steps if march.steps else math.inf
        return Trial(self._numerics, result, self._estimate, duration, mean_dt)

    def _trajectory(self) -> Trajectory:
        run, march, seen = self._run, self._marches[0], self._estimate
        return Trajectory(
            run.model,
            self._numerics,
            run.times[: self._frames],
            self._recorder.frames,
            march.steps,
            march.rejected_steps,
            warnings=complaints(seen.error, seen.signs, self._numerics),
            source=run.source,
            events=run.events,
            error_scope=LAST_FRAME if run.last_only else ALL_FRAMES,
        )

    def _checkpoint(self) -> Checkpoint:
        kept = {"frames": self._frames, "doubted_since": self._doubted_since}
        kept |= dataclasses.asdict(self._estimate)
        for index, march in enumerate(self._marches):
            kept |= {f"{index}_{name}": value for name, value in march.checkpoint().items()}
        return kept

    def _restore(self, kept: Checkpoint) -> None:
        self._frames, self._doubted_since = int(kept["frames"]), float(kept["doubted_since"])
        self._estimate = Estimate(
            float(kept["error"]), float(kept["opinion"]), kept["ages"], kept["places"]
        )
        for index, march in enumerate(self._marches):
            march.restore({name.removeprefix(f"{index}_"): value for name, value in kept.items()})
