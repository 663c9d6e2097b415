"""Functions of two opinions on an even grid, for xarray and the plots."""

from functools import lru_cache

import numpy as np

from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.arrays import Array

_FEWEST_INTERVALS = 16


class Raster:
    """A grid over the bounds of a space, with ``intervals`` along the longer side.

    Attributes:
        x: The grid's first opinions.
        y: Its second ones.
    """

    def __init__(self, space: PlaneSpace, intervals: int) -> None:
        lengths = np.ptp(space.span, axis=1)
        counts = np.maximum(np.round(intervals * lengths / lengths.max()), _FEWEST_INTERVALS)
        self.x, self.y = (
            np.linspace(*span, int(count) + 1)
            for span, count in zip(space.span, counts, strict=True)
        )
        points = self.x + 1j * self.y[:, None]
        self._inside = space.contains(points)
        self._sampling = space.sampling(points[self._inside])

    def __call__(self, coefficients: Array) -> Array:
        """The values with axes (..., y, x), for axes (node, ...). They are NaN outside."""
        values = np.full((*coefficients.shape[1:], *self._inside.shape), np.nan)
        values[..., self._inside] = (self._sampling @ coefficients).T
        return values


#: Finding the cell of each point is most of the work, and frames share their mesh.
raster = lru_cache(2)(Raster)
