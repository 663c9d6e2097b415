"""A source, and what it does to the births.

A source makes people, so π is then no longer known beforehand. The unknown is ρ over the stationary
profile instead, and the inflow is μ times the factor that replaces whoever leaves.
"""

from functools import lru_cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from femage.equation.ageing import Ageing
from femage.equation.spaces import Spaces
from femage.equation.term import Effect, EquationTerm, Stage, Symmetry
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.polynomials.arrays import Array


class Source(EquationTerm):
    """A smooth function of (t, a, x) or of (a, x) on the right-hand side."""

    field = "source"
    brings_people = True

    def __init__(self, spaces: Spaces, source: UserFunction) -> None:
        super().__init__(spaces)
        self._source, self._integrate = source, spaces.integrator(np.empty(0), np.empty(0))
        self._at = lru_cache(2)(self._project)

    @staticmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        return False

    def effect(self, at: Stage, heard: Array) -> Effect:
        times = (at.data_time,) if "t" in self._source.variables else ()
        return Effect(gain=self._at(*times))

    def _project(self, *times: float) -> Array:
        spaces, loads = self._spaces, self._integrate(partial(self._source, *times))
        return spaces.assembler.project(loads / (spaces.age_space.weights * spaces.people))


class Replacement:
    """The factor on the inflow, from the mass of the unknown at each age node.

    Args:
        ageing: The transport along the mesh.
        shares: The stationary share of people at each node.
    """

    def __init__(self, ageing: Ageing, shares: Array) -> None:
        self._loss, self._inflow, self._shares = ageing.loss, ageing.inflow, shares
        self._outflow = shares @ ageing.loss / (shares @ ageing.inflow or 1)

    def now(self, masses: Array) -> float:
        """The factor that keeps the total mass as it is."""
        return float(self._outflow @ masses)

    def after_step(self, masses: Array, dt: float) -> float:
        """The same at the end of a backward Euler step from ``masses``."""
        step = sparse.eye_array(masses.size) + dt * self._loss
        of_the_living, of_the_newborn = self._outflow @ self._carried(step, masses)
        return float(of_the_living / (1 - dt * of_the_newborn))

    def steady(self, gains: Array) -> float:
        """The factor that holds the total mass at 1, where the source has these ``gains``."""
        from_source, from_births = self._shares @ self._carried(self._loss, gains)
        return float((1 - from_source) / from_births)

    def _carried(self, matrix: sparse.sparray, masses: Array) -> Array:
        return splu(sparse.csc_array(matrix)).solve(np.stack([masses, self._inflow], 1))
