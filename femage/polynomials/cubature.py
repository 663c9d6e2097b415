"""Quadrature on a tiling, which follows the jumps and peaks of a given function."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from femage.polynomials.arrays import Array, Function, Indices, Points
from femage.polynomials.quadrature import gauss
from femage.polynomials.tiling import Tiling

_FIRST_PIECES = 12  # across the domain, so that a narrow peak is met
_MOST_HALVINGS, _MOST_PIECES = 6, 20_000
_ACCURACY = 1e-9  # of each piece, relative to the whole integral


@cache
def cell_rule(sides: int, exactness: int) -> tuple[Points, Array]:
    """Points X + iY and positive weights on the unit triangle or square."""
    from scipy.special import roots_jacobi  # imported late, as one opinion never needs them
    from skfem.quadrature import get_quadrature
    from skfem.refdom import RefTri

    nodes, weights = gauss(exactness // 2 + 1)
    if sides == 4:
        return (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel()
    # A symmetric rule keeps a model's symmetries, but some of scikit-fem's leave the triangle.
    for order in range(max(exactness, 2), min(exactness + 3, 20)):
        (X, Y), W = get_quadrature(RefTri, order)
        if min(W.min(), X.min(), Y.min(), (1 - X - Y).min()) > 0:
            return X + 1j * Y, W / (2 * W.sum())
    X, W = roots_jacobi(nodes.size, 1, 0)
    X = (X[:, None] + 1) / 2
    return (X + 1j * (1 - X) * nodes).ravel(), np.outer(W / 4, weights).ravel()


class Cubature(NamedTuple):
    """A rule: its ``points`` and ``weights``, and each point's cell and coordinates in that."""

    points: Points
    weights: Array
    cells: Indices
    local: Points


class _Pieces(NamedTuple):
    """Parts of cells: the unit cell times ``scales``, and moved to ``origins``."""

    cells: Indices
    origins: Points
    scales: Array

    def where(self, chosen: Any) -> "_Pieces":
        return _Pieces(self.cells[chosen], self.origins[chosen], self.scales[chosen])

    def quartered(self, sides: int) -> "_Pieces":
        # The middle quarter of a triangle is upside down.
        signs = np.array([1, 1, 1, -1 if sides == 3 else 1])
        origins = self.origins[:, None] + self.scales[:, None] * np.array([0, 1, 1j, 1 + 1j]) / 2
        scales = np.outer(self.scales, signs / 2)
        return _Pieces(self.cells.repeat(4), origins.ravel(), scales.ravel())

    def rule(self, tiling: Tiling, exactness: int) -> Cubature:
        nodes, weights = cell_rule(tiling.sides, exactness)
        local = (self.origins[:, None] + np.outer(self.scales, nodes)).ravel()
        cells = self.cells.repeat(nodes.size)
        scaled = np.outer(self.scales**2, weights).ravel() * tiling.stretch(cells, local)
        return Cubature(tiling.points(cells, local), scaled, cells, local)


def cubature(tiling: Tiling, exactness: int, function: Function | None = None) -> Cubature:
    """A rule on every cell, or on as small parts of them as ``function`` needs.

    ``function`` maps n points to n values, or n rows of values.
    """
    count = tiling.cells
    pieces = _Pieces(np.arange(count), np.zeros(count, complex), np.ones(count))
    if function is None:
        return pieces.rule(tiling, exactness)
    widest, done, scale = np.sqrt(tiling.areas.sum()) / _FIRST_PIECES, [], None

    def integrals(of: _Pieces, rows: int) -> Array:
        rule = of.rule(tiling, exactness)
        weighted = function(rule.points).reshape(rule.weights.size, -1) * rule.weights[:, None]
        return weighted.reshape(rows, -1, weighted.shape[1]).sum(axis=1)

    for _ in range(_MOST_HALVINGS + _FIRST_PIECES.bit_length()):
        count, sizes = pieces.cells.size, np.abs(pieces.scales) * tiling.widths[pieces.cells]
        whole, finer = integrals(pieces, count), integrals(pieces.quartered(tiling.sides), count)
        scale = max(scale or 0, np.abs(finer).max(axis=1).sum())
        wrong = np.abs(whole - finer).max(axis=1) > _ACCURACY * scale
        rough = (sizes > widest) | (wrong & (sizes > widest / 2**_MOST_HALVINGS))
        if not rough.any() or 4 * rough.sum() > _MOST_PIECES:
            break
        done.append(pieces.where(~rough))
        pieces = pieces.where(rough).quartered(tiling.sides)
    parts = (np.concatenate(part) for part in zip(*done, pieces, strict=True))
    return _Pieces(*parts).rule(tiling, exactness)
