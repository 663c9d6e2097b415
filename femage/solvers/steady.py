"""A steady state, and the search for one on given meshes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femage import checks
from femage.errors import ConvergenceError
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.clusters import Cluster
from femage.solution.density import OpinionDensity
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.ageless import steady_map
from femage.solvers.fixed_point import METHODS
from femage.solvers.numerics import Numerics
from femage.solvers.transport import transport_of


@dataclass(frozen=True, repr=False)
class SteadyState(Result):
    """One steady state. A model may have others, and this one need not be stable.

    Attributes:
        model: What was solved.
        numerics: How it was solved.
        state: The density.
        residuals: The relative L1 distance between λ and F(λ) at each iteration. It starts
            anew where the mesh was refined.
        method: The iteration.
        seconds: The time that the solve took.
        warnings: What looked under-resolved.
        error_estimate: The estimated largest L1 error of P and of ρ(a, ·), from a solve on other
            meshes. None for one bare solve on given meshes.
        source: The source term, if there was one.
        error_scope: The ages that ``error_estimate`` covers, in words.
    """

    model: Model
    numerics: Numerics
    state: State
    residuals: tuple[float, ...]
    method: str = "auto"
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    error_estimate: float | None = None
    source: Callable[..., Any] | None = field(default=None, kw_only=True)
    error_scope: str = field(default="every age from 1% of the range up", kw_only=True)

    def __repr__(self) -> str:
        return (
            f"SteadyState({self.numerics.unknowns} unknowns, {len(self.residuals)} iterations, "
            f"residual {self.residuals[-1]:.0e})"
        )

    def density(self, a: ArrayLike, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """ρ(a, x) of ``state``."""
        return self.state.density(a, x, y)

    @property
    def opinion_density(self) -> OpinionDensity:
        """P of ``state``."""
        return self.state.opinion_density

    def mass(self) -> float:
        """That of ``state``."""
        return self.state.mass()

    def mean(self) -> Any:
        """That of ``state``."""
        return self.state.mean()

    def variance(self) -> Any:
        """That of ``state``."""
        return self.state.variance()

    def clusters(self, prominence: float = 0.1, least_mass: float = 0.005) -> list[Cluster]:
        """Those of ``state``."""
        return self.state.clusters(prominence, least_mass)

    def drift(self, a: ArrayLike, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """Λ + f. Two opinions add a last axis of components."""
        return transport_of(self.model, self.numerics).drift(self.state)(a, x, y)

    def flux(self, a: ArrayLike, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The scheme's own (Λ + f) ρ - ∂x (D ρ), like :meth:`drift`."""
        return transport_of(self.model, self.numerics).flux(self.state)(a, x, y)


@dataclass(frozen=True)
class Search:
    """How to look for a steady state; see :func:`steady_state`."""

    model: Model
    guess: Any = None
    method: str = "auto"
    residual_tol: float = 1e-10
    max_iterations: int = 500
    source: Callable[..., Any] | None = None

    @classmethod
    def checked(cls, model: Model, guess: Any, *settings: Any, **named: Any) -> "Search":
        """The search with a user's settings."""
        search = cls(
            model, guess.state if isinstance(guess, SteadyState) else guess, *settings, **named
        )
        checks.one_of("method", search.method, METHODS)
        checks.positive("residual_tol", search.residual_tol)
        checks.whole("max_iterations", search.max_iterations)
        return search

    def solve(self, numerics: Numerics) -> SteadyState:
        """The steady state on the meshes of ``numerics``."""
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
        state = mapping.state(heard)
        return SteadyState(
            self.model, numerics, state, tuple(residuals), self.method, source=self.source
        )
