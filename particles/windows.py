"""Sums of a piecewise polynomial pull over sorted particles: right for any φ, in O(N).

The speakers whom one piece covers form a window that slides along with the listener. A
polynomial's sum over the window follows from the window's running moments.
"""

import numpy as np
from numpy.polynomial import chebyshev

from particles.arrays import Array, Indices
from particles.compiler import compiled
from particles.pieces import DEGREE, Piece
from particles.sorting import Sorter

# The kernel is compiled, with its loops unrolled, once for each of these numbers of terms.
TERMS = (2, 3, DEGREE + 1)


class WindowSum:
    """Σ_j w_j f(x_j - x_i) for ``n`` particles, where f is given by ``pieces``."""

    def __init__(self, pieces: list[Piece], n: int) -> None:
        self._pieces = [_in_powers(piece) for piece in pieces if piece.series.size]
        self._sort = Sorter(n)
        self._weights, self._sums = np.empty((2, n))

    def __call__(self, opinions: Array, weights: Array, out: Array) -> None:
        """Write the sums for each row of ``weights`` to that row of ``out``."""
        x, order = self._sort(opinions)
        for row in range(len(weights)):
            _gather(weights[row], order, self._weights)
            self._sums.fill(0)
            for piece in self._pieces:
                _add_piece(x, self._weights, *piece, self._sums)
            _scatter(self._sums, order, out[row])


def _in_powers(piece: Piece) -> tuple[float, float, float, tuple[float, ...]]:
    """The ends, the scale and the coefficients of powers of u = scale (r - centre)."""
    powers = chebyshev.cheb2poly(piece.series).tolist()
    terms = min(count for count in TERMS if count >= len(powers))
    scale = 2 / (piece.high - piece.low) if len(powers) > 1 else 0.0
    return piece.low, piece.high, scale, (*powers, *[0.0] * (terms - len(powers)))


# NumPy's indexing would first copy the order to 64 bits.
@compiled
def _gather(values: Array, order: Indices, out: Array) -> None:
    for i in range(order.size):
        out[i] = values[order[i]]


@compiled
def _scatter(values: Array, order: Indices, out: Array) -> None:
    for i in range(order.size):
        out[order[i]] = values[i]


@compiled
def _add_piece(
    x: Array, w: Array, low: float, high: float, scale: float, powers: tuple[float, ...], out: Array
) -> None:
    terms, centre = len(powers), (low + high) / 2
    taylor = _taylor_table(powers)
    moments = np.zeros(terms)
    first = stop = 0  # The window is x[first:stop].
    anchor = x[0]
    for i in range(x.size):
        # Moments about a far point would cancel badly on a narrow piece: start afresh nearby.
        if (x[i] - anchor) * scale > 2 or first == stop or x[stop - 1] - x[i] < low:
            while first < x.size and x[first] - x[i] < low:
                first += 1
            anchor, stop = x[i], first
            for k in range(terms):
                moments[k] = 0
        while stop < x.size and x[stop] - x[i] <= high:
            term, u = w[stop], (x[stop] - anchor - centre) * scale
            for k in range(terms):
                moments[k] += term
                term *= u
            stop += 1
        while first < stop and x[first] - x[i] < low:
            term, u = w[first], (x[first] - anchor - centre) * scale
            for k in range(terms):
                moments[k] -= term
                term *= u
            first += 1
        total, shift = 0.0, (anchor - x[i]) * scale
        for m in range(terms):
            coefficient = 0.0
            for k in range(m + 1):
                coefficient += taylor[terms - 1 - m, k] * moments[k]
            total = total * shift + coefficient
        out[i] += total


@compiled
def _taylor_table(powers: tuple[float, ...]) -> Array:
    """T such that the polynomial at u + s is Σ T[m, k] s^m u^k."""
    terms = len(powers)
    table = np.zeros((terms, terms))
    for m in range(terms):
        binomial = 1.0
        for k in range(terms - m):
            table[m, k] = binomial * powers[m + k]
            binomial *= (m + k + 1) / (k + 1)
    return table
