"""The monotone low-order companion of a discretisation, on which multigrid is built."""

import dataclasses

import numpy as np
from scipy.special import exprel

from femage.equation.spaces import Spaces
from femage.equation.term import Effect
from femage.errors import InputError
from femage.linalg.late import loops
from femage.linalg.sparsity import Pattern
from femage.linalg.system import Companion, System
from femage.opinion.assembly import Assembler
from femage.opinion.fitted import FittedP1
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.space import OpinionSpace
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array, widened
from femage.polynomials.piecewise import lagrange


def _coefficients(effect: Effect) -> list[Array]:
    """The drift, and the mean diffusion of each cell, for equally many ages."""
    assert effect.velocity is not None
    by_cell = np.atleast_3d(effect.diffusion).mean(axis=1, keepdims=True) + 1e-100
    return widened(effect.velocity, by_cell + np.zeros((effect.velocity.shape[-3], 1, 1)))


class Monotone:
    """Fitted P1 elements between the opinion nodes, and one upwind cell for each age node."""

    def __init__(self, discrete: Spaces) -> None:
        opinion, self._elements = on_a_line(discrete.opinion_space), discrete.assembler.elements
        edges = opinion.nodes
        if opinion.periodic or edges.size == 1:
            edges = np.append(edges, edges[0] + opinion.length)
        space = OpinionSpace(edges, 1, edges.size > opinion.size)
        self._assembler = Assembler(FittedP1(), space, None)
        self._to_nodes = lagrange(discrete.assembler.quadrature_points, opinion.unit_nodes)
        self._ends, self._first = space.dofs, np.unique(opinion.dofs, return_index=True)[1]
        self._cells = self._first[self._ends[:, 1]] // opinion.unit_nodes.size

    def of(self, system: System, effect: Effect) -> Companion:
        """The counterpart of ``system``, which has that ``effect``."""
        drift, diffusion = _coefficients(effect)
        at_nodes = self._to_nodes @ drift[:, : self._to_nodes.shape[1]]
        at_ends = at_nodes.reshape(-1, drift.shape[2])[self._first[self._ends]]
        mass, flux = self._assembler.matrices(at_ends, diffusion[self._cells])
        coupling = system.coupling and system.coupling.monotone
        monotone = dataclasses.replace(
            system, pattern=self._assembler.pattern, mass=mass, flux=flux, coupling=coupling
        )
        return Companion(monotone, self._elements.nodal_loads, self._elements.coefficients)


class PlaneMonotone:
    """Likewise on the small triangles between the nodes of a plane, fitted along each edge."""

    def __init__(self, discrete: Spaces) -> None:
        space, self._elements = discrete.opinion_space, discrete.assembler.elements
        assert isinstance(space, PlaneSpace)
        if not space.continuous:
            raise InputError(
                "linear_solver = 'amg' needs continuous elements in two opinions; take 'direct'"
            )
        element = space.nodal_element
        self._starts = element.triangles
        self._ends, corners = np.roll(self._starts, 1, axis=1), space.points(space.unit_nodes)
        start, end = corners[:, self._starts], corners[:, self._ends]
        third = corners[:, np.roll(self._starts, 2, axis=1)]
        angles = (start - third).conj() * (end - third)
        # Half the cotangent of the opposite angle; obtuse ones would spoil the M-matrix.
        self._conductance = np.maximum(angles.real / np.abs(angles.imag), 0)[..., None] / 2
        self._edges = (end - start)[..., None]
        fit = np.linalg.pinv(element.values(discrete.assembler.quadrature_points))
        self._to_nodes = fit if space.degree > 1 else np.full_like(fit, 1 / fit.shape[1])
        i, j = (space.dofs[:, each].ravel() for each in (self._starts, self._ends))
        rows, columns = np.concatenate([i, j, i, j]), np.concatenate([i, i, j, j])
        self._pattern = Pattern.of(rows, columns, space.size)
        self._positions = self._pattern.positions(rows, columns).astype(np.uint64)
        self._mass = np.zeros((self._pattern.entries, 1))
        loops.scatter_add(
            self._mass, self._positions[: i.size], np.abs(angles.imag).reshape(-1, 1) / 6
        )

    def of(self, system: System, effect: Effect) -> Companion:
        """The counterpart of ``system``, which has that ``effect``."""
        drift, diffusion = _coefficients(effect)
        x, y = self._to_nodes @ drift[:, :, : self._to_nodes.shape[1]]
        x, y = ((part[:, self._starts] + part[:, self._ends]) / 2 for part in (x, y))
        diffusion = diffusion[..., None, :]
        peclet = (x * self._edges.real + y * self._edges.imag) / diffusion
        out, back = (
            (diffusion * self._conductance / exprel(sign * peclet)).reshape(-1, drift.shape[3])
            for sign in (-1, 1)
        )
        flux = np.zeros((self._pattern.entries, drift.shape[3]))
        loops.scatter_add(flux, self._positions, np.concatenate([out, -out, -back, back]))
        coupling = system.coupling and system.coupling.monotone
        monotone = dataclasses.replace(
            system, pattern=self._pattern, mass=self._mass, flux=flux, coupling=coupling
        )
        return Companion(monotone, self._elements.nodal_loads, self._elements.coefficients)
