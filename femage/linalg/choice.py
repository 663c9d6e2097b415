"""The linear solvers by name."""

from femage import checks
from femage.linalg.direct import direct
from femage.linalg.superlu import superlu
from femage.linalg.system import LinearSolver

LINEAR_SOLVERS = ("auto", "direct", "superlu", "amg")


def linear_solver_for(choice: str | LinearSolver) -> LinearSolver:
    """The solver that ``choice`` names, or ``choice`` itself if it is one."""
    if callable(choice):
        return choice
    if checks.one_of("linear_solver", choice, LINEAR_SOLVERS) == "amg":
        from femage.linalg.amg import Multigrid

        return Multigrid()
    # With one opinion the structured direct solvers win at every size, so "auto" takes them.
    return superlu if choice == "superlu" else direct
