"""From the solutions of a study to its errors, orders and verdict."""

import dataclasses
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from femage.age.space import AgeSpace
from femage.analysis.convergence.ladder import cells_per_axis, declared_order, unrefined
from femage.analysis.convergence.norms import error_norms
from femage.analysis.convergence.orders import Extrapolation, judge, slopes
from femage.analysis.convergence.problem import Problem, Solution
from femage.analysis.convergence.reference import Reference
from femage.analysis.convergence.result import Convergence, Level
from femage.errors import InputError
from femage.model.model import Model
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array, Function
from femage.solution.state import State


def assess(
    problem: Problem,
    refine: tuple[str, ...],
    solutions: list[Solution],
    reference: Reference | None = None,
) -> Convergence:
    """Measure against the exact solution, else ``reference``, else the last of ``solutions``."""
    states = [solution.state for solution in solutions]
    truth = reference.state if reference else problem.exact
    against = "reference run" if reference else problem.against
    measured = solutions if truth else solutions[:-1]
    changes = np.array([error_norms(*pair) for pair in pairwise(states)])
    declared = declared_order(solutions[0].numerics, refine)
    resolutions = _resolutions(refine, solutions, declared)
    # Errors against the finest run would flatter the last orders; successive changes do not.
    successive, errors = truth is None and declared is not None, changes
    if not successive:
        errors = np.array([error_norms(each.state, truth or states[-1]) for each in measured])
    orders = slopes(errors, resolutions[: len(measured)])

    others = unrefined(refine, steady=problem.t_end is None)
    others = [name for name in others if not (reference and name in reference.shared)]
    floor = partial(_unrefined_error, problem, solutions[0], others) if truth else None
    known = against if reference else "exact solution"
    verdict = judge(errors[:, 0, 0], changes[:, 0, 0], orders[:, 0, 0], declared, floor, known)
    if reference and errors[-1, 0, 0] < reference.trusted_above[0, 0]:
        found = f"the error, {errors[-1, 0, 0]:.0e}, is near that of the reference run"
        verdict = "floor", f"{found}, so the last order is in doubt; start coarser or stop sooner"
    shown = _interpolated(problem.exact, states[-1]) if problem.exact else states[-1]
    return Convergence(
        problem.model,
        refine,
        against,
        tuple(
            Level(each.numerics, each.state, each.steps, each.seconds, *found)
            for each, *found in zip(measured, errors, orders, strict=True)
        ),
        reference.state if reference else shown,
        tuple(
            Extrapolation.of(name, values, resolutions)
            for label, quantity in problem.quantities.items()
            for name, values in _values(problem.model, label, quantity, states).items()
        ),
        *verdict,
        successive=successive,
        reference=reference,
    )


def _unrefined_error(problem: Problem, first: Solution, others: list[str]) -> float:
    """The change of the first level when the directions ``others`` are refined."""
    numerics = first.numerics
    if not others:
        return 0.0
    if first.steps and numerics.dt:  # finer age cells need shorter steps
        numerics = dataclasses.replace(numerics, dt=numerics.dt / 3)
        first = first if "time" in others else problem.solve(numerics)
    finer = numerics.scaled(problem.model, **{name: 2 for name in others if name != "time"})
    return float(error_norms(first.state, problem.solve(finer).state)[0, 0])


def _values(
    model: Model, name: str, quantity: Callable[[State], Any], states: list[State]
) -> dict[str, Array]:
    """The ``quantity`` at each level, by its name. A pair becomes one in x and one in y."""
    columns = np.array([np.ravel(quantity(state)) for state in states], dtype=float).T
    if len(columns) not in (1, model.dimension):
        raise InputError(f"quantities[{name!r}] gives {len(columns)} values; let it give one")
    if model.periodic and quantity is State.mean:  # it may cross the seam between two levels
        pairs = zip(columns, model.parts.extent, strict=True)
        columns = np.array([np.unwrap(one[::-1], period=length)[::-1] for one, length in pairs])
    names = [name] if len(columns) == 1 else [f"{name} of x", f"{name} of y"]
    return dict(zip(names, columns, strict=True))


def _resolutions(
    refine: tuple[str, ...], solutions: list[Solution], declared: float | None
) -> Array:
    """log(1/h) in the direction of the lowest order, or the rise of the degree."""
    if declared is None:
        return np.arange(len(solutions), dtype=float)
    slowest = min(refine, key=lambda name: solutions[0].numerics.scheme(name).order)
    counts = [(*cells_per_axis(each.numerics), each.steps) for each in solutions]
    return np.log([count[("opinion", "age", "time").index(slowest)] for count in counts])


def _interpolated(exact: Function, finest: State) -> State:
    space = finest.opinion_space
    opinion = (
        PlaneSpace(space.tiling, space.degree + 3)
        if isinstance(space, PlaneSpace)
        else OpinionSpace(space.edges, space.degree + 3)
    )
    age = AgeSpace(finest.age_space.edges, finest.age_space.degree + 3)
    return State(opinion, age, exact(age.nodes, opinion.nodes[:, None]), finest.time)
