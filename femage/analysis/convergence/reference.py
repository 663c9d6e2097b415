"""The one run against which schemes are compared where no exact solution is known."""

import dataclasses
import math
from dataclasses import dataclass

from femage.analysis.convergence.ladder import DIRECTIONS, Ladder, cells_per_axis, raised
from femage.analysis.convergence.norms import error_norms
from femage.analysis.convergence.problem import Problem, Solution
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.steppers.runge_kutta import ImexRK

_MARGIN = 10
_RUNS = 3  # the first is as fine as the finest level, and each of the others twice the one before


@dataclass(frozen=True, eq=False)
class Reference:
    """A much finer run with the default schemes.

    Attributes:
        numerics: How it was solved.
        state: The steady or final state.
        steps: The number of time steps; 0 for a steady state.
        errors: Its distance from a run half as fine, laid out as the errors of a level. This
            overstates its error if it converges at first order or faster.
        shared: The directions in which it is like all levels. Their error is not measured.
    """

    numerics: Numerics
    state: State
    steps: int
    errors: Array
    shared: tuple[str, ...]

    @property
    def trusted_above(self) -> Array:
        """The errors of a level that its own may change by a tenth."""
        return _MARGIN * self.errors


def reference_meshes(
    problem: Problem, levels: list[Numerics], shared: tuple[str, ...]
) -> list[Numerics]:
    """Ever finer numerics, which are like all ``levels`` in the directions ``shared``."""
    model, t_end = problem.model, problem.t_end
    finer = tuple(name for name in DIRECTIONS[: 3 if t_end else 2] if name not in shared)
    first = dataclasses.replace(levels[0], linear_solver="auto")
    for axis, name in enumerate(DIRECTIONS[:2]):
        if name in finer:
            default = Numerics.choose(model).scheme(name)
            rise = max(each.scheme(name).degree for each in levels) - default.degree
            scheme = raised(name, default, max(rise, 0))
            first = dataclasses.replace(first, **{name: scheme})
            own, *nodes = (
                cells_per_axis(each)[axis] * (each.scheme(name).degree + 1)
                for each in (first, *levels)
            )
            factor = max(nodes) / own
            # The default cells of the plane are too dear to take where the levels need fewer.
            least = 0 if name == "opinion" and first.tiling else 1
            first = first.scaled(model, **{name: max(factor, least)})
    ladder = Ladder(model, finer, 2)
    if t_end is None or "time" in shared:
        return [ladder.in_space(first, run) for run in range(_RUNS)]
    step_tol = min(each.step_tol for each in levels)
    first = dataclasses.replace(first, stepper=ImexRK(4), step_tol=step_tol, dt=None)
    meshes = [ladder.in_space(first, run) for run in range(_RUNS)]
    finest = round(t_end / min(each.dt or math.inf for each in levels))
    return problem.with_steps(ladder, meshes, max(finest, problem.first_steps(ladder, meshes)))


def solve_reference(
    problem: Problem, meshes: list[Numerics], shared: tuple[str, ...], finest: list[Solution]
) -> Reference:
    """The first of ``meshes`` that proves far better than all of ``finest``, or the last."""
    coarser = problem.solve(meshes[0]).state
    for numerics in meshes[1:]:
        run = problem.solve(numerics)
        reference = Reference(
            numerics, run.state, run.steps, error_norms(coarser, run.state), shared
        )
        if all(
            (error_norms(each.state, run.state) >= reference.trusted_above).all() for each in finest
        ):
            break
        coarser = run.state
    return reference
