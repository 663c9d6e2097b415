"""Single runs and ensembles."""

import builtins
import secrets
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from particles import checks
from particles.model import CheckedModel, ModelLike
from particles.schedule import Schedule
from particles.swarm import Frame, Swarm


def simulate(
    model: ModelLike,
    n: int,
    t_end: float,
    dt: float = 0.01,
    *,
    seed: int | None = None,
    member: int = 0,
    frames: int | None = None,
    times: ArrayLike | None = None,
    progress: bool = False,
) -> Swarm:
    """Simulate ``n`` particles from t = 0 to ``t_end`` by the Euler-Maruyama scheme.

    Args:
        model: A ``femage.Model``, or any object with its fields.
        n: The number of particles, N.
        t_end: The final time. The last step is shortened to reach it.
        dt: The time step. The bias is of first order in it.
        seed: Fixes the run. Default: a fresh one, which the result records.
        member: Which of the seed's independent streams to use.
        frames: How many equally spaced frames to keep, 0 and ``t_end`` included. Default: 201,
            or fewer for a short run or a large swarm. The choice does not change the run.
        times: The times of the frames, in place of ``frames``. ``t_end`` is always kept.
        progress: Whether to show a progress bar.

    Raises:
        InputError: For bad input, or a request past the limits.
    """
    schedule = Schedule(n, t_end, dt, frames, times)
    seed, member = _chosen(seed), checks.integer("member", member, 0)
    return Simulator(model, schedule).run(seed, member, progress)


def ensemble(
    model: ModelLike,
    n: int,
    t_end: float,
    dt: float = 0.01,
    *,
    members: int,
    seed: int | None = None,
    frames: int | None = None,
    times: ArrayLike | None = None,
    map: Callable[..., Iterable[Swarm]] = map,
) -> list[Swarm]:
    """Independent runs, of which the k-th is ``simulate(..., seed=seed, member=k)``.

    Args:
        model: As for :func:`simulate`, like ``n``, ``t_end``, ``dt``, ``seed`` and ``times``.
        members: The number of runs.
        frames: How many frames each run keeps. Default: the first and the last.
        map: What runs the members, such as an executor's ``map``. The results are the same.
    """
    members = checks.integer("members", members, 1)
    checks.within_limit("members", members, checks.MAX_MEMBERS, "lower members")
    schedule = Schedule(n, t_end, dt, 2 if frames is None and times is None else frames, times)
    schedule.require_room(runs=members, dimension=CheckedModel(model).dimension)
    seed = _chosen(seed)
    if map is builtins.map:
        return list(map(partial(Simulator(model, schedule).run, seed), range(members)))
    run = partial(simulate, model, n, t_end, dt, seed=seed, times=schedule.times)
    return list(map(partial(_run_member, run), range(members)))


class Simulator:
    """Runs of one model on one ``schedule``, one after another, with its tables built once."""

    def __init__(self, model: ModelLike, schedule: Schedule) -> None:
        checked = CheckedModel(model)
        schedule.require_room(runs=1, dimension=checked.dimension)
        # Imported late: Numba is slow to load.
        from particles.stepping import Tables

        self._schedule = schedule
        self._tables = Tables(checked, schedule.n, min(schedule.dt, schedule.t_end))

    def run(self, seed: int, member: int, progress: bool = False) -> Swarm:
        """The run that has the stream ``member`` of ``seed``."""
        from particles.stepping import Stepper

        schedule = self._schedule
        stepper = Stepper(self._tables, np.random.SeedSequence(seed, spawn_key=(member,)))
        opinions = np.empty((schedule.times.size, schedule.n, *self._tables.model.point_shape))
        ages, births = np.empty((2, schedule.times.size, schedule.n))
        rows = iter(range(schedule.times.size))

        def keep(frame: Frame) -> None:
            row = next(rows)
            opinions[row], ages[row], births[row] = frame.opinions, frame.ages, frame.birth_times

        if schedule.times[0] == 0:
            keep(stepper.frame())
        for end, between, at_end in _with_bar(schedule) if progress else schedule:
            stepper.step(end, between, keep)
            for _ in range(at_end):
                keep(stepper.frame())
        return Swarm(schedule.times, opinions, ages, births, schedule.dt, seed, member)


def _run_member(run: Callable[..., Swarm], member: int) -> Swarm:
    return run(member=member)


def _chosen(seed: int | None) -> int:
    # 63 bits fit the signed integers of file formats.
    return secrets.randbits(63) if seed is None else checks.integer("seed", seed, 0)


def _with_bar(schedule: Schedule) -> Iterable[Any]:
    from particles.progress import tqdm

    return tqdm(schedule, total=schedule.steps, unit="step", desc="particles")
