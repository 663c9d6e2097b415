"""The functions of opinion in which a manufactured ρ is expanded, and the drift of each."""

from typing import NamedTuple

import numpy as np

from femage.analysis.convergence.chebyshev import Series
from femage.model.interactions import Pull
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import gauss

_OPINION = 2
_NODES, _WEIGHTS = gauss(8)


class Local(NamedTuple):
    """Functions at some points, with axes (function, point) after any of components."""

    value: Array
    gradient: Array
    laplacian: Array

    def times(self, other: "Local") -> "Local":
        """The product of each function with that of ``other``."""
        mixed = 2 * (self.gradient * other.gradient).sum(axis=0)
        return Local(
            self.value * other.value,
            self.gradient * other.value + self.value * other.gradient,
            self.laplacian * other.value + mixed + self.value * other.laplacian,
        )


class Velocity(NamedTuple):
    """Vector fields at some points, laid out as :class:`Local` is."""

    value: Array
    divergence: Array


class LineModes:
    """The Chebyshev polynomials T of one opinion.

    Attributes:
        coefficients: Those of the ``series`` in (t, a, x), with axes (time, age, mode).
        integrals: That of each mode.
    """

    def __init__(self, series: Series, periodic: bool) -> None:
        self._series, self._periodic = series, periodic
        self._derive = series.derivative(_OPINION)
        self.coefficients, self.integrals = series.coefficients, series.integrals(_OPINION)

    def at(self, x: Array) -> Local:
        """T, T' and T''."""
        value = self._series.basis(_OPINION, x)
        slope = value @ self._derive
        return Local(value.T, slope.T[None], (slope @ self._derive).T)

    def drift(self, pull: Pull, x: Array) -> Velocity:
        """∫ φ(y - x) (y - x) T(y) dy, by Gauss quadrature."""
        batches = np.array_split(x, 1 + x.size * self.integrals.size // 500)
        drift = np.concatenate([self._integral(pull, batch) for batch in batches if batch.size])
        slope = drift @ self._derive
        if not self._periodic:  # integrating by parts leaves a term at each wall
            for sign, wall in zip((1, -1), self._series.spans[_OPINION], strict=True):
                force = sign * pull.function(wall - x) * (wall - x)
                slope += force[:, None] * self._series.basis(_OPINION, wall)
        return Velocity(drift.T[None], slope.T)

    def _integral(self, pull: Pull, x: Array) -> Array:
        low, high = self._series.spans[_OPINION]
        edges = np.broadcast_to(pull.panels, (x.size, pull.panels.size))
        if not self._periodic:
            edges = np.clip(edges, low - x[:, None], high - x[:, None])
        widths = np.diff(edges)
        used = widths.any(axis=0)
        r = (edges[:, :-1][:, used, None] + widths[:, used, None] * _NODES).reshape(x.size, -1)
        force = pull.function(r) * r * (widths[:, used, None] * _WEIGHTS).reshape(r.shape)
        y = x[:, None] + r
        basis = self._series.basis(_OPINION, low + (y - low) % (high - low))
        return np.einsum("xr,xrk->xk", force, basis)
