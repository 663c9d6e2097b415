"""What any scikit-fem element can represent, found by evaluating it."""

import copy
import reprlib
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from skfem import Element, ElementLinePp, InteriorFacetBasis, MeshLine
from skfem.assembly import Dofs
from skfem.refdom import RefLine

from femage import limits
from femage.errors import InputError
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import gauss

_EXACT = 1e-9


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
    """

    name: str
    degree: int
    order: int
    continuous: bool
    is_full: bool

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
        if element.refdom is not RefLine:
            raise InputError(f"{name} is not an element on a line; give an ElementLine...")
        if not 0 <= element.maxdeg <= limits.MAX_DEGREE:
            raise InputError(
                f"{name} has maxdeg = {element.maxdeg}; give it the highest degree of its "
                f"functions, from 0 to {limits.MAX_DEGREE}"
            )
        mesh, X = MeshLine(np.array([-1.0, -0.2, 1.0])), gauss(2 * element.maxdeg + 3)[0][None]
        try:
            values = values_of(element, mesh, X)
            moved = values_of(element, mesh.translated([0.5]), X)
            continuous = _is_continuous(element, mesh)
        except Exception as error:
            raise InputError(
                f"{name} cannot be evaluated ({type(error).__name__}: {error}); it must be a "
                "scalar element whose lbasis gives a value and a gradient for each function"
            ) from error
        if values.ndim != 3 or not np.allclose(values, moved, rtol=0, atol=1e-6):
            raise InputError(f"{name} must be scalar, and the same wherever its cell lies")
        own, degrees = values[0].T, range(element.maxdeg + 1)
        degree = next((d for d in degrees if _holds(_polynomials(X, d), own)), None)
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
        is_full = order > degree and element.nodal_dofs == continuous
        return cls(type(element).__name__, degree, order, continuous, is_full)


def _polynomials(X: Array, degree: int) -> Array:
    """A basis of the polynomials up to ``degree`` at the points ``X``, a column each."""
    factors = legendre.legvander(2 * X - 1, degree)
    powers = [p for p in product(range(degree + 1), repeat=len(X)) if sum(p) <= degree]
    return np.stack([factors[np.arange(len(X)), :, p].prod(axis=0) for p in powers], axis=1)


def _holds(space: Array, functions: Array) -> bool:
    misfit = space @ np.linalg.lstsq(space, functions, rcond=None)[0] - functions
    return bool((np.abs(misfit).max(axis=0) <= _EXACT * np.abs(functions).max(axis=0)).all())


def _is_continuous(element: Element, mesh: Any) -> bool:
    sides = [InteriorFacetBasis(mesh, fresh(element), side=side) for side in (0, 1)]
    coefficients = np.cos(np.arange(sides[0].N) ** 2)
    one, other = (side.interpolate(coefficients) for side in sides)
    return bool(np.abs(one - other).max() <= _EXACT)
