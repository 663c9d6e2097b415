"""Single runs and ensembles."""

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
    checked = CheckedModel(model)
    schedule.require_room(runs=1, dimension=checked.dimension)
    # Imported late: Numba is slow to load.
    from particles.stepping import Stepper

    seeds = np.random.SeedSequence(seed, spawn_key=(member,))
    stepper = Stepper(checked, schedule.n, min(schedule.dt, schedule.t_end), seeds)
    opinions = np.empty((schedule.times.size, schedule.n, *checked.point_shape))
    ages, birth_times = np.empty((2, schedule.times.size, schedule.n))
    rows = iter(range(schedule.times.size))

    def keep(frame: Frame) -> None:
        row = next(rows)
        opinions[row], ages[row], birth_times[row] = frame.opinions, frame.ages, frame.birth_times

    if schedule.times[0] == 0:
        keep(stepper.frame())
    for end, between, at_end in _with_bar(schedule) if progress else schedule:
        stepper.step(end, between, keep)
        for _ in range(at_end):
            keep(stepper.frame())
    return Swarm(schedule.times, opinions, ages, birth_times, schedule.dt, seed, member)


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
    run = partial(simulate, model, n, t_end, dt, seed=_chosen(seed), times=schedule.times)
    return list(map(partial(_run_member, run), range(members)))


def _run_member(run: Callable[..., Swarm], member: int) -> Swarm:
    return run(member=member)


def _chosen(seed: int | None) -> int:
    # 63 bits fit the signed integers of file formats.
    return secrets.randbits(63) if seed is None else checks.integer("seed", seed, 0)


def _with_bar(schedule: Schedule) -> Iterable[Any]:
    from tqdm.auto import tqdm

    return tqdm(schedule, total=schedule.steps, unit="step", desc="particles")
