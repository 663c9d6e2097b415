"""What a discretisation in age has to say."""

from typing import Protocol, runtime_checkable

from scipy import sparse

from femage.age.space import AgeSpace
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells


@runtime_checkable
class AgeScheme(Protocol):
    """An approximation of ∂a on discontinuous piecewise polynomials.

    femage adds deaths, and sets the births to whatever leaves, so mass is always conserved.
    """

    @property
    def degree(self) -> int:
        """The polynomial degree on each cell; 0 for finite volumes."""

    @property
    def order(self) -> float:
        """The order of convergence in L1 and L2."""

    @property
    def cells(self) -> Cells:
        """A number of graded cells, their edges, or None for the default."""

    def derivative(self, space: AgeSpace) -> tuple[sparse.sparray, Array]:
        """``matrix`` and ``inflow`` with ∂a f ≈ matrix @ f - inflow · f(0) at ``space.nodes``."""
