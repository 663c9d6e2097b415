"""Particle runs, each reduced to a histogram where it ran."""

import math
import warnings
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np
from tqdm.auto import tqdm

import particles
from femage import checks, limits
from femage.analysis.engines import Failure, check_engine, run_tasks
from femage.analysis.histograms import bin_of
from femage.analysis.projections import Projections
from femage.errors import FemageError, InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array, Indices
from particles.schedule import Schedule

_FEWEST_MEMBERS = 4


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
        # The largest first, so that no worker is left alone with one at the end.
        tasks = list(np.ndindex(shape[:2]))[::-1]
        job = partial(self._run, age_edges, bins)
        runs = run_tasks(job, tasks, workers=self.workers, scheduler=self.scheduler)
        with closing(runs):
            for task, outcome in tqdm(runs, "validate", len(tasks), disable=not progress):
                if isinstance(outcome, Failure):
                    raise FemageError(f"a run with n = {self.n[task[0]]} failed: {outcome.reason}")
                counts[task] = outcome[0]
                complaints.update(outcome[1])
        return counts, tuple(sorted(complaints))

    def _run(
        self, age_edges: Array, bins: Projections, task: tuple[int, ...]
    ) -> tuple[Array, list[str]]:
        n, stream = int(self.n[task[0]]), task[0] * self.members + task[1]
        # A warning in another process would be lost.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            last = particles.simulate(
                self.model, n, self.t_end, self.dt, seed=self.seed, member=stream, frames=2
            ).final
        counts, directions = np.zeros((age_edges.size - 1, *bins.shape)), np.arange(bins.shape[0])
        where = bin_of(age_edges, last.ages), directions[:, None], bins.bins_of(last.opinions)
        np.add.at(counts, where, 1)
        return counts, [str(w.message) for w in caught if w.category is RuntimeWarning]
