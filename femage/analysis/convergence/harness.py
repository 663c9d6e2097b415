"""The convergence harness: one problem, solved on ever finer numerics."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Unpack

import numpy as np
from tqdm import tqdm

from femage import checks
from femage.age.space import AgeSpace
from femage.analysis.convergence.ladder import Ladder, checked_directions, declared_order, unrefined
from femage.analysis.convergence.manufactured import manufacture
from femage.analysis.convergence.norms import error_norms
from femage.analysis.convergence.orders import Extrapolation, judge, slopes
from femage.analysis.convergence.result import Convergence, Level
from femage.errors import InputError
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array, Function
from femage.solution.state import State
from femage.solvers.march import March
from femage.solvers.numerics import Numerics, Options, left_open
from femage.solvers.steady import Search, SteadyState

_MOST_LEVELS = 24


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
        ratio: The growth of cells and time steps from level to level. Degrees rise by 1.
        exact: The true ρ(t, a, x), or ρ(a, x) for a steady state or for ``t_end`` alone.
        manufactured: A smooth ρ to be made exact by :func:`manufacture`.
        source: As for :func:`evolve` or :func:`steady_state`.
        guess: As for :func:`steady_state`.
        quantities: Functions of a :class:`State` to extrapolate, beside the mean and variance.
        progress: Whether to show a progress bar.
        **options: The first level's numerics, as for :func:`evolve`. Cells that are refined but
            left open start at half their default. All time steps are equal; without ``dt``
            they are as many as adaptive ones with ``step_tol``, or as stability needs.
    """
    directions = checked_directions(refine, steady=t_end is None)
    count = checks.whole("levels", levels, least=2, most=_MOST_LEVELS)
    if not 1 < checks.finite("ratio", ratio) <= 16:
        raise InputError(f"ratio = {ratio:g} will not do; give a number above 1, up to 16")
    measured = {"mean": State.mean, "variance": State.variance, **(quantities or {})}
    if not all(map(callable, measured.values())):
        raise InputError(
            "quantities holds something that is no function; give functions of a State"
        )
    first = _first_level(model, directions, options)
    against = "finer run" if exact is None else "exact solution"
    if manufactured is not None:
        if exact is not None or source is not None:
            raise InputError("manufactured brings its own exact and source; leave those out")
        made, against = manufacture(model, manufactured, t_end), "manufactured solution"
        model, source, exact = made.model, made.source, made.exact
    known = None if exact is None else _at_the_end(exact, t_end)

    ladder = Ladder(model, directions, ratio)
    meshes = [ladder.in_space(first, level) for level in range(count + (known is None))]
    if t_end is None:
        solve = _steady_solver(model, meshes[0], guess, source)
    else:
        if known and "time" not in directions and options.get("step_tol") is None:
            # Against a finer run the time error cancels; here it would be a floor.
            step_tol = 10.0 ** (-2 - 2 * min(first.stepper.order, 3))
            meshes[0] = dataclasses.replace(meshes[0], step_tol=step_tol)
        solve, meshes = _runs(ladder, meshes, checks.positive("t_end", t_end), source)
    solutions = [_timed(solve, each) for each in tqdm(meshes, leave=False, disable=not progress)]
    unrefined_error = partial(_unrefined_error, ladder, solve, solutions[0])
    return _assess(ladder, solutions, known, against, measured, unrefined_error)


@dataclass(frozen=True)
class _Solution:
    numerics: Numerics
    state: State
    steps: int = 0
    seconds: float = 0.0


_Solve = Callable[[Numerics], _Solution]


def _first_level(model: Model, refine: tuple[str, ...], options: Options) -> Numerics:
    for name in options:
        checks.one_of("option", name, Options.__annotations__)
    numerics = Numerics.choose(model, **options)
    for name in ("opinion", "age"):
        if left_open(options.get(name)) and any(each.startswith(name) for each in refine):
            numerics = numerics.scaled(model, **{name: 0.5})
    return numerics


def _at_the_end(exact: Callable[..., Any], t_end: float | None) -> Function:
    forms = ("a, x",) if t_end is None else ("t, a, x", "a, x")
    function = UserFunction.of("exact", exact, *forms, signed=True)
    return partial(function, t_end) if t_end is not None and "t" in function.variables else function


def _steady_solver(
    model: Model, first: Numerics, guess: Any, source: Callable[..., Any] | None
) -> _Solve:
    # One guess for all keeps the levels on one branch and their times comparable.
    guess = guess.state if isinstance(guess, SteadyState) else guess
    guess = Search(model, guess, source=source).solve(first).state

    def solve(numerics: Numerics) -> _Solution:
        search = Search(model, guess, residual_tol=1e-11, source=source)
        return _Solution(numerics, search.solve(numerics).state)

    return solve


