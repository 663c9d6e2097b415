"""The linear systems in age and opinion, and the protocol of their solvers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from femage.arrays import Array
from femage.sparsity import Banded, Pattern

#: Maps a right-hand side, which it may overwrite, to the solution. Both have axes (opinion, age).
Solve = Callable[[Array], Array]


@dataclass(frozen=True)
class System:
    """``local`` u + ``mass`` (u ``coupling``ᵀ) = b, for u with axes (opinion, age).

    Attributes:
        pattern: The pattern of the two opinion matrices.
        local: The entries of the matrix that acts within each age: shape (entries, ages), or
            (entries, 1) where all ages share it.
        mass: Likewise for the mass matrix.
        ages: The number of age nodes.
        coupling: The matrix that couples ages; None where ageing is explicit.
        block: The number of age nodes in each age cell.
        monotone: Builds an M-matrix on the same nodes that is close to this system.
    """

    pattern: Pattern
    local: Array
    mass: Array
    ages: int
    coupling: sparse.csr_array | None
    block: int
    monotone: Callable[[], "System"]

    def apply(self, u: Array) -> Array:
        """The left-hand side for ``u``."""
        result = self.pattern.multiply(self.local, u)
        if self.coupling is not None:
            result += self.pattern.multiply(self.mass, Banded(self.coupling)(u))
        return result

    def matrix(self) -> sparse.csr_array:
        """The whole matrix, which acts on ``u.T.ravel()``: one age after another."""
        size = self.pattern.size

        def age_by_age(values: Array) -> sparse.csr_array:
            offsets = size * np.arange(self.ages)[:, None]
            where = ((offsets + self.pattern.rows).ravel(), (offsets + self.pattern.columns).ravel())
            entries = np.broadcast_to(values.T, (self.ages, self.pattern.entries)).ravel()
            return sparse.csr_array((entries, where), shape=(size * self.ages,) * 2)

        whole = age_by_age(self.local)
        if self.coupling is not None:
            whole += age_by_age(self.mass) @ sparse.kron(self.coupling, sparse.eye_array(size))
        whole.eliminate_zeros()
        return whole


@runtime_checkable
class LinearSolver(Protocol):
    """Prepares the solution of a :class:`System` for one or more right-hand sides."""

    def __call__(self, system: System, /) -> Solve: ...
