"""What a density puts into the bins of a histogram, to compare with people who are counted."""

from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from femage import checks, limits
from femage.polynomials.arrays import Array, Indices, increasing
from femage.polynomials.meshes import spanning
from femage.polynomials.piecewise import Piecewise


def bin_of(edges: Array, points: Array) -> Indices:
    """The bin of each point. A bin holds its lower edge, and the last one its upper edge too."""
    return np.searchsorted(edges[1:-1], points, side="right")


def bin_integrals(space: Piecewise, edges: Array) -> sparse.csr_array:
    """The matrix from coefficients in ``space`` to exact integrals between the ``edges``."""
    points, integrate = space.testing(edges, degree=0)
    where = (bin_of(edges, points), np.arange(points.size))
    inside = sparse.csr_array((np.ones(points.size), where), shape=(edges.size - 1, points.size))
    return inside @ integrate.T


def checked_bands(bands: Any, ages: tuple[float, float]) -> int | Array:
    """The option ``bands``, as a number of age bands or as their edges."""
    if isinstance(bands, Number):
        return checks.whole("bands", bands, most=limits.MAX_BANDS)
    edges = increasing("bands", bands)
    limits.require_within("bands", edges.size - 1, limits.MAX_BANDS, "give fewer")
    return spanning("bands", edges, ages)
