"""The Galerkin method of any degree."""

from dataclasses import dataclass
from typing import Any

from skfem import BilinearForm

from femage import checks, limits
from femage.opinion.scheme import Term
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells, checked_cells
from femage.polynomials.quadrature import gauss


@BilinearForm
def advection(u: Any, v: Any, w: Any) -> Array:
    return -u * v.grad[0]


@BilinearForm
def diffusion(u: Any, v: Any, w: Any) -> Array:
    return w.diffusion * u.grad[0] * v.grad[0]


@dataclass(frozen=True)
class Galerkin:
    """Continuous Galerkin elements in opinion, of order ``degree + 1``. This is the default.

    Args:
        degree: The polynomial degree.
        cells: A number of equal cells, their edges, or a ``MeshLine``. Default: from the model.
    """

    degree: int = 8
    cells: Cells = None

    def __post_init__(self) -> None:
        checks.whole("degree", self.degree, most=limits.MAX_DEGREE)
        object.__setattr__(self, "cells", checked_cells(self.cells))

    @property
    def order(self) -> float:
        return self.degree + 1

    @property
    def quadrature(self) -> tuple[Array, Array]:
        return gauss(self.degree + 2)

    @property
    def terms(self) -> list[Term]:
        return [Term(advection, lambda flow: flow.drift), Term(diffusion)]
