"""The convergence harness: one problem, solved on ever finer numerics."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Unpack

from femage.analysis.convergence.assessment import assess
from femage.analysis.convergence.ladder import Ladder, checked_levels, with_accurate_steps
from femage.analysis.convergence.problem import Problem
from femage.analysis.convergence.result import Convergence
from femage.model.model import Model
from femage.solution.state import State
from femage.solvers.numerics import Options
from particles.progress import tqdm


def converge(
    model: Model,
    t_end: float | None = None,
    *,
    refine: str | Iterable[str] = "opinion",
    levels: int = 4,
    ratio: float = 2,
    exact: Callable[..., Any] | None = None,
    manufactured: Callable[..., Any] | None = None,
    source: Callable[..., Any] | None = None,
    guess: Any = None,
    quantities: Mapping[str, Callable[[State], float]] | None = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> Convergence:
    """Measure errors and orders of convergence, for any schemes and stepper.

    Without ``exact`` or ``manufactured``, one more level is solved. Each level is then measured
    against the next, or against the finest where a degree rises.

    Args:
        model: What to solve.
        t_end: The time at which to compare. None means the steady state.
        refine: One or more of ``"opinion"``, ``"age"``, ``"time"``, ``"opinion-degree"`` and
            ``"age-degree"``.
        levels: The number of solutions to measure.
        ratio: The growth of cells and time steps from level to level. Degrees rise by 1. In two
            opinions it counts along each axis, and a mesh that you give takes powers of 2 only.
        exact: The true ρ(t, a, x), or ρ(a, x) for a steady state or for ``t_end`` alone. In two
            opinions y follows x.
        manufactured: A smooth ρ to be made exact by :func:`manufacture`.
        source: As for :func:`evolve` or :func:`steady_state`.
        guess: As for :func:`steady_state`.
        quantities: Functions of a :class:`State` to extrapolate, beside the mean and variance.
        progress: Whether to show a progress bar.
        **options: The first level's numerics, as for :func:`evolve`. Cells that are refined but
            left open start at half their default. All time steps are equal; without ``dt``
            they are as many as adaptive ones with ``step_tol``, or as stability needs.
    """
    ladder = Ladder.checked(model, refine, ratio, steady=t_end is None)
    count, first = checked_levels(levels), ladder.first(options)
    problem = Problem.posed(model, t_end, exact, manufactured, source, quantities)
    meshes = [ladder.in_space(first, level) for level in range(count + (problem.exact is None))]
    if t_end is None:
        # One guess for all keeps the levels on one branch and their times comparable.
        problem = dataclasses.replace(problem, guess=problem.steady_state(guess, meshes[0]))
    else:
        if problem.exact and options.get("step_tol") is None:
            meshes = with_accurate_steps(ladder, meshes)
        meshes = problem.with_steps(ladder, meshes, problem.first_steps(ladder, meshes))
    solutions = [problem.timed(each) for each in tqdm(meshes, leave=False, disable=not progress)]
    return assess(problem, ladder.refine, solutions)
