"""The monotone low-order companion of a discretisation, on which multigrid is built."""

import dataclasses

import numpy as np

from femage.equation.spaces import Spaces
from femage.linalg.system import Companion, System
from femage.opinion.assembly import Assembler
from femage.opinion.fitted import FittedP1
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import lagrange


class Monotone:
    """Fitted P1 elements between the opinion nodes, and one upwind cell for each age node."""

    def __init__(self, on: Spaces) -> None:
        opinion, self._elements = on.opinion_space, on.assembler.elements
        edges = opinion.nodes
        if opinion.periodic or edges.size == 1:
            edges = np.append(edges, edges[0] + opinion.length)
        space = OpinionSpace(edges, 1, edges.size > opinion.size)
        self._assembler = Assembler(FittedP1(), space, on.model.diffusion)
        self._to_nodes = lagrange(on.assembler.quadrature_points, opinion.unit_nodes)
        self._ends, self._first = space.dofs, np.unique(opinion.dofs, return_index=True)[1]

    def of(self, system: System, drift: Array) -> Companion:
        """The counterpart of ``system``, which has the given drift."""
        at_nodes = self._to_nodes @ drift[:, : self._to_nodes.shape[1]]
        at_ends = at_nodes.reshape(-1, drift.shape[2])[self._first[self._ends]]
        mass, flux = self._assembler.matrices(at_ends)
        coupling = system.coupling and system.coupling.monotone
        monotone = dataclasses.replace(
            system, pattern=self._assembler.pattern, mass=mass, flux=flux, coupling=coupling
        )
        return Companion(monotone, self._elements.nodal_loads, self._elements.coefficients)
