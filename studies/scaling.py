"""How the time of a step grows with the unknowns, and what a second thread gains."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

import femage
from femage.linalg.threads import working_on
from femage.solvers.discretisation import Discretisation
from femage.solvers.dynamics import Dynamics
from studies import references
from studies.timing import best_seconds


def one_step(table: str, opinion: int, age: int) -> tuple[int, Callable[[], np.ndarray]]:
    """The unknowns, and a step once all age cells are open, which a short run would not reach."""
    model = references.model(table)
    on = Discretisation(model, femage.Numerics.choose(model, opinion=opinion, age=age))
    start = on.project(model.parts.first_population) / on.people

    def step() -> np.ndarray:
        dynamics = Dynamics(on)
        with working_on(start.size):
            u, error = on.numerics.stepper.step(dynamics, 0.0, start, 1e-5)
            dynamics.size(error)
        return u

    step()
    return start.size, step


def growth(quick: bool) -> Iterator[tuple[str, str]]:
    """Ten times the cells in each direction, twice over, on one thread."""
    cells = {"opinion": 4, "age": 4} if quick else {"opinion": 37, "age": 19}
    for name in cells:
        meshes = (cells | {name: cells[name] * 10**power} for power in range(2 if quick else 3))
        with threadpool_limits(1):
            steps = (one_step("two_clusters_t20", **mesh) for mesh in meshes)
            costs = [(size, best_seconds(step, 0 if quick else 2, 50)) for size, step in steps]
        for (_, before), (size, after) in pairwise(costs):
            yield (
                f"a step of {size:,} unknowns over one with a tenth of the {name} cells",
                f"{after / before:.1f}×",
            )


def _gain(work: Callable[[], np.ndarray], rounds: int) -> str:
    """One thread and two take turns, so that a drift in speed touches both."""
    seconds, results = np.empty((rounds, 2)), []
    for turn, threads in np.ndindex(seconds.shape):
        with threadpool_limits(1 + threads):
            seconds[turn, threads] = best_seconds(lambda: results.append(work()), 0)
        del results[:-2]
    one, two = seconds.min(axis=0)
    same = "the same" if np.array_equal(results[0], results[1]) else "other"
    return f"{one / two:.2f}× as fast, with {same} numbers"


def threading(quick: bool) -> Iterator[tuple[str, str]]:
    """Steps of each kind, and a whole run."""
    for label, table, opinion, age in (
        ("one opinion", "two_clusters_t20", 200, 80),
        ("a drift for each age", "listeners", 200, 80),
        ("two opinions", "two_topics", 17, 19),
    )[: 1 if quick else None]:
        size, step = one_step(table, opinion, age)
        yield f"two threads: a step of {size:,} unknowns, {label}", _gain(step, 1 if quick else 15)
    if not quick:
        model = references.model("two_clusters_t20")
        run = partial(femage.evolve, model, 20, opinion=200, age=80, frames=2)
        yield "two threads: a whole run of the first", _gain(lambda: run().state.coefficients, 1)
