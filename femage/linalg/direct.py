"""The choice of direct solver by structure: banded in opinion, and one-way in age."""

from femage.linalg.superlu import superlu
from femage.linalg.sweep import Sweep
from femage.linalg.system import Solve, System


def direct(system: System) -> Solve:
    """The fastest direct solver for the structure of ``system``."""
    if system.coupling is None:
        factors = system.pattern.factorise(system.local())
        return lambda rhs: system.pattern.solve(factors, rhs)
    if system.coupling.cell_blocks is None:
        return superlu(system)  # the age scheme looks downwind, so no sweep exists
    return Sweep(system)
