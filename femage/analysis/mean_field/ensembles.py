"""Particle runs, each reduced to a histogram where it ran."""

import math
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

import particles
from femage import checks, limits
from femage.analysis.engines import Failure, check_engine, run_tasks
from femage.analysis.histograms import bin_of
from femage.analysis.projections import Projections
from femage.errors import FemageError, InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array, Indices
from particles.progress import tqdm
from particles.schedule import Schedule
from particles.simulation import Simulator

_FEWEST_MEMBERS = 4
# So many steps of one particle take a few seconds, after which the progress bar should move.
_STEPS_IN_A_TASK = 2e8

# The index of a size in ``n``, and the members to run at that size.
_Task = tuple[int, range]


@dataclass(frozen=True)
class Ensembles:
    """``members`` independent runs for each of the sizes ``n``, checked but not yet run."""

    model: Model
    n: Indices
    members: int
    t_end: float
    dt: float
    seed: int
    workers: int | None
    scheduler: str | None

    @classmethod
    def checked(
        cls,
        model: Model,
        n: object,
        members: int,
        t_end: float,
        dt: float,
        seed: int | None,
        workers: int | None,
        scheduler: str | None,
    ) -> "Ensembles":
        """Refuse at once what the particles or the engine would refuse later."""
        check_engine(workers, scheduler)
        sizes = sorted({checks.whole("n", size) for size in np.ravel(np.array(n, dtype=object))})
        if len(sizes) < 2:
            raise InputError(f"n = {sizes} gives no rate; give two or more sizes, as [100, 10000]")
        members = checks.whole("members", members, _FEWEST_MEMBERS, limits.MAX_MEMBERS)
        try:
            plan = Schedule(sizes[-1], t_end, dt, 2, None)
            seed = particles.simulate(model, 1, 0, dt, seed=seed).seed
        except particles.InputError as error:
            raise InputError(str(error)) from None
        return cls(model, np.array(sizes), members, plan.t_end, plan.dt, seed, workers, scheduler)

    def count(
        self, age_edges: Array, bins: Projections, progress: bool
    ) -> tuple[Indices, tuple[str, ...]]:
        """The particles at ``t_end``, by (n, member, age, direction, bin); and any warnings."""
        shape = (self.n.size, self.members, age_edges.size - 1, *bins.shape)
        remedy = "give fewer members, sizes or bands"
        limits.require_within("bins", math.prod(shape), limits.MAX_VALUES_IN_MEMORY // 10, remedy)
        counts, complaints = np.empty(shape, dtype=np.int32), set()
        tasks, job = self._tasks(), partial(self._run, age_edges, bins)
        outcomes = run_tasks(job, tasks, workers=self.workers, scheduler=self.scheduler)
        runs = self.n.size * self.members
        with closing(outcomes), tqdm(desc="validate", total=runs, disable=not progress) as bar:
            for (size, members), outcome in outcomes:
                if isinstance(outcome, Failure):
                    raise FemageError(f"a run with n = {self.n[size]} failed: {outcome.reason}")
                counts[size, members] = outcome[0]
                complaints.update(outcome[1])
                bar.update(len(members))
        return counts, tuple(sorted(complaints))

    def _tasks(self) -> Iterator[_Task]:
        """The runs, dealt evenly to the workers. Those of one task share their tables."""
        import loky

        # A cluster's size is not known, so there each run is a task.
        workers = self.members if self.scheduler else self.workers or loky.cpu_count()
        # The largest first, so that no worker is left alone with one at the end.
        for size in reversed(range(self.n.size)):
            steps = self.members * int(self.n[size]) * self.t_end / self.dt
            parts = min(workers * (1 + int(steps / workers / _STEPS_IN_A_TASK)), self.members)
            yield from ((size, range(first, self.members, parts)) for first in range(parts))

    def _run(self, age_edges: Array, bins: Projections, task: _Task) -> tuple[Indices, list[str]]:
        size, members = task
        counts = np.zeros((len(members), age_edges.size - 1, *bins.shape), dtype=np.int32)
        directions = np.arange(bins.shape[0])[:, None]
        # A warning in another process would be lost.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            schedule = Schedule(int(self.n[size]), self.t_end, self.dt, 2, None)
            simulator = Simulator(self.model, schedule)
            for histogram, member in zip(counts, members, strict=True):
                last = simulator.run(self.seed, size * self.members + member).final
                where = bin_of(age_edges, last.ages), directions, bins.bins_of(last.opinions)
                np.add.at(histogram, where, 1)
        return counts, [str(w.message) for w in caught if w.category is RuntimeWarning]
