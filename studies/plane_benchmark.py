"""Two opinions against the cohort solver, and against the paper's scheme in one opinion.

Run it on an idle machine. Each row is one warm solve in a process of its own.
"""

import multiprocessing
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import psutil
import skfem

import femage
from studies import benchmark, references
from studies.common import options, print_table
from studies.independent import cohorts, tables

TABLE, AIM = "two_topics", 2e-3
COHORTS = "cohorts, extrapolated"


class Row(NamedTuple):
    """One solve. ``mesh`` is femage's in opinion."""

    solver: str
    setting: str
    error: float
    seconds: float
    megabytes: float
    mesh: Any = None


def _peak_megabytes() -> float:
    if peak := getattr(psutil.Process().memory_info(), "peak_wset", None):  # Windows
        return peak / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if psutil.MACOS else 1e3)


def by_femage(setting: str, given: dict[str, Any]) -> Row:
    warnings.simplefilter("ignore", femage.ResolutionWarning)  # only the table's ages are judged
    model, times = references.model(TABLE), references.times(TABLE)
    femage.evolve(model.replace(), 0.1, frames=2, opinion=2, age=2)
    began = time.perf_counter()
    run = femage.evolve(model, times[-1], times=times, **given)
    seconds = time.perf_counter() - began
    setting += f": {run.numerics.shape[0]:,} × {run.numerics.shape[1]} nodes"
    setting += f", estimate {run.error_estimate:.1e}" if run.error_estimate else ""
    error = references.run_error(run, TABLE)
    return Row("femage", setting, error, seconds, _peak_megabytes(), run.numerics.opinion)


def by_cohorts(cells: int, dt: float) -> Row:
    cohorts.solve(tables.problem(TABLE), 10, 0.5, [0.5])  # which compiles it
    began = time.perf_counter()
    table = tables.by_cohorts(TABLE, cells, dt)
    seconds, error = time.perf_counter() - began, tables.distance_from_stored(table, TABLE)
    setting = f"{cells} and {2 * cells} cells each way, Δt = {dt:g} and half"
    return Row(COHORTS, setting, error, seconds, _peak_megabytes())


def apart(function: Any, *arguments: Any) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(argv: Sequence[str] | None = None) -> None:
    quick, bare = options(__doc__, argv).quick, {"age": 8, "step_tol": 1e-3}
    edges = np.linspace(-1, 1, 7 if quick else 9)
    squares = femage.Galerkin(8, skfem.MeshQuad.init_tensor(edges, edges))
    rows = [apart(by_femage, "equal squares of degree 8", {"opinion": squares, **bare})]
    if not quick:
        rows.append(apart(by_femage, "defaults", {}))
        rows.append(apart(by_femage, "bare, on their triangles", {"opinion": rows[1].mesh, **bare}))
    rows += [apart(by_cohorts, cells, 0.5) for cells in (40, 80)[: 2 - quick]]
    print_table(
        ("Solver", "Setting", "Error", "Seconds", "Peak MB"),
        ((*r[:2], f"{r.error:.1e}", f"{r.seconds:.1f}", f"{r.megabytes:.0f}") for r in rows),
    )
    if quick:
        return
    best = min(r.seconds for r in rows if r.solver != COHORTS and r.error <= AIM)
    errors, seconds = np.log([(r.error, r.seconds) for r in rows[:-3:-1]]).T
    others = {
        "the paper's scheme, in one opinion": benchmark.measure(benchmark.PAPER).warm,
        f"the first cohort run that is within {AIM:g}": rows[-1].seconds,
        f"the cohort runs, interpolated to {AIM:g}": np.exp(
            np.interp(np.log(AIM), errors, seconds)
        ),
    }
    header = ("Against", "Seconds", f"Over femage's quickest within {AIM:g}")
    print_table(header, ((name, f"{t:.1f}", f"{t / best:.1f}×") for name, t in others.items()))


if __name__ == "__main__":
    main()
