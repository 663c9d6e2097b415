"""The penalty on the heights of the ready-made functions, and the choice of its weights."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from femage.analysis.fitting.parameters import Parameters
from femage.model.pieces import Heights
from femage.polynomials.arrays import Array

_FIRST_WEIGHT, _WEIGHTS = 3.0, (1e-2, 1e8)  # for a step of 1 in the coordinates
_UPDATES = 200
_FLATTENING = 1e6


def forms(heights: Heights) -> tuple[Array, Array]:
    """The matrices of Σ height² and of ∫ (slope of a height)², over all the waves."""
    knots = np.array(heights.knots)
    slopes = np.diff(np.eye(knots.size), axis=0) / np.sqrt(np.diff(knots))[:, None]
    return np.eye(heights.waves * knots.size), np.kron(np.eye(heights.waves), slopes.T @ slopes)


class _Part(NamedTuple):
    """One of the two ``forms`` of some heights, in coordinates, and its weight."""

    name: str
    matrix: Array
    weight: float
    chosen: bool


@dataclass(frozen=True)
class Penalty:
    """½ Σ weight · pointᵀ matrix point. It is the prior of a Gaussian process on the heights."""

    parts: tuple[_Part, ...] = field(default=())

    @classmethod
    def of(cls, parameters: Parameters) -> "Penalty":
        """That of the heights among ``parameters``, with first guesses for the open weights."""
        parts, units = [], parameters.slopes(parameters.start)
        for piece in parameters.model.parts.pieces.values():
            for heights in piece.heights:
                placing = np.equal.outer(heights.names, parameters.names) * units
                if not placing.any():
                    continue
                for form, given in zip(forms(heights), (0.0, piece.smoothness), strict=True):
                    matrix = placing.T @ form @ placing
                    chosen = piece.smoothness is None and bool(matrix.any())
                    weight = _FIRST_WEIGHT / matrix.max() if chosen else given or 0.0
                    parts.append(_Part(heights.name, matrix, weight, chosen))
        return cls(tuple(parts))

    @cached_property
    def matrix(self) -> Any:
        """The whole of it; 0 if there is none."""
        return sum(part.weight * part.matrix for part in self.parts)

    @property
    def weights(self) -> Mapping[str, tuple[float, float]]:
        """For each group of heights, the weights of its two ``forms``."""
        pairs = zip(self.parts[::2], self.parts[1::2], strict=True)
        return {size.name: (float(size.weight), float(slope.weight)) for size, slope in pairs}

    @property
    def is_open(self) -> bool:
        """Whether the data are to choose any weight."""
        return any(part.chosen for part in self.parts)

    @property
    def flattened(self) -> list[str]:
        """The groups of heights for which the data chose a weight that holds them at zero."""
        sizes = (part for part in self.parts[::2] if part.chosen)
        return [part.name for part in sizes if part.weight * part.matrix.max() > _FLATTENING]

    def __call__(self, point: Array) -> float:
        return float(point @ self.gradient(point)) / 2

    def gradient(self, point: Array) -> Array:
        """That of the penalty."""
        return np.dot(self.matrix, point)

    def chosen(self, point: Array, gradient: Array, information: Array) -> "Penalty":
        """With the weights under which the data are likeliest, once the heights are integrated out.

        The log-likelihood is taken as quadratic about ``point``. The update is that of Wood and
        Fasiolo, Biometrics 73 (2017), 1071-1081.
        """
        penalty, pull = self, information @ point + gradient
        own = np.flatnonzero(np.diag(sum(p.matrix for p in self.parts if p.chosen)))
        block = np.ix_(own, own)
        for _ in range(_UPDATES):
            covariance = np.linalg.inv(information + penalty.matrix)
            best, spread = covariance @ pull, np.linalg.inv(penalty.matrix[block])
            parts = list(penalty.parts)
            for index, (_, matrix, weight, chosen) in enumerate(parts):
                if chosen:
                    learnt = np.sum((spread - covariance[block]) * matrix[block])
                    weight *= (max(learnt, 0) + 1e-30) / float(best @ matrix @ best + 1e-30)
                    weight = np.clip(weight * matrix.max(), *_WEIGHTS) / matrix.max()
                    parts[index] = parts[index]._replace(weight=weight)
            penalty = replace(penalty, parts=tuple(parts))
        return penalty


NO_PENALTY = Penalty()
