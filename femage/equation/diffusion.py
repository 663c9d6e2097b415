"""Diffusion: the noise in opinions."""

from femage.equation.term import Effect, EquationTerm, Stage, Symmetry
from femage.model.model import Model
from femage.polynomials.arrays import Array


class Diffusion(EquationTerm):
    """-∂x² (D q), with D = σ²/2."""

    field = "noise"

    @staticmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        return True

    def effect(self, at: Stage, heard: Array) -> Effect:
        return Effect(diffusion=self._on.model.diffusion)
