"""Error against time for femage, the paper's scheme and two tuned peers; and everyday work.

All is measured in one run, which needs an idle machine. py-pde is measured if the ``benchmark``
extra is installed.
"""

import argparse
import dataclasses
import importlib.util
import multiprocessing
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import femage
from studies import references, scaling, workloads
from studies.common import options, print_table
from studies.timing import best_seconds

TABLE = "two_clusters_t20"
PAPER, COMPILED, PYPDE = "paper's scheme", "paper's scheme, compiled", "py-pde"
#: Bare solves: the cells in opinion and in age, and step_tol.
LADDER = (
    (18, 5, 0.1), (22, 6, 0.03), (24, 8, 0.03), (26, 10, 0.01), (37, 19, 1e-3), (40, 22, 1e-3),
    (40, 24, 1e-3), (56, 44, 1e-4), (60, 50, 1e-4),
)  # fmt: skip


@dataclass(frozen=True)
class Point:
    """One solver with one setting: its error, warm solve time and whole-process time."""

    solver: str
    setting: dict[str, Any]
    error: float
    warm: float
    whole: float


def problem() -> tuple[Any, float, float, float]:
    model = references.model(TABLE)
    return model.interaction, model.ageing_rate, model.noise, 20


def prepare(solver: str, setting: dict[str, Any]) -> Callable[[], Any]:
    """A function that solves the problem. Each peer is imported in its own process only."""
    if solver == PAPER:
        from studies.peers.paper_scheme import paper_scheme

        return partial(paper_scheme, *problem(), **setting)
    if solver == COMPILED:
        from studies.peers.compiled_scheme import compiled_scheme

        return partial(compiled_scheme, *problem(), **setting)
    if solver == PYPDE:
        from studies.peers.pypde import pypde_solver

        return pypde_solver(*problem(), **setting)
    warnings.simplefilter("ignore", femage.ResolutionWarning)  # some are coarse on purpose
    return lambda: femage.evolve(references.model(TABLE), 20, **setting).final


def _measure_here(solver: str, setting: dict[str, Any], launched: float) -> Point:
    solve = prepare(solver, setting)
    start = time.time()
    solution = solve()
    end = time.time()
    warm = end - start if solver == PAPER else best_seconds(solve)  # NumPy has nothing to warm
    return Point(solver, setting, references.error(solution, TABLE), warm, end - launched)


def measure(solver: str, **setting: Any) -> Point:
    """Solve in a new process, so that its start, imports and any compilation are timed too."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, solver, setting, time.time()).result()


def contest(quick: bool) -> list[Point]:
    """The paper's scheme first, then femage's defaults, then everything else."""
    from studies.peers.compiled_scheme import fewest_stable_steps

    prepare("femage", {"frames": 2, "opinion": 8, "age": 2})()  # fills the compiler's cache
    points = [measure(PAPER, cells=100, dt=0.01) if quick else measure(PAPER), measure("femage")]
    for opinion, age, step_tol in [] if quick else LADDER:
        points.append(measure("femage", opinion=opinion, age=age, step_tol=step_tol, frames=2))
    for cells in [200] if quick else [250, 350, 500, 700, 1000]:
        points.append(measure(COMPILED, cells=cells, steps=fewest_stable_steps(*problem(), cells)))
    if importlib.util.find_spec("pde") and not quick:
        for ages, opinions in [(70, 700), (100, 1000)]:
            points.append(measure(PYPDE, ages=ages, opinions=opinions))
    return points


def least_lead(points: list[Point], peer: str) -> float:
    """Over the peer's points: its warm time over that of the quickest femage run as accurate."""
    ours = [point for point in points if point.solver == "femage"]
    return min(
        theirs.warm / min(point.warm for point in ours if point.error <= theirs.error)
        for theirs in points
        if theirs.solver == peer
    )


def finer(run: femage.Trajectory) -> femage.Trajectory:
    """The same run with twice the age cells and steps, and half as many opinion cells more."""
    numerics = run.numerics.scaled(run.model, 1.5, 2).with_longer_steps(1 / 2)
    return femage.evolve(run.model, run.times[-1], times=run.times, **numerics.options())


def error_of(run: femage.Trajectory, truth: femage.Trajectory) -> float:
    """The largest L1 distance at any age, in any frame but the first."""
    return max(femage.distance(*pair, "all") for pair in zip(run[1:], truth[1:], strict=True))


def against_peers(points: list[Point], truth: femage.Trajectory) -> Iterator[tuple[str, str]]:
    """How many times as fast as the other solvers. The errors are over all ages and frames."""
    paper, default = points[:2]
    error = error_of(femage.evolve(truth.model, 20), truth)
    yield "defaults against the paper's scheme", f"{paper.warm / default.warm:.0f}× at {error:.1e}"
    if bare := cheapest_bare(points, truth, 1e-3):
        yield "a bare solve against it", f"{paper.warm / bare[0]:.0f}× at {bare[1]:.1e}"
    for peer in sorted({point.solver for point in points} & {COMPILED, PYPDE}):
        yield f"least lead over {peer}", f"{least_lead(points, peer):.1f}×"
    steady = partial(femage.steady_state, truth.model, guess=lambda x: 1 + 0 * x)
    error = references.error(steady().state, "two_clusters_steady")
    figure = f"{paper.warm / best_seconds(steady):.0f}× at {error:.0e}"
    yield "steady state against the paper's scheme", figure


