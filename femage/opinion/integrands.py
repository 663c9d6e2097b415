"""The integrands of one form, kept once for all the cells that have the same shape."""

import numpy as np

from femage.polynomials.arrays import Array, Indices


class Integrands:
    """A form's ``values``, with axes (shape, pair of functions, point), and each cell's shape.

    In the plane those of all cells would not fit the processor's cache. ``shapes`` is None where
    every cell has values of its own.

    Attributes:
        order: The cells, in the order in which their integrals come.
    """

    def __init__(self, values: Array, shapes: Indices | None = None) -> None:
        self.values, self.shapes = values, shapes
        self.order: Indices = np.arange(len(values)) if shapes is None else np.argsort(shapes)

    def total(self) -> Array:
        """The integrals under the weight 1, as one column."""
        totals = self.values.sum(axis=2)
        return (totals if self.shapes is None else totals[self.shapes[self.order]]).reshape(-1, 1)

    def __call__(self, weights: Array) -> Array:
        """The integrals with axes (cell, pair, age), for ``weights`` with (cell, point, age)."""
        if self.shapes is None:
            return self.values @ weights
        weights, ends = weights.take(self.order, axis=0), np.cumsum(np.bincount(self.shapes))
        found = np.empty((len(weights), self.values.shape[1], weights.shape[2]))
        for one, cells in zip(self.values, map(slice, [0, *ends], ends), strict=True):
            if weights.shape[2] == 1:
                np.matmul(weights[cells, :, 0], one.T, out=found[cells, :, 0])
            else:
                np.matmul(one, weights[cells], out=found[cells])
        return found