def _runs(
    ladder: Ladder, meshes: list[Numerics], t_end: float, source: Callable[..., Any] | None
) -> tuple[_Solve, list[Numerics]]:
    """How to solve a level, and ``meshes`` with their time steps."""
    forcing = None if source is None else UserFunction.of("source", source, "t, a, x", signed=True)
    start = partial(March, ladder.model, t_end=t_end, source=forcing)
    pilot = start(meshes[0])
    if meshes[0].dt is None:
        pilot.advance(t_end)
        stable = [t_end / numerics.stable_dt(ladder.model) for numerics in meshes]
        steps = max(pilot.steps, ladder.fewest_steps(stable))
    else:
        pilot.step()  # loads the compiled code before any clock runs
        steps = math.ceil(t_end / meshes[0].dt - 1e-9)

    def solve(numerics: Numerics) -> _Solution:
        march = start(numerics)
        return _Solution(numerics, march.advance(t_end), march.steps)

    meshes = [
        dataclasses.replace(numerics, dt=t_end / ladder.steps(steps, level))
        for level, numerics in enumerate(meshes)
    ]
    start(meshes[-1])  # an unstable dt is refused before the long work
    return solve, meshes


def _timed(solve: _Solve, numerics: Numerics) -> _Solution:
    began = time.perf_counter()
    solution = solve(numerics)
    return dataclasses.replace(solution, seconds=time.perf_counter() - began)


def _unrefined_error(ladder: Ladder, solve: _Solve, first: _Solution) -> float:
    """The change of the first level when the directions that all levels share are refined."""
    numerics, others = first.numerics, unrefined(ladder.refine, steady=not first.steps)
    if first.steps and numerics.dt:  # finer age cells need shorter steps
        numerics = dataclasses.replace(numerics, dt=numerics.dt / 3)
        first = first if "time" in others else solve(numerics)
    finer = numerics.scaled(ladder.model, **{name: 2 for name in others if name != "time"})
    return float(error_norms(first.state, solve(finer).state)[0, 0])


def _assess(
    ladder: Ladder,
    solutions: list[_Solution],
    exact: Function | None,
    against: str,
    quantities: Mapping[str, Callable[[State], float]],
    unrefined_error: Callable[[], float],
) -> Convergence:
    states = [solution.state for solution in solutions]
    measured = solutions if exact else solutions[:-1]
    changes = np.array([error_norms(*pair) for pair in pairwise(states)])
    declared = declared_order(solutions[0].numerics, ladder.refine)
    resolutions = _resolutions(ladder.refine, solutions, declared)
    # Errors against the finest run would flatter the last orders; successive changes do not.
    successive, errors = exact is None and declared is not None, changes
    if not successive:
        errors = np.array([error_norms(each.state, exact or states[-1]) for each in measured])
    orders = slopes(errors, resolutions[: len(measured)])
    in_l1 = errors[:, 0, 0], changes[:, 0, 0], orders[:, 0, 0]
    return Convergence(
        ladder.model,
        ladder.refine,
        against,
        tuple(
            Level(each.numerics, each.state, each.steps, each.seconds, *found)
            for each, *found in zip(measured, errors, orders, strict=True)
        ),
        _interpolated(exact, states[-1]) if exact else states[-1],
        tuple(
            Extrapolation.of(name, _values(f, states), resolutions)
            for name, f in quantities.items()
        ),
        *judge(*in_l1, declared, unrefined_error if exact else None),
        successive=successive,
    )


def _values(quantity: Callable[[State], float], states: list[State]) -> Array:
    values, space = np.array([float(quantity(state)) for state in states]), states[0].opinion_space
    # A mean on a circle may cross the seam from one level to the next.
    on_a_circle = space.periodic and quantity is State.mean
    return np.unwrap(values[::-1], period=space.length)[::-1] if on_a_circle else values


def _resolutions(
    refine: tuple[str, ...], solutions: list[_Solution], declared: float | None
) -> Array:
    """log(1/h) in the direction of the lowest order, or the rise of the degree."""
    if declared is None:
        return np.arange(len(solutions), dtype=float)
    slowest = min(refine, key=lambda name: solutions[0].numerics.scheme(name).order)
    counts = [(*each.numerics.cells, each.steps) for each in solutions]
    return np.log([count[("opinion", "age", "time").index(slowest)] for count in counts])


def _interpolated(exact: Function, finest: State) -> State:
    opinion = OpinionSpace(finest.opinion_space.edges, finest.opinion_space.degree + 3)
    age = AgeSpace(finest.age_space.edges, finest.age_space.degree + 3)
    return State(opinion, age, exact(age.nodes, opinion.nodes[:, None]), finest.time)
