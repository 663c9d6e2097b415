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

    A further method ``limit(space, values, newborn)`` makes the scheme nonlinear. It is called at
    every stage, on the cells of those born since the last jump. It returns ``values``, which have
    axes (opinion, age node), with each cell's polynomial changed but its mean kept. ``newborn``
    holds the values that flow in. A member ``nonnegative = True`` promises that a forward Euler
    step keeps the means above zero, and that the limiter then keeps the polynomials so.

    femage afterwards restores the number of people at each age. A scheme with a limiter takes no
    implicit stepper, and has no steady problem. One that looks downwind has its coupled systems
    solved by SuperLU, and not by the faster sweep in age.

    With ``degree = 0`` the unknowns are the means of finite volumes, and results are reconstructed
    to the declared order. Such a scheme is of second order at most where M or π varies with age,
    and of first order among those who were alive at the start. Written with ``limit``, it has
    neither restriction. ``cells`` must be a plain attribute, since femage sets it on copies of a
    scheme.
    """

    @property
    def degree(self) -> int:
        """The polynomial degree on each cell; 0 for finite volumes, which femage reconstructs."""

    @property
    def order(self) -> float:
        """The order of convergence in L1 and L2."""

    @property
    def cells(self) -> Cells:
        """A number of graded cells, their edges, or None for the default."""

    def derivative(self, space: AgeSpace) -> tuple[sparse.sparray, Array]:
        """``matrix`` and ``inflow`` with ∂a f ≈ matrix @ f - inflow · f(0) at ``space.nodes``."""
