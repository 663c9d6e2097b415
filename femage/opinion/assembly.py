"""Assembly of an opinion scheme's matrices, for any drift and for all ages at once."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from skfem import BilinearForm

from femage.errors import FemageError, InputError
from femage.linalg.late import loops
from femage.linalg.mass import MassSolver
from femage.linalg.sparsity import Pattern
from femage.opinion.integrands import Integrands
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.regions import Region
from femage.opinion.scheme import Flow, OpinionScheme, Term
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array, Indices, Points, widened
from femage.polynomials.piecewise import lagrange


@BilinearForm
def _mass(u: Any, v: Any, w: Any) -> Array:
    return u * v


class _Weighted(NamedTuple):
    """A term whose weight changes with the flow."""

    term: Term
    weight: Callable[[Flow], Array]
    integrands: Integrands
    positions: Indices
    name: str


class Assembler:
    """Turns Λ at ``unit_points`` of every cell into the entries of the mass and flux matrices.

    Entries have a row for each entry of ``pattern``, and a column for each distinct drift. The
    matrices act on the coefficients of ``elements``. A ``diffusion`` of None is one that varies.

    Attributes:
        unit_points: Those of the quadrature, and then those on the facets, if terms need them.
        solve_mass: Inverts ∫ u v.
        has_plain_mass: Whether that is the scheme's whole mass matrix.
    """

    def __init__(self, scheme: OpinionScheme, space: Space, diffusion: float | None) -> None:
        self.elements, self._diffusion, self._space = space.elements, diffusion, space
        terms = (Term(_mass, mass=True), *scheme.terms)
        cells = Region.of_cells(space, scheme.quadrature)
        self._regions = {"cells": cells}
        for name in sorted({term.on for term in terms} - {"cells"}):
            if region := Region.of_facets(
                space, cells.each(cells.dx.sum(axis=1)), inner=name == "facets"
            ):
                self._regions[name] = region
        self._find_points()
        self._find_pattern()

        self._fixed = {side: np.zeros((self.pattern.entries, 1)) for side in (True, False)}
        self._weighted: list[_Weighted] = []
        for index, term in enumerate(terms, start=-1):
            if term.on not in self._regions:
                continue
            name, region = f"opinion.terms[{index}]", self._regions[term.on]
            for weight, integrands in _parts(name, term, region, diffusion):
                places = self._positions[term.on].reshape(len(region.dofs), -1)[integrands.order]
                if weight is None:
                    loops.scatter_add(self._fixed[term.mass], places.ravel(), integrands.total())
                else:
                    self._weighted.append(_Weighted(term, weight, integrands, places.ravel(), name))
            if term is terms[0]:  # projections take none of what the scheme adds to the mass
                self.solve_mass = MassSolver(self.pattern, self._fixed[True].copy())
        self.has_plain_mass = not any(term.mass for term in scheme.terms)
        self._geometry = {
            name: (
                region.each(region.w["h"][:, :1, None]),
                region.w["n"][..., None] if "n" in region.w else None,
            )
            for name, region in self._regions.items()
            if any(each.term.on == name for each in self._weighted)
        }

    def _find_points(self) -> None:
        points = self._regions["cells"].X
        to_points = np.array([1, 1j] if len(points) == 2 else [1])
        self.quadrature_points: Points = to_points @ points
        self._places: dict[str, tuple[slice | Indices, ...]] = {
            "cells": (slice(None), slice(points.shape[1]))
        }
        for name, region in list(self._regions.items())[1:]:
            flat = region.X.reshape(len(points), -1).round(12) + 0.0
            distinct, which = np.unique(flat, axis=1, return_inverse=True)
            columns = points.shape[1] + which.reshape(region.dx.shape)
            self._places[name] = region.cells[:, None], columns
            points = np.hstack([points, distinct])
        self.unit_points: Points = to_points @ points

    def _find_pattern(self) -> None:
        pairs = {
            name: np.broadcast_arrays(region.dofs[:, :, None], region.dofs[:, None, :])
            for name, region in self._regions.items()
        }
        rows, columns = np.hstack([np.reshape(pair, (2, -1)) for pair in pairs.values()])
        make = Pattern.of if np.iscomplexobj(self.unit_points) else Pattern.enclosing
        self.pattern = make(rows, columns, self.elements.size)
        self._positions = {
            name: self.pattern.positions(*pair).astype(np.uint64).ravel()
            for name, pair in pairs.items()
        }

    def matrices(self, drift: Array, diffusion: Any = None) -> tuple[Array, Array]:
        """The mass and flux entries for Λ, and D if it varies, with axes (cell, point, age)."""
        entries = dict(self._fixed)
        for each, weights in self._weights(drift, diffusion):
            side, ages = each.term.mass, weights.shape[-1]
            if (fixed := self._fixed[side]) is entries[side]:
                entries[side] = fixed.copy() if ages == 1 else fixed.repeat(ages, axis=1)
            local = each.integrands(weights).reshape(-1, ages)
            loops.scatter_add(entries[side], each.positions, local)
        return entries[True], entries[False]

    def unassembled(
        self, drift: Array, diffusion: Any
    ) -> tuple[tuple[Array, Array], list[tuple[Array, Indices, Array]]]:
        """The parts of :meth:`matrices` on a line, as :func:`less_own_flux` takes them."""
        return (self._fixed[True], self._fixed[False]), [
            (each.integrands.values, each.positions.reshape(len(weights), -1), weights)
            for each, weights in self._weights(drift, diffusion)
        ]

    def _weights(self, drift: Array, diffusion: Any) -> Iterator[tuple[_Weighted, Array]]:
        if self._diffusion is None:
            drift, diffusion = widened(drift, diffusion)
            diffusion = np.broadcast_to(diffusion, drift.shape[-3:])
        flows = {name: self._flow(name, drift, diffusion) for name in self._geometry}
        for each in self._weighted:
            yield each, _checked(f"{each.name}.weight", _by_item, each, flows[each.term.on])

    def _flow(self, name: str, drift: Array, diffusion: Any) -> Flow:
        places, (h, normal) = self._places[name], self._geometry[name]
        diffusion = diffusion[places] if self._diffusion is None else self._diffusion
        here = drift[..., *places, :]
        return Flow(here, diffusion, h, self.quadrature_points, normal, self.gradient)

    def gradient(self, values: Array) -> Array:
        """That of the polynomial which fits each cell's ``values`` at its quadrature points best.

        It has a first axis of components, and as many of ``unit_points`` as ``values`` has.
        """
        slopes = self._slopes[:, :, : values.shape[1]]
        return slopes @ values[:, : slopes.shape[3]]

    @cached_property
    def _slopes(self) -> Array:
        space, known, wanted = self._space, self.quadrature_points, self.unit_points
        if not isinstance(space, PlaneSpace):
            return (lagrange(known, wanted, derivative=1) / space.widths[:, None, None])[None]
        fit = np.linalg.pinv(space.nodal_element.values(known))
        slopes = [space.nodal_element.values(wanted, each) @ fit for each in ((1, 0), (0, 1))]
        inverse = space.mesh.mapping().invDF(np.array([wanted.real, wanted.imag]))
        return np.einsum("ijcp,ipq->jcpq", inverse, np.array(slopes))

    def project(self, loads: Array) -> Array:
        """The nodal values of the L2 projections of functions with these nodal ``loads``."""
        columns = np.array(loads.reshape(len(loads), -1), order="C")
        found = self.solve_mass(self.elements.loads(columns))
        return self.elements.values(found).reshape(loads.shape)


def _parts(
    name: str, term: Term, region: Region, diffusion: float | None
) -> Iterator[tuple[Callable[[Flow], Any] | None, Integrands]]:
    """The weights and integrands of a term. A D that varies moves from the form to the weight."""
    integrands: Any = partial(_checked, f"{name}.form", region.integrands, term.form)
    if diffusion is not None:
        yield term.weight, integrands(diffusion)
        return
    found = [integrands(diffusion) for diffusion in (1.0, 2.0, 3.0)]
    (once, twice, thrice), shapes = (one.values for one in found), found[0].shapes
    each, rounding = twice - once, 1e-12 * np.abs(thrice).max()
    if np.abs(thrice - twice - each).max() > rounding:
        raise InputError(
            f"{name}.form is not linear in w.diffusion, so it cannot take a noise that varies; "
            "use flow.diffusion in its weight instead"
        )
    if np.abs(once - each).max() > rounding:
        yield term.weight, Integrands(once - each, shapes)
    if np.abs(each).max() > rounding:
        yield (
            lambda flow: flow.diffusion * (term.weight(flow) if term.weight else 1),
            Integrands(each, shapes),
        )


def _by_item(each: _Weighted, flow: Flow) -> Array:
    """A term's weights, with axes (cell or facet, component and point, age)."""
    values, (items, points, ages) = each.weight(flow), flow.drift.shape[-3:]
    if np.shape(values)[-3:] != (items, points, ages):
        values = values + np.zeros((items, points, ages))
    by_item = values.reshape(-1, items, points, ages).swapaxes(0, 1).reshape(items, -1, ages)
    # The compiled loops would read past the end of too few.
    return by_item.reshape(items, each.integrands.values.shape[2], ages).astype(float, copy=False)


def _checked(member: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call an author's code, and name it if it fails."""
    try:
        return function(*arguments)
    except (FemageError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{member} fails ({type(error).__name__}: {error}); a form takes (u, v, w) and gives "
            "axes (cell, point), and a weight takes the Flow and gives axes (cell, point, age)"
        ) from error
