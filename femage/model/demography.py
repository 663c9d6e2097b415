"""Survival under a death rate d(a)."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from femage.model.functions import UserFunction
from femage.polynomials.approximation import THINNEST, resolving_edges
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import adapted_panels, composite, gauss


class Survival:
    """S(a) = exp(-∫ d), the share of newborns who reach age a. ∫ d may diverge at A."""

    def __init__(self, death_rate: UserFunction, ages: tuple[float, float]) -> None:
        self._rate, self._ages = death_rate, ages

    @cached_property
    def panels(self) -> Array:
        """Edges between which d is smooth."""
        # Near a divergence d would swamp the tolerance, though almost no one lives to see it.
        scale = 100 / (self._ages[1] - self._ages[0])
        known = self._rate.breakpoints("a")
        return adapted_panels(lambda a: np.arcsinh(self._rate(a) / scale), self._ages, known)

    @cached_property
    def _hazard_at_edges(self) -> Array:
        nodes, weights = composite(self.panels)
        by_panel = (self._rate(nodes) * weights).reshape(self.panels.size - 1, -1).sum(axis=1)
        return np.concatenate([[0], np.cumsum(by_panel)])

    @cached_property
    def mean_span(self) -> float:
        """∫ S da: by how much a newborn ages on average."""
        nodes, weights = composite(self.panels)
        return float(self(nodes) @ weights)

    @cached_property
    def singular_edges(self) -> Array:
        """Where d diverges, S may fall like a root of A - a. Cubics follow it between these."""
        length = self._ages[1] - self._ages[0]
        if self._rate(self._ages[1] - THINNEST * length) * length < 1e6:
            return np.empty(0)
        return resolving_edges(self, composite(self.panels, 2)[0], self._ages, 3, 1e-6)[1:-1]

    def hazard(self, a: ArrayLike) -> Array:
        """∫ d up to the age ``a``."""
        age = np.asarray(a, dtype=float)
        if not callable(self._rate.given):
            return self._rate.given * (age - self._ages[0])
        panel = np.searchsorted(self.panels[1:-1], age, side="right")
        start, (nodes, weights) = self.panels[panel], gauss(8)
        rest = self._rate(start[..., None] + (age - start)[..., None] * nodes) @ weights
        return self._hazard_at_edges[panel] + (age - start) * rest

    def __call__(self, a: ArrayLike) -> Array:
        return np.exp(-self.hazard(a))
