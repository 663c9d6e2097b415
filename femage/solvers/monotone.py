"""The monotone low-order companion of a discretisation, on which multigrid is built."""

import dataclasses

import numpy as np

from femage.linalg.system import System
from femage.model.model import Model
from femage.opinion.assembly import Assembler
from femage.opinion.fitted import FittedP1
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import lagrange


class Companion:
    """Fitted P1 elements between the opinion nodes, and one upwind cell for each age node."""

    def __init__(self, model: Model, opinion: OpinionSpace, points: Array) -> None:
        edges = np.append(opinion.points(opinion.unit_nodes[:-1]), opinion.span[1])
        space = OpinionSpace(edges, 1, model.periodic)
        self._assembler = Assembler(FittedP1(), space, model.diffusion)
        ends = np.stack([opinion.unit_nodes[:-1], opinion.unit_nodes[1:]], axis=1)
        self._to_ends = lagrange(points, ends.ravel())

    def of(self, system: System, drift: Array) -> System:
        """The counterpart of ``system``, which has the given drift."""
        mass, flux = self._assembler.matrices(
            (self._to_ends @ drift).reshape(-1, 2, drift.shape[2])
        )
        coupling = system.coupling and system.coupling.monotone
        return dataclasses.replace(
            system, pattern=self._assembler.pattern, mass=mass, flux=flux, coupling=coupling
        )
