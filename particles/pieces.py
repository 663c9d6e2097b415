"""The pull φ(r) r as a piecewise polynomial, with jumps located to the last bit."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import inf, nextafter

import numpy as np
from numpy.polynomial import chebyshev

from particles.arrays import Array
from particles.checks import InputError

DEGREE = 7
MAX_PIECES = 10_000
NODES = chebyshev.chebpts2(3 * DEGREE)


@dataclass(frozen=True)
class Piece:
    """A Chebyshev ``series`` on the floats from ``low`` to ``high``, both included.

    An empty series is zero.
    """

    low: float
    high: float
    series: Array


def approximate(
    function: Callable[[Array], Array], probes: Array, knots: Array, tolerance: float
) -> list[Piece]:
    """Pieces that are within ``tolerance`` of ``function`` over the range of ``probes``.

    Args:
        function: What to approximate.
        probes: Increasing points at which every fit is checked, besides its own nodes.
        knots: Points inside the range at which the function may not be smooth.
        tolerance: The absolute error allowed.
    """
    ends = np.union1d(knots, probes[[0, -1]]).tolist()
    # A knot is a piece of its own until it is known which side its value belongs to.
    spans = [(end, end) for end in ends]
    spans += [(nextafter(low, inf), nextafter(high, -inf)) for low, high in pairwise(ends)]
    parts = _Fitter(function, probes, tolerance).bisect([s for s in spans if s[0] <= s[1]])
    # Probing every part keeps a merge from losing a narrow one.
    seen = np.concatenate([np.linspace(part.low, part.high, 5) for part in parts])
    return _Fitter(function, np.union1d(probes, seen), tolerance).merge(parts)


class _Fitter:
    def __init__(self, function: Callable[[Array], Array], probes: Array, tolerance: float) -> None:
        self._function, self._tolerance = function, tolerance
        self._probes, self._probed = probes, function(probes)
        self._narrowest = 1e-14 * probes[-1]

    def bisect(self, spans: list[tuple[float, float]]) -> list[Piece]:
        """Halve the ``spans`` until a polynomial fits on each."""
        pieces = []
        while spans:
            low, high = spans.pop()
            if piece := self._fit(low, high):
                pieces.append(piece)
            else:
                middle = min((low + high) / 2, nextafter(high, -inf))
                spans += [(low, middle), (nextafter(middle, inf), high)]
            if len(pieces) + len(spans) > MAX_PIECES:
                raise InputError(
                    f"interaction needs more than the limit of {MAX_PIECES:,} polynomial pieces; "
                    "give a smoother φ in double precision, or declare its breakpoints"
                )
        return sorted(pieces, key=lambda piece: piece.low)

    def merge(self, parts: list[Piece]) -> list[Piece]:
        """Join neighbours wherever that does not raise the degree of the wider one."""
        pieces: list[Piece] = []
        for piece in parts:
            while pieces:
                wider = max(pieces[-1], piece, key=lambda p: p.high - p.low)
                joined = self._fit(pieces[-1].low, piece.high)
                if joined is None or joined.series.size > wider.series.size:
                    break
                pieces.pop()
                piece = joined
            pieces.append(piece)
        return pieces

    def _fit(self, low: float, high: float) -> Piece | None:
        centre, half = (low + high) / 2, (high - low) / 2
        points = np.concatenate([[low, high], np.clip(centre + half * NODES, low, high)])
        values = self._function(points)
        # On a span of a few roundings, only a constant can be evaluated safely.
        degree, scale = (DEGREE, 1 / half) if half > self._narrowest else (0, 0.0)
        basis = chebyshev.chebvander((points - centre) * scale, degree)
        series = np.asarray(np.linalg.lstsq(basis, values)[0], dtype=float)
        allowed = self._tolerance / 2  # The other half is for dropping small terms.
        if np.abs(basis @ series - values).max() > allowed:
            return None
        inside = slice(*np.searchsorted(self._probes, [low, high]))
        fitted = chebyshev.chebval((self._probes[inside] - centre) * scale, series)
        if np.abs(fitted - self._probed[inside]).max(initial=0) > allowed:
            return None
        tails = np.cumsum(np.abs(series[::-1]))
        return Piece(low, high, series[: np.count_nonzero(tails > allowed)])
