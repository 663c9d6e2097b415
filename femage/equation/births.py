"""Births: the opinions μ with which people enter at the youngest age."""

from functools import lru_cache

import numpy as np

from femage.model.model import Model
from femage.opinion.assembly import Assembler
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array


class Births:
    """μ(t, ·) in the opinion space, with mass 1. How many are born is the age profile's affair."""

    def __init__(self, model: Model, space: OpinionSpace, assembler: Assembler) -> None:
        self._parts, self._space, self._assembler = model.parts, space, assembler
        self._panels: Array = np.empty(0)
        self._at = lru_cache(maxsize=4)(self._project)  # a step ends where the next begins

    def __call__(self, t: float = 0.0) -> Array:
        return self._at(t if self._parts.newborn_varies else 0.0)

    def _project(self, t: float) -> Array:
        # The last panels spare the search for the jumps in x, unless those have moved.
        density = self._parts.newborn_at(t, self._panels)
        if density.panels.size != self._panels.size:
            density = self._parts.newborn_at(t)
            self._panels, self._rule = density.panels, self._space.testing(density.panels)
        points, integrate = self._rule
        loads = integrate @ density(points)
        return self._assembler.project(loads / loads.sum())
