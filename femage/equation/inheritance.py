"""Inheritance: the opinions that newborns take from their parents."""

import numpy as np

from femage.equation.columns import columns_at
from femage.equation.spaces import Spaces
from femage.equation.term import Effect, EquationTerm, Stage, Symmetry
from femage.errors import InputError
from femage.model.model import Model
from femage.opinion.heat import HeatFlow
from femage.polynomials.arrays import Array


class Parents(EquationTerm):
    """The share h G Q of the newborns. It listens to one more density, that of the parents."""

    field = "inheritance"
    brings_people = True

    def __init__(self, spaces: Spaces) -> None:
        super().__init__(spaces)
        inheritance = spaces.model.inheritance
        assert inheritance is not None
        self._share = inheritance.share
        self._parents = spaces.model.parts.parents(spaces.age_space.nodes)
        self._spread = HeatFlow(
            spaces.opinion_scheme, spaces.opinion_space, inheritance.spread**2 / 2
        )

    @staticmethod
    def is_in(model: Model) -> bool:
        # With a share of zero too, so that a branch can start from there.
        return model.inheritance is not None and model.ageing_rate > 0

    @staticmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        return True

    def speakers(self, at: Stage) -> Array:
        counted = columns_at(at).counted(self._parents[:, None])
        if not counted.sum() > 1e-12 * self._parents.max():
            raise InputError(
                f"inheritance.parents is zero at every age that anyone has at t = {at.t:g}; widen "
                "it, or give an age_profile with parents in it"
            )
        return counted / counted.sum()

    def effect(self, at: Stage, heard: Array) -> Effect:
        # The mass is 1 but for a source or a guess. Dividing keeps h = 1 from leaving it open.
        return self._inherited(heard / (self._spaces.opinion_space.weights @ heard))

    def derivative(self, at: Stage, heard: Array, change: Array) -> Effect:
        mass, more = self._spaces.opinion_space.weights @ np.hstack([heard, change])
        return self._inherited((change - heard * more / mass) / mass)

    def _inherited(self, parents: Array) -> Effect:
        return Effect(newborn=self._share * self._spread(parents[:, 0]))
