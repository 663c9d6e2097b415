"""The linear solvers by name."""

import contextlib

from femage import checks
from femage.errors import InputError
from femage.linalg.direct import direct
from femage.linalg.superlu import superlu
from femage.linalg.system import LinearSolver, Solve, System

LINEAR_SOLVERS = ("auto", "direct", "superlu", "amg")

# Measured on triangles of degrees 2 and 5: see the manual's page on performance.
_CROSSOVER = 1000
_FACTOR_BYTES_PER_UNKNOWN, _MOST_FACTOR_BYTES = 1000, 4e9


def linear_solver_for(choice: str | LinearSolver) -> LinearSolver:
    """The solver that ``choice`` names, or ``choice`` itself if it is one."""
    if callable(choice):
        return choice
    if checks.one_of("linear_solver", choice, LINEAR_SOLVERS) == "amg":
        return _multigrid()
    return {"auto": automatic, "direct": direct, "superlu": superlu}[choice]


def _multigrid() -> LinearSolver:
    from femage.linalg.amg import Multigrid

    return Multigrid()


def automatic(system: System) -> Solve:
    """Multigrid where it is faster or far smaller than a factorisation."""
    if suits_multigrid(system):
        with contextlib.suppress(InputError):  # it does not take every element
            return _multigrid()(system)
    return direct(system)


def suits_multigrid(system: System) -> bool:
    """In the plane, factors cost N^1.5 and cycles N; but one factorisation may serve many ages."""
    pattern = system.pattern
    if pattern.has_room:  # banded, where factors cost N too
        return False
    matrices = system.ages if system.coupling else system.flux.shape[1]
    crossover = _CROSSOVER * (pattern.entries / pattern.size) ** 1.5 * (system.ages / matrices) ** 2
    too_large = _FACTOR_BYTES_PER_UNKNOWN * pattern.size * matrices > _MOST_FACTOR_BYTES
    return too_large or pattern.size > crossover
