"""Steady states."""

import dataclasses
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from femage import checks
from femage.accuracy.error_control import DEFAULT_BUDGET, Tolerance, Trial
from femage.accuracy.refiner import Refiner, until_resolved
from femage.accuracy.resolution import complaints, warn
from femage.age.scheme import AgeScheme
from femage.errors import ConvergenceError
from femage.linalg.system import LinearSolver
from femage.model.model import Model
from femage.opinion.scheme import OpinionScheme
from femage.polynomials.meshes import Cells
from femage.solution.indicators import Indicators
from femage.solvers.ageless import steady_map
from femage.solvers.fixed_point import METHODS
from femage.solvers.numerics import Numerics, SpaceOptions, left_open
from femage.solvers.steady import SteadyState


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

    Args:
        model: A model whose μ does not change in time. Without ageing, M must be M(b).
        guess: A density of x or of (a, x), or a :class:`State`. Default: the model's ρ0.
        method: ``"plain"`` iteration of F, ``"anderson"`` mixing, ``"newton"`` (Newton-Krylov),
            or ``"auto"``: some plain steps, then Anderson mixing, then Newton if that stalls.
        residual_tol: The relative L1 distance between λ and F(λ) at which to stop.
        max_iterations: When to give up.
        tol: Refine opinion and age until the estimated error, by :func:`distance`, is under this.
        max_unknowns: The most unknowns that ``tol`` may take.
        opinion: As for :func:`evolve`.
        age: As for :func:`evolve`.
        linear_solver: As for :func:`evolve`.
        source: A function of (a, x) to add to the equation's right-hand side.

    Raises:
        InputError: An argument is wrong, or the model can have no steady state.
        ConvergenceError: The iteration failed. Its ``residuals`` hold the history.

    Warns:
        ResolutionWarning: The solution looks under-resolved.
    """
    began = time.perf_counter()
    search = Search(
        model,
        guess.state if isinstance(guess, SteadyState) else guess,
        checks.one_of("method", method, METHODS),
        checks.positive("residual_tol", residual_tol),
        checks.whole("max_iterations", max_iterations),
        source,
    )
    numerics = Numerics.choose(model, opinion=opinion, age=age, linear_solver=linear_solver)
    if tol is None:
        result = search.solve(numerics, Refiner(model, left_open(opinion), left_open(age)))
    else:
        result = Tolerance.checked(tol, max_unknowns).reach(search, numerics)
    warn(result.warnings)
    return dataclasses.replace(result, seconds=time.perf_counter() - began)


@dataclass
class Search:
    """A steady problem, to be solved with any numerics. Each solution is the next one's guess."""

    model: Model
    guess: Any = None
    method: str = "auto"
    residual_tol: float = 1e-10
    max_iterations: int = 500
    source: Callable[..., Any] | None = None
    residuals: tuple[float, ...] = ()

    def solve(self, numerics: Numerics, refiner: Refiner | None = None) -> SteadyState:
        """The steady state with ``numerics``, or on the finer meshes that ``refiner`` proposes."""
        return until_resolved(self._attempt, numerics, refiner)

    def candidate(self, numerics: Numerics) -> tuple[SteadyState, Trial]:
        """The steady state, and what error control needs of it."""
        steady = self.solve(numerics)
        return steady, Trial(steady.state)

    def check(self, numerics: Numerics) -> Trial:
        """The steady state alone, which leaves no trace in the history."""
        return dataclasses.replace(self).candidate(numerics)[1]

    def _attempt(self, numerics: Numerics, refiner: Refiner | None) -> SteadyState | Numerics:
        mapping = steady_map(self.model, source=self.source, **numerics.space_options())
        iterates = METHODS[self.method](mapping, mapping.heard(self.guess))
        residuals: list[float] = []
        with np.errstate(all="ignore"):  # a diverging iteration is reported below
            for heard, image in islice(iterates, self.max_iterations):
                residuals.append(mapping.distance(heard, image))
                if not self.residual_tol < residuals[-1] < math.inf:
                    break
        if not residuals[-1] <= self.residual_tol:
            raise ConvergenceError(
                f"no steady state found: method {self.method!r} got no closer than "
                f"{np.nanmin([*residuals, np.inf]):.1e} in {len(residuals)} iterations; try "
                "another method or guess, more max_iterations, or more cells",
                residuals,
            )
        self.guess, self.residuals = mapping.state(heard), (*self.residuals, *residuals)
        seen = Indicators.of(self.guess)
        return (refiner and refiner.finer(numerics, seen)) or SteadyState(
            self.model,
            numerics,
            self.guess,
            self.residuals,
            self.method,
            warnings=complaints(seen, numerics),
            source=self.source,
        )
