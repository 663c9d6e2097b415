"""Opinions in an interval or a rectangle, with walls or with the ends joined."""

import math

import numpy as np
from numpy.random import Generator

from particles.arrays import Array, Span
from particles.compiler import compiled


class Box:
    """The product of the ranges ``spans``."""

    def __init__(self, spans: list[Span], periodic: bool) -> None:
        self.spans, self._periodic = spans, periodic

    def scatter(self, rng: Generator, count: int) -> Array:
        """Uniform points, of shape (opinions, count)."""
        return np.array([rng.uniform(*span, count) for span in self.spans])

    def move(self, x: Array, drift: Array, dt: float, normals: Array, spread: float) -> bool:
        """Add ``dt * drift + spread * normals`` to ``x``, and stay inside. False on overflow."""
        if x.ndim == 1:
            return move(x, drift, dt, normals, spread, *self.spans[0], self._periodic)
        return all(
            move(x[:, k], drift[:, k], dt, normals[:, k], spread, *span, self._periodic)
            for k, span in enumerate(self.spans)
        )

    def diffuse(self, rng: Generator, x: Array, spread: float) -> bool:
        """Add Brownian motion of s.d. ``spread`` to ``x``. Folding one step is exact in a box."""
        return self.move(x, np.zeros_like(x), 0.0, rng.standard_normal(x.shape), spread)


@compiled
def move(
    x: Array,
    drift: Array,
    dt: float,
    normals: Array,
    spread: float,
    low: float,
    high: float,
    periodic: bool,
) -> bool:
    """Take one step in place, folding back an overshoot of any length. False on overflow."""
    # The step has a loop of its own, without branches, which the compiler can vectorise.
    outside = 0
    for i in range(x.size):
        y = x[i] + dt * drift[i] + spread * normals[i]
        outside += not ((low <= y) & (y <= high))
        x[i] = y
    width = high - low
    for i in range(x.size if outside else 0):
        y = x[i]
        if not low <= y <= high:
            if not math.isfinite(y - low):
                return False
            inside = (y - low) % width if periodic else width - abs((y - low) % (2 * width) - width)
            x[i] = min(low + inside, high)
    return True
