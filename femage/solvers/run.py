"""One run through its output times, started again where default meshes prove too coarse."""

from collections.abc import Sequence
from dataclasses import dataclass

from tqdm import tqdm

from femage import limits
from femage.arrays import Array
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.solution.indicators import YOUNGEST_JUDGED
from femage.solution.state import State
from femage.solvers.march import March
from femage.solvers.numerics import Numerics
from femage.solvers.resolution import Refiner, Worst
from femage.solvers.trajectory import Recorder, Trajectory

_STEPS_BETWEEN_LOOKS = 12
_MOST_RESTARTS = 4


class InMemory:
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
    """A time-dependent problem, to be solved with any numerics."""

    model: Model
    times: Array
    start: State | None = None
    source: UserFunction | None = None
    progress: bool = False

    @property
    def duration(self) -> float:
        """The time from the start to the last output."""
        return float(self.times[-1]) - (self.start.time if self.start else 0.0)

    def solve(
        self, numerics: Numerics, refiner: Refiner | None = None, recorder: Recorder | None = None
    ) -> Trajectory:
        """The run with ``numerics``, or with finer meshes where ``refiner`` proposes them."""
        recorder = recorder or InMemory(self.times.size)
        outcome: Numerics | Trajectory = numerics
        restarts = 0
        while isinstance(outcome, Numerics):
            outcome = self._attempt(outcome, refiner if restarts < _MOST_RESTARTS else None, recorder)
            restarts += 1
        return outcome

    def _attempt(
        self, numerics: Numerics, refiner: Refiner | None, recorder: Recorder
    ) -> Trajectory | Numerics:
        march = March(self.model, numerics, self.start, self.source)
        march.require_affordable(self.times[-1])
        recorder.begin(numerics)
        watch = _Watch(march, self.duration, refiner)
        layout = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}<{remaining}]"
        with tqdm(
            total=self.times[-1],
            initial=march.t,
            bar_format=layout,
            leave=False,
            disable=not self.progress,
        ) as bar:
            for time in self.times:
                while march.t < time:
                    march.step_towards(time)
                    bar.update(march.t - bar.n)
                    if march.steps % _STEPS_BETWEEN_LOOKS == 0 and (finer := watch.look()):
                        return finer
                recorder.record(march.state())
        if finer := watch.look(last=True):
            return finer
        return Trajectory(
            self.model,
            numerics,
            self.times,
            recorder.frames,
            march.steps,
            march.rejected_steps,
            warnings=watch.worst.complaints(numerics),
            source=self.source,
        )


class _Watch:
    """Looks at a run's resolution now and then, and says when to start again."""

    def __init__(self, march: March, duration: float, refiner: Refiner | None) -> None:
        self.worst = Worst()
        self._march, self._refiner = march, refiner
        self._restart_at: int | None = None
        lifetime = march.model._lifetime
        # Rough initial data are not judged until diffusion has smoothed them, and ages not until
        # the kink between the first population and the newborns has left at the oldest age.
        self._opinions_from = march.t + min(YOUNGEST_JUDGED * lifetime, duration / 4)
        self._ages_from = march.t + 1.25 * lifetime

    def look(self, last: bool = False) -> Numerics | None:
        """Finer numerics, if it is time to start again with them."""
        march, state = self._march, self._march.state()
        if last or march.t >= self._opinions_from:
            self.worst.see_opinions(state)
        if last or march.t >= self._ages_from:
            self.worst.see_ages(state)
        if self._refiner is None or not (last or march.steps >= (self._restart_at or 0)):
            return None
        finer = self._refiner.finer(march.numerics, self.worst)
        if finer and not last and self._restart_at is None:
            # Going on for as long again shows how bad it gets, at a bounded cost.
            self._restart_at = 2 * march.steps
            return None
        return finer
