"""The problem that a study solves again and again, and the clock that times each solve."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from numba.core.event import install_recorder

from femage import checks
from femage.analysis.convergence.ladder import Ladder
from femage.analysis.convergence.manufactured import manufacture
from femage.errors import InputError
from femage.model.model import Model
from femage.polynomials.arrays import Function
from femage.solution.state import State
from femage.solvers.march import March
from femage.solvers.numerics import Numerics
from femage.solvers.steady import Search

_ENOUGH_SECONDS = 0.3  # to time one level; only shorter solves are repeated


@dataclass(frozen=True)
class Solution:
    """One solve. A steady state has no steps."""

    numerics: Numerics
    state: State
    steps: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class Problem:
    """What all levels share. ``exact`` is a function of (a, x); the rest is as for ``converge``."""

    model: Model
    t_end: float | None
    source: Any
    exact: Function | None
    against: str
    quantities: Mapping[str, Callable[[State], float]]
    guess: Any = None

    @classmethod
    def posed(
        cls,
        model: Model,
        t_end: float | None,
        exact: Callable[..., Any] | None,
        manufactured: Callable[..., Any] | None,
        source: Any,
        quantities: Mapping[str, Callable[[State], float]] | None,
    ) -> "Problem":
        """The problem that a user's arguments describe."""
        measured = {"mean": State.mean, "variance": State.variance, **(quantities or {})}
        if not all(map(callable, measured.values())):
            raise InputError(
                "quantities holds something that is no function; give functions of a State"
            )
        t_end = None if t_end is None else checks.positive("t_end", t_end)
        against = "finer run" if exact is None else "exact solution"
        if manufactured is not None:
            if exact is not None or source is not None:
                raise InputError("manufactured brings its own exact and source; leave those out")
            made, against = manufacture(model, manufactured, t_end), "manufactured solution"
            model, source, exact = made.model, made.source, made.exact
        if t_end is not None and source is not None:
            source = model.parts.function("source", source, "t, a, x", signed=True)
        known = None if exact is None else _at_the_end(model, exact, t_end)
        return cls(model, t_end, source, known, against, measured)

    def steady_state(self, guess: Any, numerics: Numerics) -> State:
        """The state that a user's ``guess`` leads to, from which all levels find one branch."""
        return Search.checked(self.model, guess, source=self.source).solve(numerics).state

    def first_steps(self, ladder: Ladder, meshes: list[Numerics]) -> int:
        """The time steps of the first level: those of its dt, else accurate and stable ones."""
        assert self.t_end is not None
        pilot = self._march(meshes[0])
        if meshes[0].dt is not None:
            return math.ceil(self.t_end / meshes[0].dt - 1e-9)
        pilot.advance(self.t_end)
        stable = [self.t_end / numerics.stable_dt(self.model) for numerics in meshes]
        return max(pilot.steps, ladder.fewest_steps(stable))

    def with_steps(self, ladder: Ladder, meshes: list[Numerics], first: int) -> list[Numerics]:
        """``meshes`` with equal time steps, of which the first level has ``first``."""
        assert self.t_end is not None
        meshes = [
            dataclasses.replace(numerics, dt=self.t_end / ladder.steps(first, level))
            for level, numerics in enumerate(meshes)
        ]
        self._march(meshes[-1])  # an unstable dt is refused before the long work
        return meshes

    def solve(self, numerics: Numerics) -> Solution:
        """The steady or final state."""
        if self.t_end is None:
            search = Search(self.model, self.guess, residual_tol=1e-11, source=self.source)
            return Solution(numerics, search.solve(numerics).state)
        march = self._march(numerics)
        return Solution(numerics, march.advance(self.t_end), march.steps)

    def timed(self, numerics: Numerics, tries: int = 1) -> Solution:
        """:meth:`solve`, with the shortest time of up to ``tries`` that compiled nothing."""
        seconds: list[float] = []
        for _ in range(tries + 1):
            # Numba takes this lock to compile, and also to load what it has compiled before.
            with install_recorder("numba:compiler_lock") as compiled:
                began = time.perf_counter()
                solution = self.solve(numerics)
                seconds.append(time.perf_counter() - began)
            if not compiled.buffer and (len(seconds) >= tries or min(seconds) > _ENOUGH_SECONDS):
                break
        return dataclasses.replace(solution, seconds=min(seconds))

    def _march(self, numerics: Numerics) -> March:
        assert self.t_end is not None
        return March(self.model, numerics, self.t_end, source=self.source)


def _at_the_end(model: Model, exact: Callable[..., Any], t_end: float | None) -> Function:
    forms = ("a, x",) if t_end is None else ("t, a, x", "a, x")
    function = model.parts.function("exact", exact, *forms, signed=True)
    return partial(function, t_end) if t_end is not None and "t" in function.variables else function
