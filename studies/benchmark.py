"""Error against time for femage, the paper's scheme and two tuned peers, all in one run.

Run it on an idle machine. py-pde is measured if the ``benchmark`` extra is installed.
"""

import importlib.util
import multiprocessing
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import femage
from studies import references
from studies.common import options, print_table
from studies.timing import best_seconds

TABLE = "two_clusters_t20"
PAPER, COMPILED, PYPDE = "paper's scheme", "paper's scheme, compiled", "py-pde"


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
    for opinion, age in [] if quick else [(18, 5), (22, 8), (28, 12), (37, 19), (46, 30), (60, 50)]:
        points.append(measure("femage", opinion=opinion, age=age, frames=2))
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


def command_seconds(*arguments: str) -> float:
    command = [sys.executable, "-m", "femage", *arguments]
    return best_seconds(partial(subprocess.run, command, check=True, capture_output=True), 6, 3)


def ratios(points: list[Point], quick: bool) -> list[tuple[str, str]]:
    """Each piece of work, and what was measured."""
    paper, default = points[:2]
    warnings.simplefilter("ignore", femage.ResolutionWarning)  # the shared meshes are coarse
    timed = partial(best_seconds, budget=0 if quick else 2)
    rows = [("defaults against the paper's scheme", f"{paper.warm / default.warm:.0f}×")]
    for peer in sorted({point.solver for point in points} & {COMPILED, PYPDE}):
        rows.append((f"least lead over {peer}", f"{least_lead(points, peer):.1f}×"))

    def steady() -> femage.SteadyState:
        return femage.steady_state(references.model(TABLE), guess=lambda x: 1 + 0 * x)

    error = references.error(steady().state, "two_clusters_steady")
    seconds = timed(steady)
    figure = f"{paper.warm / seconds:.0f}× ({seconds:.2f} s, error {error:.0e})"
    rows.append(("steady state against the paper's scheme", figure))

    plain = references.model(TABLE)
    t_end = 1 if quick else 20
    ways: list[Any] = [{}, femage.evolve(plain, t_end).numerics.options()]
    costs = [timed(partial(femage.evolve, plain, t_end, **given)) for given in ways]
    rows.append(("defaults over a bare solve on their meshes", f"{costs[0] / costs[1]:.2f}"))

    table = np.random.default_rng(0).uniform(0.5, 1.5, (16, 16))
    dense = plain.replace(age_kernel=femage.BandTable(np.linspace(0, 1, 17), table))
    meshes: Any = {"opinion": 37, "age": np.linspace(0, 1, 33)}
    costs = [timed(partial(femage.evolve, model, t_end, **meshes)) for model in (dense, plain)]
    rows.append(
        ("a dense 16 × 16 kernel over M = 1, on the same meshes", f"{costs[0] / costs[1]:.1f}")
    )

    rows.append(("femage --help", f"{command_seconds('--help'):.2f} s"))
    if not quick:
        with tempfile.TemporaryDirectory() as folder:
            seconds = command_seconds("run", "two-clusters", "-o", folder, "--force")
        rows.append(("a second femage run two-clusters", f"{seconds:.1f} s"))
    return rows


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
    panels[0].set_ylabel("largest L1 error, two clusters at t = 20")
    panels[1].legend(loc="lower right")
    figure.savefig(path, dpi=100)


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    points = contest(chosen.quick)
    print_table(
        ("solver", "setting", "error", "warm (s)", "whole (s)"),
        (
            (p.solver, p.setting or "defaults", f"{p.error:.1e}", f"{p.warm:.3f}", f"{p.whole:.2f}")
            for p in points
        ),
    )
    draw(points, chosen.output / "benchmark.png")
    print_table(("work", "measured"), ratios(points, chosen.quick))


if __name__ == "__main__":
    main()
