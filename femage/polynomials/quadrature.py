"""Composite Gauss rules that follow the jumps, kinks and peaks of a given function."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from femage.polynomials.arrays import Array, Function

_POINTS = 8
_FIRST_PANELS = 128
_MOST_PANELS = 20_000
_MOST_HALVINGS = 36


@cache
def gauss(points: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@cache
def lobatto(points: int) -> tuple[Array, Array]:
    """Gauss-Lobatto nodes and weights on [0, 1]."""
    legendre = np.polynomial.Legendre.basis(points - 1)
    nodes = np.concatenate([[-1.0], np.sort(legendre.deriv().roots().real), [1.0]])
    nodes = (nodes - nodes[::-1]) / 2
    return (nodes + 1) / 2, 1 / (points * (points - 1) * legendre(nodes) ** 2)


def composite(edges: Array, points: int = _POINTS) -> tuple[Array, Array]:
    """Nodes and weights of the Gauss rule with ``points`` nodes between each pair of edges."""
    nodes, weights = gauss(points)
    widths = (edges[1:] - edges[:-1])[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def merged(edges: Array, *others: ArrayLike) -> Array:
    """``edges`` with those of ``others`` that lie between its ends and are not there already."""
    gap = 1e-13 * max(edges[-1] - edges[0], abs(edges[0]), abs(edges[-1]))
    extra = np.unique(np.concatenate([np.empty(0), *map(np.ravel, others)]))
    extra = extra[(extra > edges[0]) & (extra < edges[-1])]
    right = np.searchsorted(edges, extra)
    new = np.minimum(edges[right] - extra, extra - edges[right - 1]) > gap
    return np.union1d(edges, extra[new & (np.diff(extra, prepend=-np.inf) > gap)])


def adapted_panels(function: Function, span: tuple[float, float], known: ArrayLike = ()) -> Array:
    """Edges of panels on which :func:`composite` integrates ``function`` to about 1e-12.

    ``function`` maps n points to n values or n rows of values. ``known`` are points where it is
    known not to be smooth.
    """
    edges = merged(np.linspace(*span, _FIRST_PANELS + 1), known)
    inner, inner_weights = gauss(_POINTS)
    # With a node in the middle: two even rules would agree on any jump between their middle nodes.
    outer, outer_weights = lobatto(_POINTS + 1)
    # The Lobatto rule sees a jump close to a panel's end. Its ends are drawn in a little, since
    # the function may be infinite or two-valued just there.
    nodes = np.concatenate([inner, np.clip(outer, 1e-11, 1 - 1e-11)])
    disagreement = np.concatenate([inner_weights, -outer_weights])
    left, width = edges[:-1], np.diff(edges)
    found, scale = [edges], None
    for _ in range(_MOST_HALVINGS):
        points = np.clip(left[:, None] + width[:, None] * nodes, *np.nextafter(span, span[::-1]))
        values = function(points.ravel()).reshape(*points.shape, -1)
        size = width * np.abs(values[:, :_POINTS]).max(axis=2).mean(axis=1)
        scale = size.sum() if scale is None else scale
        error = width * np.abs(np.einsum("pnk,n->pk", values, disagreement)).max(axis=1)
        rough = error > 1e-13 * scale + 1e-11 * size
        if not rough.any() or sum(map(len, found)) + rough.sum() > _MOST_PANELS:
            break
        left, width = left[rough], width[rough] / 2
        found.append(left + width)
        left, width = np.concatenate([left, left + width]), np.tile(width, 2)
    return merged(edges, *found)


def find_jumps(function: Function, span: tuple[float, float], most: int = 256) -> Array:
    """Where ``function`` (n points to n values or rows) jumps inside ``span``, by bisection."""

    def rows(points: Array) -> Array:
        return function(points).reshape(points.size, -1)

    grid = composite(np.linspace(*span, 1025), 2)[0]
    values = rows(grid)
    slopes = np.diff(values, axis=0) / np.diff(grid)[:, None]
    surprise = np.abs(np.diff(slopes, axis=0, prepend=0, append=0)).max(axis=1)
    suspects = np.argsort(np.minimum(surprise[1:], surprise[:-1]))[-most:]
    places, heights = bisected(rows, grid[suspects], grid[suspects + 1])
    return merged(np.array(span, dtype=float), places[heights > 1e-4 * np.abs(values).mean()])[1:-1]


def bisected(rows: Function, low: Array, high: Array) -> tuple[Array, Array]:
    """Where ``rows`` changes most abruptly between each ``low`` and ``high``, and by how much."""
    at_low, at_high = rows(low), rows(high)
    for _ in range(44):
        middle = (low + high) / 2
        at_middle = rows(middle)
        below = np.abs(at_middle - at_low).max(axis=1) > np.abs(at_high - at_middle).max(axis=1)
        high, at_high = np.where(below, middle, high), np.where(below[:, None], at_middle, at_high)
        low, at_low = np.where(below, low, middle), np.where(below[:, None], at_low, at_middle)
    return high, np.abs(at_high - at_low).max(axis=1)
