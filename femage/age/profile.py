"""The age profile π(t, a). It obeys demography alone, so it is known before any opinion is.

If π0 is the survival curve, it stays as it is. Without deaths it is carried round the ages.
Otherwise π is the survivors of π0 and of the births. π0 and the births are resolved to a hundredth
of ``step_tol``. In each frame the births are as many as have left, so mass is kept to rounding.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from femage.age.space import AgeSpace
from femage.model.model import Model
from femage.polynomials.approximation import Interpolant
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import local_basis
from femage.polynomials.quadrature import composite, merged

#: The degree of the polynomials for which a profile chooses its edges.
DEGREE = 3
_SMALLEST_STEP = 1e-6


class AgeProfile(ABC):
    """π(t, a), the density of ages."""

    #: Whether it is the same at all times.
    stationary = False
    #: The ages at which it jumps at the start. The youngest is one, unless it is stationary.
    steps: Array = np.empty(0)

    @abstractmethod
    def __call__(self, t: float, a: Array) -> Array:
        """π at the ages ``a``."""

    def edges(self, t: float) -> ArrayLike:
        """The ages, beside those of the mesh, between which π is smooth and slow to change."""
        return ()

    def on(self, space: AgeSpace, t: float) -> Array:
        """π at the nodes of ``space``, with its whole mass: the L2 projection."""
        return self._projected(space, t, space.edges)

    def _projected(self, space: AgeSpace, t: float, panels: Array) -> Array:
        points, weights = composite(merged(panels, self.edges(t)), space.degree // 2 + 6)
        cell, basis = local_basis(space.edges, space.unit_nodes, points)
        loads = basis * (weights * self(t, points))[:, None]
        return np.bincount(space.dofs[cell].ravel(), loads.ravel(), space.size) / space.weights


class Stationary(AgeProfile):
    """The profile that deaths and births keep as it is: survival, scaled to the given mass."""

    stationary = True

    def __init__(self, model: Model, mass: float = 1.0) -> None:
        self._survival, self._mass = model.parts.survival, mass

    def __call__(self, t: float, a: Array) -> Array:
        return self._survival(a) * (self._mass / self._survival.mean_span)

    def edges(self, t: float) -> ArrayLike:
        return self._survival.singular_edges

    def on(self, space: AgeSpace, t: float) -> Array:
        # Nodal values stay above zero however fast survival falls, which a projection does not.
        shape = np.maximum(self._survival(space.nodes), 1e-150)
        return shape * (self._mass / (space.weights @ shape))


def steps_of(first: Interpolant) -> Array:
    """The youngest age, and those at which the profile ``first`` jumps."""
    inner, length = first.edges[1:-1], first.edges[-1] - first.edges[0]
    heights = np.abs(first(np.nextafter(inner, np.inf)) - first(inner))
    return np.append(first.edges[0], inner[heights * length > _SMALLEST_STEP])


class Circulating(AgeProfile):
    """Without deaths, or without ageing, the first profile goes round the ages unchanged."""

    def __init__(self, model: Model, first: Interpolant, since: float) -> None:
        self._first, self._since, self._rate = first, since, model.ageing_rate
        self._youngest, self._length = model.ages[0], model.ages[1] - model.ages[0]
        self.stationary, self.steps = not model.ageing_rate, steps_of(first)

    def _shifted(self, a: Array, time: float) -> Array:
        shift = math.fmod(self._rate * time, self._length)
        return self._youngest + (a - self._youngest + shift) % self._length if shift else a

    def __call__(self, t: float, a: Array) -> Array:
        return self._first(self._shifted(a, self._since - t))

    def edges(self, t: float) -> ArrayLike:
        edges = self._first.edges
        return self._shifted(edges[:-1], t - self._since) if self._rate else edges[1:-1]
