"""How time and memory grow with the problem, and which linear solver wins. Run it when idle."""

import tracemalloc
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import femage
from studies import references
from studies.common import options, print_table
from studies.timing import best_seconds

MODEL = references.model("two_clusters_t20")


def cost(budget: float, t_end: float, **settings: Any) -> tuple[float, float, float]:
    """Seconds a step (without set-up), seconds in all, and peak megabytes."""

    def run(until: float) -> femage.Trajectory:
        return femage.evolve(MODEL, until, **settings)

    run(t_end)
    tracemalloc.start()
    steps = run(t_end).steps
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    whole, set_up = (best_seconds(partial(run, t), budget) for t in (t_end, 0))
    return (whole - set_up) / steps, whole, peak


def growth(quick: bool) -> Iterator[tuple[str, ...]]:
    """Ten times the opinion unknowns, the age unknowns and the run's length, twice over."""
    measure = partial(cost, 0 if quick else 4)
    base: dict[str, Any] = {"opinion": 8, "age": 4} if quick else {"opinion": 37, "age": 19}
    for name in ("opinion", "age", "t_end"):
        # A fixed step that the finest age mesh allows, so that each run takes the same steps.
        settings = base | {"t_end": 5e-3 if quick else 0.03, "dt": 5e-4, "frames": 2}
        if name == "t_end":
            settings = base | {"t_end": 4, "frames": 2}
        sizes = [settings[name] * 10**power for power in range(2 if quick else 3)]
        costs = [measure(**settings | {name: size}) for size in sizes]
        clock = int(name == "t_end")
        for size, before, after in zip(sizes, costs, costs[1:], strict=False):
            yield (
                f"{name} from {size} to {10 * size}",
                f"{after[clock] / before[clock]:.1f}× a {'run' if clock else 'step'}",
                f"{after[2] / before[2]:.1f}× (to {after[2]:.0f} MB)",
            )


def solver_seconds(steady: bool, start: femage.State, **settings: Any) -> float:
    """The time of one coupled solve with its assembly and set-up."""
    if steady:
        mapping = femage.StationaryMap(MODEL, **settings)
        return best_seconds(partial(mapping.apply, mapping.heard(start)), 3, 3)
    run = partial(
        femage.evolve,
        MODEL,
        frames=2,
        start=start,
        stepper=femage.BackwardEuler(),
        dt=0.1,
        **settings,
    )
    one_step, set_up = (best_seconds(partial(run, t), 3, 3) for t in (0.1, 0))
    return (one_step - set_up) / 3  # a step is three solves


def solvers(quick: bool) -> Iterator[tuple[str, ...]]:
    """The coupled system of an implicit step and of the λ-problem, by each solver."""
    start = femage.steady_state(MODEL).state
    low = [(femage.FittedP1(n - 1), femage.Upwind(n)) for n in (32, 128, 256, 512, 1024)]
    high = [(femage.Galerkin(8, n), femage.UpwindDG(3, n // 2)) for n in (32, 64)]
    for steady in (False, True):
        for opinion, age in low[:1] if quick else low[1:] + high:
            multigrid = femage.Multigrid()
            general, amg, direct = (
                solver_seconds(steady, start, opinion=opinion, age=age, linear_solver=choice)
                for choice in ("superlu", multigrid, "direct")
            )
            shape = femage.Numerics.choose(MODEL, opinion=opinion, age=age).shape
            yield (
                "λ-problem" if steady else "time step",
                f"{shape[0]} × {shape[1]}, degree {opinion.degree}",
                *(f"{seconds:.3f}" for seconds in (general, amg, direct)),
                f"{max(multigrid.iterations)}",
                f"{general / amg:.1f}",
            )


def main(argv: Sequence[str] | None = None) -> None:
    quick = options(__doc__, argv).quick
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", femage.ResolutionWarning)  # cost is measured, not error
        print_table(("ten times", "time (target ≤ 13×)", "memory (target ≤ 13×)"), growth(quick))
        seconds = ("SuperLU (s)", "pyamg (s)", "structured (s)")
        print_table(("system", "nodes", *seconds, "cycles", "SuperLU / pyamg"), solvers(quick))


if __name__ == "__main__":
    main()