def cheapest_bare(
    points: list[Point], truth: femage.Trajectory, allowed: float
) -> tuple[float, float] | None:
    """The time and the error of the quickest bare solve that is that good at all ages and times."""
    bare = (point for point in points if point.solver == "femage" and point.setting)
    for point in sorted(bare, key=lambda point: point.warm):
        if point.error <= allowed:  # the frames that are kept do not change the steps
            setting: Any = point.setting | {"frames": len(truth)}
            run = femage.evolve(truth.model, 20, **setting)
            if (error := error_of(run, truth)) <= allowed:
                return point.warm, error
    return None


def everyday(points: list[Point], checkouts: list[Path]) -> Iterator[list[str]]:
    """For each piece of work: its time and outcome in each checkout, and the ratio of the times."""
    for name in (*workloads.RUNS, *workloads.ANALYSES):
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder) / f"{number}.nc" for number in range(len(checkouts))]
            seconds = [workloads.timed(name, *pair) for pair in zip(checkouts, files, strict=True)]
            results = list(map(femage.load, files))
            if name in workloads.ANALYSES:
                yield _row(name, seconds, list(map(_outcome, results)))
                continue
            run = results[0]
            if name == "listeners":  # a file does not hold the functions of a model
                run = dataclasses.replace(run, model=references.model(name))
            truth = finer(run)
            outcomes = [f"error {error_of(each, truth):.1e}" for each in results]
        if name == workloads.RUNS[0] and (bare := cheapest_bare(points, truth, 1e-4)):
            outcomes[0] += f"; {seconds[0] / bare[0]:.1f} bare solves of error {bare[1]:.1e}"
        yield _row(name, seconds, outcomes)
    times, sizes = zip(*map(workloads.second_run, checkouts), strict=True)
    yield _row("a second femage run two-clusters", times, [f"{size:.1f} MB" for size in sizes])


def _outcome(result: Any) -> str:
    if isinstance(result, femage.SteadyStates):
        return f"{len(result.found)} states"
    if isinstance(result, femage.Stability) and (mode := result.leading):
        return f"growth rate {mode.eigenvalue.real:.4g} ± {mode.error_estimate:.0e}"
    return str(result.verdict)


def _row(name: str, seconds: Sequence[float], outcomes: Sequence[str]) -> list[str]:
    cells = [f"{time:.1f} s, {outcome}" for time, outcome in zip(seconds, outcomes, strict=True)]
    print(name, *cells, sep="; ", file=sys.stderr)  # the whole table takes minutes
    return [name, *cells, *(f"{other / seconds[0]:.2f}×" for other in seconds[1:])]


def draw(points: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, clock in zip(panels, ("warm", "whole"), strict=True):
        for solver in dict.fromkeys(point.solver for point in points):
            curve = sorted(
                (p.error, getattr(p, clock))
                for p in points
                if p.solver == solver and (p.setting or solver != "femage")
            )
            axes.loglog(*np.transpose(curve)[::-1], "o-", label=solver)
        axes.loglog(
            getattr(points[1], clock), points[1].error, "k*", ms=13, label="femage, defaults"
        )
        axes.set_xlabel({"warm": "warm solve (s)", "whole": "whole process (s)"}[clock])
        axes.grid(alpha=0.3)
        axes.set_xticks([0.1, 1, 10, 100][clock == "whole" :])
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    panels[0].set_ylabel("largest L1 error, two clusters at t = 20")
    panels[1].legend(loc=(0.38, 0.38))
    figure.savefig(path, dpi=100)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="another checkout, to do the same work")
    chosen = options(parser, argv)
    points = contest(chosen.quick)
    print_table(
        ("solver", "setting", "error", "warm (s)", "whole (s)"),
        (
            (p.solver, p.setting or "defaults", f"{p.error:.1e}", f"{p.warm:.3f}", f"{p.whole:.2f}")
            for p in points
        ),
    )
    draw(points, chosen.output / "benchmark.png")
    warnings.simplefilter("ignore", femage.ResolutionWarning)  # the errors are measured
    truth = finer(femage.evolve(references.model(TABLE), 20))
    sizes = chain(scaling.growth(chosen.quick), scaling.threading(chosen.quick))
    print_table(("work", "measured"), chain(against_peers(points, truth), sizes))
    if not chosen.quick:
        others = [chosen.against] if chosen.against else []
        header = "work", "this checkout", *["the other", "times as fast"] * len(others)
        print_table(header, everyday(points, [workloads.ROOT, *others]))


if __name__ == "__main__":
    main()
