"""Array types, and the grids that several modules need."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.signedinteger]
Span = tuple[float, float]

# Long arrays go to the user's functions in batches of this size, to bound their temporaries.
BATCH = 1 << 16


def grid(span: Span, cells: int, knots: ArrayLike = ()) -> Array:
    """The edges of equal cells over ``span``, with more edges at the ``knots`` inside it."""
    return np.union1d(np.linspace(*span, cells + 1), np.clip(knots, *span))


def midpoints(edges: Array) -> Array:
    """The centres of the cells between ``edges``."""
    return edges[:-1] + np.diff(edges) / 2


def batches(count: int, size: int = BATCH) -> list[slice]:
    """Slices of at most ``size`` items that cover ``count`` items."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
