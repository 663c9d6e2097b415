"""Births: the opinions μ with which people enter at the youngest age."""

from functools import lru_cache

import numpy as np

from femage.equation.spaces import Spaces
from femage.equation.term import SAME, Effect, EquationTerm, Stage, Symmetry
from femage.model.model import Model
from femage.polynomials.arrays import Array


def _share_of(model: Model) -> float:
    """The share of newborns who do not inherit."""
    return 1 - model.inheritance.share if model.inheritance else 1.0


class Births(EquationTerm):
    """μ(t, ·) in the opinion space, with mass 1. How many are born is the age profile's affair."""

    field = "newborn"
    brings_newborns = True

    def __init__(self, on: Spaces) -> None:
        self._parts, self._space, self._assembler = on.model.parts, on.opinion_space, on.assembler
        self._share = _share_of(on.model)
        self._panels: Array = np.empty(0)
        self._at = lru_cache(maxsize=4)(self._project)  # a step ends where the next begins

    @staticmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        if not model.ageing_rate or not _share_of(model):  # no one is born with μ
            return True
        if symmetry is Symmetry.TIME:
            return not model.parts.newborn_varies
        x, weights = model.parts.first_newborn.rule
        newborn, mirrored = model.parts.first_newborn, symmetry is Symmetry.MIRROR
        changed = newborn(2 * model.parts.centre - x) if mirrored else 1 / weights.sum()
        return bool(np.abs(newborn(x) - changed) @ weights < SAME)

    def effect(self, at: Stage, heard: Array) -> Effect:
        return Effect(newborn=self._share * self(at.data_time))

    def __call__(self, t: float = 0.0) -> Array:
        return self._at(t if self._parts.newborn_varies else 0.0)

    def _project(self, t: float) -> Array:
        if self._parts.plane:
            loads = self._space.load(self._parts.newborn_at(t))
            return self._assembler.project(loads / loads.sum())
        # The last panels spare the search for the jumps in x, unless those have moved.
        density = self._parts.newborn_at(t, self._panels)
        if density.panels.size != self._panels.size:
            density = self._parts.newborn_at(t)
            self._panels, self._rule = density.panels, self._space.testing(density.panels)
        points, integrate = self._rule
        loads = integrate @ density(points)
        return self._assembler.project(loads / loads.sum())
