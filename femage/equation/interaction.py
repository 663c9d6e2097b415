"""Interaction: who hears whom by age, and the drift Λ that follows."""

from functools import lru_cache

import numpy as np

from femage.equation.columns import Columns, columns_at
from femage.equation.spaces import Spaces
from femage.equation.term import Effect, EquationTerm, Stage, Symmetry
from femage.model.kernels import SameAge, factorise, factorise_pulls
from femage.model.model import Model
from femage.opinion.drift import drift_on
from femage.polynomials.arrays import Array, widened


class Interaction(EquationTerm):
    """∂x (Λ q). Both M(a, b) and φ(a, r) are compressed to low rank in the listener's age."""

    field = "interaction"
    also_reads = ("age_kernel",)

    def __init__(self, spaces: Spaces) -> None:
        parts, mesh = spaces.model.parts, spaces.age_space
        kernel = factorise(parts.kernel, mesh.nodes, mesh.weights, mesh.cells)
        self._loudness, self._listeners = kernel.speakers / mesh.weights[:, None], kernel.listeners
        self._same_age = isinstance(parts.kernel, SameAge)
        pulls, self._bounds = [parts.pull], None
        if parts.varies_with_age("interaction"):
            # It need be followed no more closely than the age scheme follows the solution.
            tolerance = np.clip(0.03 * float(mesh.cells) ** -spaces.age_scheme.order, 1e-10, 1e-6)
            rows, self._bounds = factorise_pulls(
                parts.interaction, mesh.nodes, parts.reach, tolerance
            )
            pulls = [parts.pull_at(float(age)) for age in mesh.nodes[rows]]
        self.by_age = self._same_age or self._listeners is not None or self._bounds is not None
        self._drift = drift_on(pulls, spaces.opinion_space, spaces.assembler.unit_points)
        self._speakers, self._felt = lru_cache(1)(self._speakers_of), lru_cache(1)(self._felt_by)

    @staticmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        return True

    def speakers(self, at: Stage) -> Array:
        return self._speakers(columns_at(at))

    def effect(self, at: Stage, heard: Array) -> Effect:
        return self._as_felt(at, self._drift(heard))

    def _as_felt(self, at: Stage, drift: Array) -> Effect:
        if (felt := self._felt(columns_at(at))) is None:
            return Effect(velocity=drift)
        if self._same_age:
            by_pull = drift.reshape(*drift.shape[:-1], *felt.shape)
            return Effect(velocity=np.einsum("...ja,ja->...a", by_pull, felt))
        return Effect(velocity=(drift.reshape(-1, len(felt)) @ felt).reshape(*drift.shape[:-1], -1))

    def derivative(self, at: Stage, heard: Array, change: Array) -> Effect:
        return self.effect(at, change)

    def derivatives(self, at: Stage, heard: Array, changes: Array) -> Effect:
        count, nodes, rank = changes.shape
        drift = self._drift(changes.swapaxes(0, 1).reshape(nodes, -1))
        places = drift.shape[:-1]
        by_change = np.moveaxis(drift.reshape(*places, -1, count, rank), -2, 0)
        return self._as_felt(at, by_change.reshape(count, *places, -1))

    def _speakers_of(self, columns: Columns) -> Array:
        return np.diag(columns.people) if self._same_age else columns.counted(self._loudness)

    def _felt_by(self, columns: Columns) -> Array | None:
        """How much of the drift of each pull and each λ the columns feel; None if all of one."""
        factors = [columns.felt(f) for f in (self._bounds, self._listeners) if f is not None]
        if len(factors) < 2:
            return factors[0] if factors else None
        bounds, listeners = widened(*factors)
        return (bounds[:, None] * listeners).reshape(-1, bounds.shape[1])
