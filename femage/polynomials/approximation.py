"""Piecewise polynomials that stand in for a given function."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from femage.polynomials.arrays import Array, Function
from femage.polynomials.piecewise import Piecewise, lagrange
from femage.polynomials.quadrature import gauss, merged

#: Cells below this share of their range are not told from points.
THINNEST = 1e-9


def without_slivers(edges: Array) -> Array:
    """``edges`` less those that are as good as equal to the one before, or to the last."""
    gap = THINNEST * (edges[-1] - edges[0])
    inner = edges[1:-1][(np.diff(edges[:-1]) > gap) & (edges[1:-1] < edges[-1] - gap)]
    return np.concatenate([edges[:1], inner, edges[-1:]])


def resolving_edges(
    function: Function,
    samples: Array,
    span: tuple[float, float],
    degree: int,
    tolerance: float,
    preferred: ArrayLike = (),
    size: Callable[[Array], Array] = np.abs,
    most: int = 1000,
) -> Array:
    """Few edges between which polynomials of ``degree`` follow ``function`` to ``tolerance``.

    Args:
        function: Maps n points to n values, or n rows of values.
        samples: Increasing points, close enough to meet every feature.
        span: The first and the last edge.
        degree: That of the polynomials.
        tolerance: The largest ``size`` of a misfit.
        preferred: Where to cut before any cell is halved, such as the function's jumps.
        size: Maps misfits to their sizes.
        most: The number of cells from which no more are halved.
    """
    nodes, between = gauss(degree + 1)[0], gauss(degree + 2)[0]
    cuts = without_slivers(merged(np.array(span, dtype=float), preferred))
    known, edges, waiting = function(samples), list(span), deque([span])
    while waiting:
        low, high = waiting.popleft()
        width, gap = high - low, THINNEST * (span[1] - span[0])
        inside = slice(*np.searchsorted(samples, (low + gap, high - gap)))
        fresh = function(low + width * np.concatenate([nodes, between]))
        checked = np.concatenate([between, (samples[inside] - low) / width])
        fitted = lagrange(nodes, checked) @ fresh[: nodes.size]
        misfit = size(fitted - np.concatenate([fresh[nodes.size :], known[inside]])).max()
        choices = cuts[(cuts > low) & (cuts < high)]
        if misfit > tolerance and (choices.size or (len(edges) <= most and width > 4 * gap)):
            middle = low + width / 2
            cut = choices[np.abs(choices - middle).argmin()] if choices.size else middle
            edges.append(cut)
            waiting += [(low, cut), (cut, high)]
    return np.sort(edges)


@cache
def _to_powers(count: int) -> Array:
    return np.linalg.inv(np.vander(2 * gauss(count)[0] - 1))


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A piecewise polynomial that is quick to evaluate. Its end cells go on beyond the edges.

    Attributes:
        edges: The ends of the cells.
        powers: With axes (falling power, cell), in a coordinate from -1 to 1 on each cell.
    """

    edges: Array
    powers: Array

    @classmethod
    def through(cls, edges: Array, values: Array) -> "Interpolant":
        """The one with these ``values`` at the Gauss nodes, with axes (cell, node)."""
        return cls(edges, _to_powers(values.shape[1]) @ values.T)

    @classmethod
    def of(cls, function: Function, edges: Array, degree: int) -> "Interpolant":
        """The one that equals ``function`` at the Gauss nodes."""
        return cls.through(edges, function(Piecewise(edges, degree).nodes).reshape(-1, degree + 1))

    def __call__(self, points: Array) -> Array:
        cell = np.searchsorted(self.edges[1:-1], points)
        low = self.edges[cell]
        unit = 2 * (points - low) / (self.edges[cell + 1] - low) - 1
        value, *lower = self.powers[:, cell]
        for coefficient in lower:
            value = value * unit + coefficient
        return value
