"""The Galerkin method on any continuous element."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from skfem import BilinearForm, Element
from skfem.helpers import dot

from femage import checks, limits
from femage.errors import InputError
from femage.opinion.scheme import Term
from femage.opinion.shapes import Shapes
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells, checked_cells
from femage.polynomials.quadrature import gauss


@BilinearForm
def advection(u: Any, v: Any, w: Any) -> Array:
    return -u * v.grad


@BilinearForm
def diffusion(u: Any, v: Any, w: Any) -> Array:
    return w.diffusion * dot(u.grad, v.grad)


@dataclass(frozen=True)
class Galerkin:
    """Continuous Galerkin elements in opinion, of order ``degree + 1``. This is the default.

    The Lagrange elements have Gauss-Lobatto nodes. In two opinions the default is degree 5 on
    triangles, or a lower degree on a given mesh that is fine already, and a number of ``cells``
    counts those along the longer side. A quadrilateral mesh is kept until it needs local
    refinement, and is then cut into triangles.

    Args:
        degree: The polynomial degree of Lagrange elements.
        cells: A number of equal cells, their edges, or a ``MeshLine``. Default: from the model.
        element: Any scikit-fem element instead, which then sets the degree.
    """

    degree: int = 8
    cells: Cells = None
    element: Element | None = field(default=None, compare=False)
    _shapes: Shapes | None = field(default=None, init=False, repr=False)
    _lowest_degree: ClassVar[int] = 1

    def __post_init__(self) -> None:
        checks.whole("degree", self.degree, self._lowest_degree, limits.MAX_DEGREE)
        object.__setattr__(self, "cells", checked_cells(self.cells))
        if self.element is not None:
            shapes = Shapes.of(self.element)
            if self.degree not in (shapes.degree, type(self).degree):
                raise InputError(
                    f"degree = {self.degree} and an element of degree {shapes.degree} are both "
                    "given; give one"
                )
            object.__setattr__(self, "degree", shapes.degree)
            object.__setattr__(self, "_shapes", shapes)

    @property
    def order(self) -> float:
        return self._shapes.order if self._shapes else self.degree + 1

    @property
    def quadrature(self) -> tuple[Array, Array]:
        return gauss(self.degree + 2)

    @property
    def terms(self) -> list[Term]:
        return [Term(advection, lambda flow: flow.velocity), Term(diffusion)]
