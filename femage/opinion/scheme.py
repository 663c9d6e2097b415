"""What a discretisation in opinion has to say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from skfem import BilinearForm

from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells
from femage.polynomials.piecewise import lagrange


@dataclass(frozen=True)
class Flow:
    """What the weight of a :class:`Term` may depend on. Arrays have axes (cell, point, age).

    Attributes:
        drift: Λ at the quadrature points. Ages that share it share a place on the last axis.
        diffusion: D = σ²/2.
        h: The width of each cell.
        points: The quadrature points on the unit cell.
    """

    drift: Array
    diffusion: float
    h: Array
    points: Array

    @property
    def drift_slope(self) -> Array:
        """∂Λ/∂x, from the polynomial through each cell's quadrature points."""
        return lagrange(self.points, self.points, derivative=1) @ self.drift / self.h


@dataclass(frozen=True)
class Term:
    """One integral of the weak form: ∫ weight(flow) form(u, v) dx.

    The form is evaluated once. The weight is evaluated at every stage, for all ages at once,
    which is what lets any scheme run on the compiled solvers.

    Attributes:
        form: A scikit-fem bilinear form. ``w.diffusion`` is D; ``w.x`` and ``w.h`` are as usual.
        weight: A function of the :class:`Flow`. None means 1.
        mass: Whether ``u`` stands for the rate of change ∂t ρ + τ ∂a ρ + τ d ρ instead of ρ.
    """

    form: BilinearForm
    weight: Callable[[Flow], Array] | None = None
    mass: bool = False


@runtime_checkable
class OpinionScheme(Protocol):
    """A weak form of ∂x (Λ ρ - D ∂x ρ) on continuous piecewise polynomials.

    femage adds the mass term ∫ u v dx itself. Terms that hold ``v`` only through its gradient
    conserve mass, and make the total flux vanish at the walls.
    """

    @property
    def degree(self) -> int:
        """The polynomial degree of the elements."""

    @property
    def order(self) -> float:
        """The order of convergence in L1 and L2."""

    @property
    def cells(self) -> Cells:
        """A number of equal cells, their edges, a ``MeshLine``, or None for the default."""

    @property
    def quadrature(self) -> tuple[Array, Array]:
        """Nodes and weights on [0, 1], for every term and for the mass term."""

    @property
    def terms(self) -> Sequence[Term]:
        """The integrals of the weak form."""
