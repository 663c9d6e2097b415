"""From what a user gives as ``opinion=`` to a checked scheme and its space."""

import copy
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from skfem import CellBasis, Element, ElementDG

from femage import checks, limits
from femage.errors import InputError
from femage.model.model import Model
from femage.opinion.galerkin import Galerkin
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.scheme import OpinionScheme, Term
from femage.opinion.shapes import Shapes
from femage.opinion.space import OpinionSpace
from femage.opinion.spaces import Space
from femage.polynomials.meshes import checked_cells
from femage.polynomials.tiling import Tiling


def opinion_scheme(choice: Any, degree: int = Galerkin.degree) -> OpinionScheme:
    """The scheme that ``choice`` is or stands for. An element, a basis or cells mean Galerkin."""
    if isinstance(choice, CellBasis):
        choice = Galerkin(cells=choice.mesh, element=choice.elem)
    elif isinstance(choice, Element):
        choice = Galerkin(element=choice)
    elif not checks.is_meant_as(choice, OpinionScheme):
        return Galerkin(degree, checked_cells(choice, "opinion"))
    element = getattr(choice, "element", None)
    if element is not None and not isinstance(choice, type):
        degree = Shapes.of(element, "opinion.element").degree
        if not hasattr(choice, "degree"):
            object.__setattr__(choice := copy.copy(choice), "degree", degree)
        elif choice.degree != degree:
            raise InputError(
                f"opinion.degree = {choice.degree!r}, but its element has degree {degree}; give "
                "that, or leave degree out"
            )
    checks.implements("opinion", choice, OpinionScheme)
    checks.positive("opinion.order", choice.order)
    checks.whole("opinion.degree", choice.degree, int(is_continuous(choice)), limits.MAX_DEGREE)
    _check_quadrature(choice.quadrature, choice.degree)
    _check_terms(choice)
    return choice


def is_continuous(scheme: Any) -> bool:
    """Whether neighbouring cells share their values. ``continuous = False`` cuts any element."""
    element = getattr(scheme, "element", None)
    return getattr(scheme, "continuous", True) and (
        element is None or Shapes.of(element).continuous
    )


def coefficients(scheme: Any) -> int:
    """How many unknowns ``scheme`` has on its mesh, with no two walls joined."""
    if saved := getattr(scheme, "saved_unknowns", None):  # a scheme from a file has no element
        return saved
    mesh, inner = scheme.cells, scheme.degree - 1
    if isinstance(mesh, Tiling):
        entities, each = [mesh.p.shape[1], mesh.mesh.nfacets, mesh.cells], [mesh.sides] * 2 + [1]
        dofs = [1, inner, inner**2 if mesh.sides == 4 else inner * (inner - 1) // 2]
    else:
        entities, each, dofs = [len(mesh), 0, len(mesh) - 1], [2, 0, 1], [1, 0, inner]
    if (element := getattr(scheme, "element", None)) is not None:
        dofs = [element.nodal_dofs, element.facet_dofs, element.interior_dofs]
    joined = getattr(scheme, "continuous", True)
    return int(np.dot(dofs, entities) if joined else np.dot(dofs, each) * entities[2])


def space_for(model: Model, scheme: OpinionScheme) -> Space:
    """The space of a checked ``scheme`` whose cells are edges or a tiling."""
    element, continuous = getattr(scheme, "element", None), is_continuous(scheme)
    if element is not None and not continuous and element.nodal_dofs + element.facet_dofs:
        element = ElementDG(element)
    kind = PlaneSpace if model.parts.plane else OpinionSpace
    return kind(scheme.cells, scheme.degree, model.periodic, continuous, element)


def _check_quadrature(rule: Any, degree: int) -> None:
    remedy = f"give nodes and weights on [0, 1], as femage.Galerkin({max(degree, 1)}).quadrature"
    try:
        nodes, weights = (np.asarray(part, dtype=float).ravel() for part in rule)
    except (TypeError, ValueError):
        raise InputError(f"opinion.quadrature = {reprlib.repr(rule)}; {remedy}") from None
    if not 0 < nodes.size == weights.size:
        fault = f"has {nodes.size} nodes and {weights.size} weights"
    elif not (np.abs(nodes - 0.5) <= 0.5).all():
        fault = f"has nodes from {nodes.min():g} to {nodes.max():g}"
    elif not abs(weights.sum() - 1) < 1e-12:
        fault = f"has weights that add up to {weights.sum():.12g}, not 1"
    elif np.unique(nodes).size != nodes.size or nodes.size <= degree:
        fault = f"needs {degree + 1} or more nodes, all distinct, or the mass matrix is singular"
    elif any(abs(weights @ nodes**n - 1 / (n + 1)) > 1e-12 for n in range(degree + 1)):
        fault = f"is not exact for polynomials of degree {degree}, so mass would not be kept"
    else:
        return
    raise InputError(f"opinion.quadrature {fault}; {remedy}")


def _check_terms(scheme: OpinionScheme) -> None:
    terms = scheme.terms
    if not (isinstance(terms, Sequence) and terms):
        raise InputError(f"opinion.terms = {reprlib.repr(terms)}; give a list of femage.Term")
    for index, term in enumerate(terms):
        if not isinstance(term, Term):
            raise InputError(
                f"opinion.terms[{index}] is a {type(term).__name__}; wrap each form in "
                "femage.Term(form, weight)"
            )
    if not is_continuous(scheme) and all(term.on != "facets" for term in terms):
        raise InputError(
            "opinion.element is discontinuous, but no term joins the cells; add terms with "
            "on='facets', or take femage.InteriorPenalty(element=...)"
        )
