"""What any scikit-fem element can represent, found by evaluating it."""

import copy
import reprlib
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from skfem import Element, ElementLinePp, InteriorFacetBasis, MeshLine, MeshQuad, MeshTri
from skfem.assembly import Dofs
from skfem.refdom import RefLine, RefQuad, RefTri

from femage import limits
from femage.errors import InputError
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import gauss

_EXACT = 1e-9
_SIDES = {RefLine: 2, RefTri: 3, RefQuad: 4}


def fresh(element: Element) -> Element:
    """A copy of ``element`` that remembers nothing of other meshes or points.

    In scikit-fem 12.0.2, an ``ElementGlobal`` keeps the first mesh that it meets, and
    ``ElementLinePp`` takes any points for the last ones if their number is the same.
    """
    copied = copy.copy(element)
    if isinstance(inner := getattr(element, "elem", None), Element):
        copied.elem = fresh(inner)
    if hasattr(element, "V"):
        copied.V = None
    if getattr(type(element), "lbasis", None) is ElementLinePp.lbasis:
        copied.lbasis = _Forgetful(copied)
    return copied


class _Forgetful:
    """The ``lbasis`` of an element whose cache is emptied whenever the points change."""

    def __init__(self, element: Element) -> None:
        self._element, self._points = element, np.empty(0)

    def __call__(self, X: Array, i: int) -> Any:
        if not np.array_equal(X, self._points):
            self._points, self._element.P = np.array(X), np.zeros((0, 0))
        return ElementLinePp.lbasis(self._element, X, i)


def values_of(element: Element, mesh: Any, X: Array) -> Array:
    """The basis functions at the local points ``X``, with axes (cell, function, point)."""
    evaluated, mapping = fresh(element), mesh.mapping()
    count = len(Dofs(mesh, element).element_dofs)
    return np.stack([np.array(evaluated.gbasis(mapping, X, i)[0]) for i in range(count)], axis=1)


@dataclass(frozen=True)
class Shapes:
    """The space that an element spans.

    Attributes:
        name: That of the element's class.
        degree: The lowest degree of polynomials that hold all its functions.
        order: One more than the highest degree of which it holds all polynomials.
        continuous: Whether its functions are continuous between cells.
        is_full: Whether it holds all piecewise polynomials of its degree and continuity.
        sides: Those of its cell: 2, 3 or 4.
    """

    name: str
    degree: int
    order: int
    continuous: bool
    is_full: bool
    sides: int

    @classmethod
    def of(cls, element: Any, field: str = "element") -> "Shapes":
        """Examine ``element``, and refuse one that femage cannot work with."""
        if not isinstance(element, Element):
            raise InputError(
                f"{field} = {reprlib.repr(element)} is not a scikit-fem element; give an "
                "instance, such as skfem.ElementLineP2()"
            )
        return cls._examined(element, f"{field} = {type(element).__name__}")

    @classmethod
    @lru_cache(maxsize=32)
    def _examined(cls, element: Element, name: str) -> "Shapes":
        if element.refdom not in _SIDES:
            raise InputError(
                f"{name} is not for lines, triangles or quadrilaterals; give one that is"
            )
        sides, highest = _SIDES[element.refdom], min(element.maxdeg, limits.MAX_DEGREE)
        if not 0 <= element.maxdeg <= limits.MAX_DEGREE ** (2 if sides == 4 else 1):
            raise InputError(
                f"{name} has maxdeg = {element.maxdeg}; give it the highest degree of its "
                f"functions, from 0 to {limits.MAX_DEGREE}"
            )
        mesh, X = _specimen(sides, highest)
        try:
            values = values_of(element, mesh, X)
            moved = values_of(element, mesh.translated([0.5] * len(X)), X)
            continuous = _is_continuous(element, mesh)
        except Exception as error:
            raise InputError(
                f"{name} cannot be evaluated ({type(error).__name__}: {error}); it must be a "
                "scalar element whose lbasis gives a value and a gradient for each function"
            ) from error
        if values.ndim != 3 or not np.allclose(values, moved, rtol=0, atol=1e-6):
            raise InputError(f"{name} must be scalar, and the same wherever its cell lies")
        own, degrees = values[0].T, range(highest + 1)
        degree = next((d for d in degrees if _holds(_polynomials(X, d, sides == 4), own)), None)
        if degree is None:
            raise InputError(
                f"{name} has functions that are not polynomials of degree maxdeg = "
                f"{element.maxdeg}; raise maxdeg until polynomials follow them to {_EXACT:g}"
            )
        if np.linalg.matrix_rank(own) < own.shape[1]:
            raise InputError(f"{name} has basis functions that depend on each other; drop one")
        if not (order := sum(_holds(own, _polynomials(X, d)) for d in range(degree + 1))):
            raise InputError(
                f"{name} does not hold the constants, so it cannot conserve mass; add them"
            )
        complete = own.shape[1] == _polynomials(X, degree, sides == 4).shape[1]
        is_full = complete and element.nodal_dofs == continuous
        return cls(type(element).__name__, degree, order, continuous, is_full, sides)


def _specimen(sides: int, degree: int) -> tuple[Any, Array]:
    """A small mesh, and more points of a cell than polynomials of ``degree`` can fit."""
    edges = np.array([-1.0, -0.2, 1.0])
    if sides == 2:
        return MeshLine(edges), gauss(2 * degree + 3)[0][None]
    nodes = gauss(degree + 3)[0]
    X, Y = nodes.repeat(nodes.size), np.tile(nodes, nodes.size)
    if sides == 4:
        return MeshQuad.init_tensor(edges, edges), np.array([X, Y])
    return MeshTri.init_tensor(edges, edges), np.array([X, Y * (1 - X)])


def _polynomials(X: Array, degree: int, each_way: bool = False) -> Array:
    """A basis of the polynomials up to ``degree`` at the points ``X``, a column each."""
    factors = legendre.legvander(2 * X - 1, degree)
    powers = [p for p in product(range(degree + 1), repeat=len(X)) if each_way or sum(p) <= degree]
    return np.stack([factors[np.arange(len(X)), :, p].prod(axis=0) for p in powers], axis=1)


def _holds(space: Array, functions: Array) -> bool:
    misfit = space @ np.linalg.lstsq(space, functions, rcond=None)[0] - functions
    return bool((np.abs(misfit).max(axis=0) <= _EXACT * np.abs(functions).max(axis=0)).all())


def _is_continuous(element: Element, mesh: Any) -> bool:
    sides = [InteriorFacetBasis(mesh, fresh(element), side=side, intorder=7) for side in (0, 1)]
    coefficients = np.cos(np.arange(sides[0].N) ** 2)
    one, other = (side.interpolate(coefficients) for side in sides)
    return bool(np.abs(one - other).max() <= _EXACT)
