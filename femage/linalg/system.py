"""The linear systems in age and opinion, and the protocol of their solvers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from femage.linalg.coupling import Coupling
from femage.linalg.sparsity import Pattern
from femage.polynomials.arrays import Array

#: Maps a right-hand side, which it may overwrite, to the solution. Both have axes (opinion, age).
Solve = Callable[[Array], Array]


@dataclass(frozen=True)
class System:
    """(``shift`` M + ``dt`` (L + M G)) u = b, for u with axes (opinion, age).

    Attributes:
        pattern: The pattern of the two opinion matrices.
        mass: The entries of M: one column for each age node, for each age cell, or for all.
        flux: Likewise those of L, the opinion flux.
        ages: The number of age nodes.
        coupling: G, which couples the ages; None where ageing is explicit.
        shift: 1 in a time step, 0 in the steady problem.
        dt: The length of the time step; 1 in the steady problem.
        monotone: Maps this system to a close one whose matrix is an M-matrix.
    """

    pattern: Pattern
    mass: Array
    flux: Array
    ages: int
    coupling: Coupling | None
    shift: float
    dt: float
    monotone: Callable[["System"], "Companion"]

    def local(self) -> Array:
        """The entries of ``shift`` M + ``dt`` L, which act within each age."""
        if self.mass.shape[1] > self.flux.shape[1]:
            return self.shift * self.mass + self.dt * self.flux
        entries = self.dt * self.flux
        entries += self.shift * self.mass
        return entries

    @cached_property
    def _local(self) -> Array:
        return self.local()

    @cached_property
    def largest(self) -> float:
        """About the largest entry, which sets the size of rounding errors."""
        along_age = self.coupling.matrix.max() if self.coupling else 0
        return float(np.abs(self._local).max() + self.dt * self.mass.max() * along_age)

    def apply(self, u: Array) -> Array:
        """The left-hand side for ``u``."""
        result = self.pattern.multiply(self._local, u)
        if self.coupling is not None:
            result += self.pattern.multiply(self.dt * self.mass, self.coupling.apply(u))
        return result

    def matrix(self) -> sparse.csr_array:
        """The whole matrix, which acts on ``u.T.ravel()``: one age after another."""
        whole = self.pattern.block_diagonal(self._local, self.ages)
        if self.coupling is not None:
            along_age = sparse.kron(
                self.coupling.matrix, sparse.eye_array(self.pattern.size), "csr"
            )
            whole += self.pattern.block_diagonal(self.dt * self.mass, self.ages) @ along_age
        whole.eliminate_zeros()
        return whole


class Companion(NamedTuple):
    """A ``system`` that stands in for another, with the maps of loads there and solutions back."""

    system: System
    there: Callable[[Array], Array]
    back: Callable[[Array], Array]


@runtime_checkable
class LinearSolver(Protocol):
    """Prepares the solution of a :class:`System` for one or more right-hand sides."""

    def __call__(self, system: System, /) -> Solve: ...
