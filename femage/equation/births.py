"""Births: the opinions μ with which people enter at the youngest age."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from femage.equation.spaces import Spaces
from femage.equation.term import SAME, Effect, EquationTerm, Stage, Symmetry
from femage.errors import InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array, Function


def _share_of(model: Model) -> float:
    """The share of newborns who do not inherit."""
    return 1 - model.inheritance.share if model.inheritance else 1.0


class Births(EquationTerm):
    """μ(t, ·) in the opinion space, with mass 1. How many are born is the age profile's affair."""

    field = "newborn"
    also_reads = ("inheritance",)
    brings_people = True

    def __init__(self, spaces: Spaces) -> None:
        self._parts = spaces.model.parts
        self._space = spaces.opinion_space
        self._assembler = spaces.assembler
        self._share = _share_of(spaces.model)
        self._rules, self._gap = list[Any](), 0.0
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

    def varied(self, at: Stage, slopes: Function) -> Effect:
        newborn, (points, integrate) = self(at.data_time), self._rule
        time = [at.data_time] if self._parts.newborn_varies else []
        mass = (integrate @ self._parts.newborn(*time, points)).sum()
        loads = integrate @ slopes(*time, points).T / mass
        changes = self._assembler.project(loads).T - np.outer(loads.sum(axis=0), newborn)
        return Effect(newborn=self._share * changes)

    def __call__(self, t: float = 0.0) -> Array:
        return self._at(t if self._parts.newborn_varies else 0.0)

    def _project(self, t: float) -> Array:
        if self._parts.plane:
            return self._assembler.project(self._loads_in_the_plane(t))
        density: Any = partial(self._parts.newborn, t)
        if not (self._panels.size and self._parts.newborn.knows_its_kinks):
            # The last panels spare the search for the jumps in x, unless those have moved.
            density = self._parts.newborn_at(t, self._panels)
            if density.panels.size != self._panels.size:
                density = self._parts.newborn_at(t)
                self._panels, self._rule = density.panels, self._space.testing(density.panels)
        points, integrate = self._rule
        loads = integrate @ density(points)
        return self._assembler.project(loads / loads.sum())

    def _loads_in_the_plane(self, t: float) -> Array:
        """By the last pair of rules that followed μ, while they agree as well as they did."""
        newborn = self._parts.newborn
        density: Any = partial(newborn, t) if self._parts.newborn_varies else newborn

        def loads_and_gap() -> tuple[Array, float]:
            fine, rough = (integrate @ density(points) for points, integrate in self._rules)
            mass = fine.sum()
            return (fine / mass, np.abs(fine - rough).sum() / mass) if mass > 0 else (fine, np.inf)

        if self._rules and (found := loads_and_gap())[1] <= self._gap:
            return found[0]
        self._parts.newborn_at(t)  # which refuses one without mass
        self._rules = [self._space.testing(density, degree) for degree in (5, 2)]
        loads, gap = loads_and_gap()
        if np.isinf(gap):
            raise InputError("newborn is too narrow for the opinion cells; give more of them")
        self._gap = max(3 * gap, 1e-9)
        return loads
