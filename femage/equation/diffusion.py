"""Diffusion: the noise in opinions."""

from functools import lru_cache

import numpy as np

from femage.equation.columns import Columns, columns_at
from femage.equation.spaces import Spaces
from femage.equation.term import Effect, EquationTerm, Stage, Symmetry, keeps_values
from femage.model.model import Model
from femage.polynomials.arrays import Array


class Diffusion(EquationTerm):
    """-∂x² (D q) with D = σ²/2, which is Itô's. It is -∂x (D ∂x q) and a drift of -∂x D."""

    field = "noise"

    def __init__(self, spaces: Spaces) -> None:
        super().__init__(spaces)
        self._noise = spaces.model.parts.noise
        self.by_age = spaces.model.parts.varies_with_age("noise")
        self._varying = lru_cache(1)(self._effect_on)

    @staticmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        return keeps_values(model, model.parts.noise, symmetry, sign=1)

    def effect(self, at: Stage, heard: Array) -> Effect:
        if self._noise.is_constant:
            return Effect(diffusion=self._spaces.model.diffusion)
        return self._varying(columns_at(at) if self.by_age else None)

    def _effect_on(self, columns: Columns | None) -> Effect:
        spaces = self._spaces
        ages = columns.ages if columns else spaces.age_space.nodes[:1]
        if "x" not in self._noise.variables:
            return Effect(diffusion=self._noise(ages)[None, None] ** 2 / 2)
        diffusion = self._noise(ages, spaces.points[..., None]) ** 2 / 2
        slopes = spaces.assembler.gradient(diffusion)
        return Effect(
            diffusion=diffusion, velocity=-np.squeeze(slopes, 0) if len(slopes) == 1 else -slopes
        )
