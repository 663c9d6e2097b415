"""The true solutions of the random cases, each with a measure of its own error."""

import hashlib
import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import femage
from studies.independent import closed_forms, cohorts
from studies.independent.functions import Array, Function, confidence
from studies.random_cases import COHORT_GRID, Case

POINTS = 1001
LAST_STRETCH = 0.05  # of a lifetime


class Truth(NamedTuple):
    """``frames`` holds, for each time, the rows P and ρ at each judged age, on equal cells in x.

    ``doubt`` estimates its own error, from the same at a lower resolution.
    """

    frames: list[Array]
    doubt: float


def distance(first: Sequence[Array], second: Sequence[Array]) -> float:
    """The largest L1 distance between two lists of frames. NaN is passed on."""
    gaps = np.concatenate([abs(one - other) for one, other in zip(first, second, strict=True)])
    return float(np.trapezoid(gaps, dx=2 / (gaps.shape[1] - 1)).max())


def sampled(case: Case, state: "femage.State", t: float, points: int = POINTS) -> Array:
    """femage's state at ``t`` lifetimes as a frame, in the units of the case."""
    x, ages = np.linspace(*case.opinions, points), np.interp(case.judged_ages(t), (0, 1), case.ages)
    slices = np.ptp(case.ages) * state.density(ages[:, None], x)
    return np.vstack([state.opinion_density(x), slices]) * np.ptp(case.opinions) / 2


def by_closed_form(case: Case, times: Sequence[float]) -> Truth:
    """For a constant φ: Gaussians if it is positive, else waves."""
    best, rough = (_closed_form(case, times, fineness) for fineness in (8, 4))
    return Truth(best, distance(best, rough))


def _closed_form(case: Case, times: Sequence[float], fineness: int) -> list[Array]:
    assert not isinstance(case.interaction, tuple)
    default = np.ones_like if case.splits else case.deaths.survival
    people = closed_forms.Population(case.deaths, case.profile or default, max(times), fineness)
    shapes = (*case.initial[::-1], *case.newborn)
    changes = (*(-age for age in case.splits[::-1]), 0, *case.switches)
    noise, pull = case.noise * np.sqrt(case.lifetime), case.interaction * case.lifetime
    if pull:
        opinions = closed_forms.contracting(shapes, changes, noise, pull, people)
    else:
        opinions = closed_forms.diffusing(shapes, changes, noise, case.circle)
    x, bands = np.linspace(-1, 1, POINTS), np.array(case.deaths.edges)

    def frame(t: float) -> Array:
        breaks = np.concatenate([case.lines(t), bands, (bands + t) % 1])
        (nodes, weights), ages = closed_forms.age_rule(breaks, 40 * fineness), case.judged_ages(t)
        everyone = (weights * people(t, nodes)) @ opinions(t, nodes, x)
        return np.vstack([everyone, people(t, ages)[:, None] * opinions(t, ages, x)])

    return [frame(t) for t in times]


def by_cohorts(case: Case, times: Sequence[float]) -> Truth:
    """For walls, uniform ages, no deaths, and no jumps but those in x."""
    bounds = case.interaction

    def interaction(a: Array, r: Array) -> Array:
        return confidence(r, *bounds) if isinstance(bounds, tuple) else np.full_like(r, bounds)

    def on_nodes(shape: Function) -> Function:  # a node on a jump takes the mean of its sides
        return lambda x: shape(x - 1e-9) + shape(x + 1e-9)

    (newborn,), (initial,), kernel = case.newborn, case.initial, case.kernel
    # M(b) is passed as one row, so that all ages share one drift.
    attention = (lambda a, b: kernel(0 * b, b)) if kernel and kernel.form == "M(b)" else kernel
    functions = on_nodes(newborn), on_nodes(initial)
    problem = cohorts.Problem(
        interaction, 1 / case.lifetime, case.noise, *functions, age_kernel=attention
    )

    # A jump in μ is still a thin layer at the youngest age that is judged.
    cells = COHORT_GRID * (2 if getattr(newborn, "height", 0) else 1)
    dt, outputs = case.lifetime / COHORT_GRID, [case.lifetime * t for t in times]

    def solved(k: int) -> list[Array]:
        frames = cohorts.solve(problem, k * cells, dt / k, outputs)
        pairs = zip(frames, times, strict=True)
        return [frame.columns(case.judged_ages(t).tolist()) for frame, t in pairs]

    coarse, middle, fine = map(solved, (1, 2, 4))
    rough, best = (
        [cohorts.richardson(*pair)[:, 0] for pair in zip(low, high, strict=True)]
        for low, high in ((coarse, middle), (middle, fine))
    )
    # At fourth order, the error is a fifteenth of this change. A tenth leaves some room.
    return Truth(best, distance([frame[:, ::2] for frame in best], rough) / 10)


