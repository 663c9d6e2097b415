"""The integrands of one form, kept once for all the cells that have the same shape."""

import numpy as np

from femage.polynomials.arrays import Array, Indices

_CACHED_BYTES = 1_000_000  # fewer are read as fast as they are sorted
_LEAST_SHARING = 3


class Integrands:
    """Weights a form's ``values``, which have axes (cell, pair of functions, point).

    In the plane they would not fit the processor's cache, but refined meshes have few shapes.

    Attributes:
        order: The cells, in the order in which their integrals come.
    """

    def __init__(self, values: Array) -> None:
        self.order: Indices = np.arange(len(values))
        self._values, self._groups = values, list[tuple[slice, Array]]()
        if values.nbytes <= _CACHED_BYTES:
            return
        mix = np.cos(np.arange(values.shape[1] * values.shape[2]) ** 2).reshape(values.shape[1:])
        keys, sizes = np.einsum("cpq,pq->c", values, mix), np.abs(values).max(axis=(1, 2))
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf) > 1e-11 * sizes[order])
        if _LEAST_SHARING * starts.size > order.size:
            return
        stops = np.append(starts[1:], order.size)
        groups = [
            (slice(i, j), values[order[i]].copy()) for i, j in zip(starts, stops, strict=True)
        ]
        gaps = (
            np.abs(values[order[cells]] - one).max() - 1e-12 * np.abs(one).max()
            for cells, one in groups
        )
        if all(gap <= 0 for gap in gaps):
            self.order, self._groups, self._values = order, groups, values[:0].copy()

    def __call__(self, weights: Array) -> Array:
        """The integrals with axes (cell, pair, age), for ``weights`` with (cell, point, age)."""
        if not self._groups:
            return self._values @ weights
        weights = weights.take(self.order, axis=0)
        found = np.empty((len(weights), self._values.shape[1], weights.shape[2]))
        for cells, one in self._groups:
            if weights.shape[2] == 1:
                np.matmul(weights[cells, :, 0], one.T, out=found[cells, :, 0])
            else:
                np.matmul(one, weights[cells], out=found[cells])
        return found
