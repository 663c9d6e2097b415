"""Steady states."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from femage.accuracy.controller import DEFAULT_BUDGET, Controller, Trial
from femage.accuracy.estimate import IN_SPACE, Comparison, Estimate, Estimator, indicated
from femage.accuracy.resolution import complaints, warn
from femage.age.scheme import AgeScheme
from femage.errors import ConvergenceError
from femage.linalg.system import LinearSolver
from femage.model.model import Model
from femage.opinion.scheme import OpinionScheme
from femage.polynomials.meshes import Cells
from femage.solution.state import State
from femage.solvers.numerics import Numerics, SpaceOptions, open_meshes
from femage.solvers.steady import Search, SteadyState


class SteadyOptions(SpaceOptions, total=False):
    """The options of :func:`steady_state` that analyses pass on."""

    tol: float | None
    max_unknowns: int


def steady_state(
    model: Model,
    guess: Any = None,
    *,
    method: str = "auto",
    residual_tol: float = 1e-10,
    max_iterations: int = 500,
    tol: float | None = None,
    max_unknowns: int = DEFAULT_BUDGET,
    opinion: OpinionScheme | Cells = None,
    age: AgeScheme | Cells = None,
    linear_solver: str | LinearSolver = "auto",
    source: Callable[..., Any] | None = None,
) -> SteadyState:
    """Find a steady state as a fixed point of the :class:`StationaryMap` F.

    The default takes up to twelve plain steps, and Anderson mixing uses the last thirteen iterates.
    Newton's method is damped by pseudo-time steps, and for thin clusters it starts from the state
    with twice the noise. Without ageing, F is one long backward Euler step.

    Args:
        model: A model whose μ does not change in time. Without ageing, M must be M(b).
        guess: A density of x or of (a, x), or a :class:`State`. Default: the model's ρ0.
        method: ``"plain"`` iteration of F, ``"anderson"`` mixing, ``"newton"`` (Newton-Krylov),
            or ``"auto"``: some plain steps, then Anderson mixing, then Newton if that stalls.
        residual_tol: The relative L1 distance between λ and F(λ) at which to stop.
        max_iterations: When to give up.
        tol: Refine opinion and age until the estimated error is safely under this, at every age.
        max_unknowns: The most unknowns that refinement may take.
        opinion: As for :func:`evolve`.
        age: As for :func:`evolve`.
        linear_solver: As for :func:`evolve`.
        source: A function of (a, x) to add to the equation's right-hand side.

    Raises:
        InputError: An argument is wrong, or the model can have no steady state.
        ConvergenceError: The iteration failed. Its ``residuals`` hold the history.

    Warns:
        ResolutionWarning: The error is above 5e-3.
    """
    began = time.perf_counter()
    search = Search.checked(model, guess, method, residual_tol, max_iterations, source)
    numerics = Numerics.choose(model, opinion=opinion, age=age, linear_solver=linear_solver)
    meshes = open_meshes(opinion, age)
    controller = Controller.checked(tol, max_unknowns, meshes or None)
    result = controller.solve(SteadyProblem(search), controller.first(model, numerics, meshes))
    warn(result.warnings)
    return dataclasses.replace(result, seconds=time.perf_counter() - began)


@dataclass
class SteadyProblem:
    """A steady problem, to be solved with any numerics. Each solution is the next one's guess.

    ``finer`` compares with finer meshes, which is dearer but overrates the error less.
    """

    search: Search
    finer: bool = False
    residuals: tuple[float, ...] = ()

    @property
    def model(self) -> Model:
        return self.search.model

    def solve(self, numerics: Numerics) -> SteadyState:
        """One bare solve, whose warnings rest on local indicators."""
        steady = self.search.solve(numerics)
        self.search = dataclasses.replace(self.search, guess=steady.state)
        self.residuals += steady.residuals
        return dataclasses.replace(
            steady, residuals=self.residuals, warnings=local_complaints(steady.state, numerics)
        )

    def trial(self, numerics: Numerics, will_refine: Callable[[Trial], bool]) -> Trial[SteadyState]:
        """A solve and its estimate."""
        steady = self.solve(numerics)
        error = estimated(self.model, numerics, steady.state, self._state, self.finer)
        return Trial(numerics, steady, error)

    def _state(self, numerics: Numerics) -> State:
        return self.search.solve(numerics).state


def estimated(
    model: Model,
    numerics: Numerics,
    state: State,
    solve: Callable[[Numerics], State],
    finer: bool = False,
) -> Estimate:
    """The error of a steady ``state``, which ``solve`` finds again on other meshes."""
    for side in (finer, not finer):  # next to a fold, one of the two may have no such state
        comparison = Comparison.of(model, numerics, IN_SPACE, side)
        with contextlib.suppress(ConvergenceError):
            estimator = Estimator(numerics, comparison, model.ageing_rate > 0)
            return estimator(state, solve(comparison.numerics))
    return Estimate(math.inf)


def local_complaints(state: State, numerics: Numerics) -> tuple[str, ...]:
    """What looks under-resolved in a steady ``state`` that has no error estimate."""
    seen = indicated(state, numerics, np.array(numerics.age.cells[1:-1]))
    return complaints(seen.error, seen.signs, numerics)