def fine_run(
    case: Case,
    times: Sequence[float],
    start: "femage.State | None" = None,
    fineness: float = 1.0,
    ages: Array | None = None,
) -> "femage.Trajectory":
    """One bare solve by femage, on meshes that are much finer than any tolerance here needs."""
    boxes = [x for shape in (*case.newborn, *case.initial) for x in getattr(shape, "box", ())]
    fixed = np.unique([-1, *boxes, 1])
    # Each stretch between jumps gets its own cells, which are narrower towards its ends.
    edges = [np.array([1.0])]
    for low, width in zip(fixed, np.diff(fixed), strict=False):
        share = np.linspace(0, 1, int(np.ceil(fineness * (1 + 10 * width))), endpoint=False)
        edges.append(low + width * (share - 0.6 * np.sin(2 * np.pi * share) / (2 * np.pi)))
    cells = np.interp(np.sort(np.concatenate(edges)), (-1, 1), case.opinions)
    return femage.evolve(
        case.model(),
        case.lifetime * times[-1],
        times=case.lifetime * np.array(times),
        start=start,
        opinion=femage.Galerkin(degree=9, cells=cells),
        age=femage.UpwindDG(degree=5, cells=round(20 * fineness) if ages is None else ages),
        stepper=femage.ImexRK(order=4),
        step_tol=1e-6 / fineness**4,
    )


def by_finer_run(case: Case, start: "femage.State | None") -> Truth:
    """For any case, but by femage itself."""
    best, rough = (_finer_frames(case, start, fineness) for fineness in (1.0, 0.7))
    return Truth(best, distance(best, rough))


def _finer_frames(case: Case, start: "femage.State | None", fineness: float) -> list[Array]:
    # Where μ jumps or breaks the walls' zero flux, the youngest judged age still has a thin layer.
    # Cells that resolve it make the steps short, so only the stretch before each frame has them.
    earlier = [max(t - LAST_STRETCH, case.start) for t in case.times]
    run = fine_run(case, earlier, start, fineness)
    shares = np.array([0, 0.004, 0.009, 0.017, 0.03, 0.05]) / fineness
    ages = np.interp(np.append(shares, np.linspace(0.1, 1, 10)), (0, 1), case.ages)
    # The jumps of M and d get edges too, and one beside them would leave a sliver.
    jumps = np.array([*case.deaths.edges, *(case.kernel.bands.edges if case.kernel else ())])
    gaps = np.abs(ages[1:-1, None] - np.interp(jumps, (0, 1), case.ages)).min(axis=1, initial=1e9)
    ages = np.delete(ages, 1 + np.flatnonzero(gaps < 0.005 * np.ptp(case.ages)))
    ends = (
        fine_run(case, [t], run.at(case.lifetime * before), fineness, ages).final
        for before, t in zip(earlier, case.times, strict=True)
    )
    return [sampled(case, *pair) for pair in zip(ends, case.times, strict=True)]


def independent(case: Case, times: Sequence[float], cache: Path | None) -> Truth:
    """The truth that owes nothing to femage, kept in ``cache`` until the case or code changes."""
    solver = by_cohorts if case.truth == "cohorts" else by_closed_form
    if cache is None:
        return solver(case, times)
    code = (Case, Truth, cohorts, closed_forms, confidence)
    sources = [Path(inspect.getfile(part)).read_bytes() for part in code]
    key = repr((case, times)).encode() + b"".join(sources)
    path = cache / f"truth-{case.seed}-{hashlib.sha256(key).hexdigest()[:12]}.npz"
    if not path.exists():
        frames, doubt = solver(case, times)
        unfinished = path.with_suffix(".part.npz")
        np.savez(unfinished, *frames, doubt=doubt)
        unfinished.replace(path)
    with np.load(path) as kept:
        return Truth([kept[f"arr_{k}"] for k in range(len(times))], float(kept["doubt"]))
