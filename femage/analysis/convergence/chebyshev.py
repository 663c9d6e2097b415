"""A smooth function of several variables as a Chebyshev series, to rounding error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.fft import dctn

from femage.errors import InputError
from femage.model.functions import UserFunction
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import composite

_NEGLIGIBLE = 1e-14
_FEWEST_TERMS, _MOST_TERMS, _MOST_VALUES = 32, 1024, 10_000_000


@dataclass(frozen=True)
class Series:
    """``coefficients`` with one axis for each of the ranges ``spans``."""

    coefficients: Array
    spans: Sequence[tuple[float, float]]

    @classmethod
    def of(cls, function: UserFunction, spans: Sequence[tuple[float, float]]) -> "Series":
        """Interpolate ``function``, with as many terms as each variable needs."""
        sizes = np.full(len(spans), _FEWEST_TERMS)
        while True:
            axes = [
                low + (high - low) * (1 + chebyshev.chebpts1(size)[::-1]) / 2
                for size, (low, high) in zip(sizes, spans, strict=True)
            ]
            terms = dctn(function(*np.ix_(*axes))) / sizes.prod()
            for axis in range(terms.ndim):
                np.moveaxis(terms, axis, 0)[0] /= 2
            needed = np.argwhere(np.abs(terms) >= _NEGLIGIBLE * np.abs(terms).max()).max(axis=0) + 1
            if not (unresolved := needed > 0.85 * sizes).any() or not terms.any():
                return cls(terms[tuple(map(slice, needed))], spans)
            sizes[unresolved] *= 2
            if sizes.max() > _MOST_TERMS or sizes.prod() > _MOST_VALUES:
                raise InputError(
                    f"{function.field} is not smooth enough in "
                    f"{function.variables[int(unresolved.argmax())]} to be differentiated; give a "
                    "function with no jumps, kinks or very narrow peaks"
                )

    def basis(self, axis: int, points: ArrayLike) -> Array:
        """The polynomials of one variable at ``points``, along a new last axis."""
        low, high = self.spans[axis]
        unit = (2 * np.asarray(points) - low - high) / (high - low)
        return chebyshev.chebvander(unit, self.coefficients.shape[axis] - 1)

    def integrals(self, axis: int) -> Array:
        """Those of the polynomials of one variable, over its range."""
        nodes, weights = composite(np.linspace(*self.spans[axis], _MOST_TERMS + 1))
        return weights @ self.basis(axis, nodes)

    def derivative(self, axis: int) -> Array:
        """The matrix that differentiates the coefficients of one variable."""
        size, (low, high) = self.coefficients.shape[axis], self.spans[axis]
        return chebyshev.chebder(np.eye(size + 1, size), scl=2 / (high - low))
