"""A force from outside: media, events, a pull towards a position."""

from functools import lru_cache

import numpy as np

from femage.equation.columns import columns_at
from femage.equation.spaces import Spaces
from femage.equation.term import Effect, EquationTerm, Stage, Symmetry, keeps_values
from femage.model.model import Model
from femage.polynomials.arrays import Array, Function


class Force(EquationTerm):
    """∂x (f q)."""

    field = "force"

    def __init__(self, spaces: Spaces) -> None:
        super().__init__(spaces)
        self._force = spaces.model.parts.force
        self.by_age = spaces.model.parts.varies_with_age("force")
        self._on_mesh = lru_cache(1)(self._at_nodes)

    @staticmethod
    def is_in(model: Model) -> bool:
        return model.force is not None

    @staticmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        return keeps_values(model, model.parts.force, symmetry, sign=-1)

    def effect(self, at: Stage, heard: Array) -> Effect:
        t = at.data_time if "t" in self._force.variables else 0.0
        return self._as_felt(at, self._on_mesh(t))

    def varied(self, at: Stage, slopes: Function) -> Effect:
        # A change may depend on age where the force itself does not.
        named = {
            "t": at.data_time,
            "a": self._spaces.age_space.nodes,
            "x": self._spaces.points[..., None],
        }
        return self._as_felt(at, slopes(*(named[name] for name in self._force.variables)))

    def _as_felt(self, at: Stage, force: Array) -> Effect:
        if (nodes := force.shape[-1]) > 1 and not at.generations.is_single:
            felt = force.reshape(-1, nodes) @ columns_at(at).from_mesh
            force = felt.reshape(*force.shape[:-1], -1)
        return Effect(velocity=force)

    def _at_nodes(self, t: float) -> Array:
        nodes = self._spaces.age_space.nodes
        force = self._force.at(
            t=t, a=nodes if self.by_age else nodes[:1], x=self._spaces.points[..., None]
        )
        if (force == force[..., :1]).all():  # all ages can then share one matrix
            force = force[..., :1]
        return np.array([force.real, force.imag]) if self._force.plane else force
