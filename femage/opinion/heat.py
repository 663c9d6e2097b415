"""Heat flow between the walls, which is what a Gaussian that is reflected at them does.

Its exponential is a contour integral (Trefethen, Weideman and Schmelzer, 2006).
"""

import numpy as np

from femage.opinion.assembly import Assembler
from femage.opinion.scheme import OpinionScheme
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array

_POLES = 28


class HeatFlow:
    """The exponential of ``duration`` times the scheme's own Laplacian, to about 1e-12.

    It is Cauchy's integral on the parabola of Trefethen, Weideman and Schmelzer (BIT 46, 2006).
    The poles come in conjugate pairs, and all their systems are solved side by side.
    """

    def __init__(self, scheme: OpinionScheme, space: Space, duration: float) -> None:
        self._duration, self._elements = duration, space.elements
        self._keeps_sign = getattr(scheme, "nonnegative", False)
        if not duration:
            return
        angles = np.pi * np.arange(1, _POLES, 2) / _POLES
        poles = _POLES * (0.1309 - 0.1194 * angles**2 + 0.25j * angles)
        weights = np.exp(poles) * (0.25 + 0.2388j * angles)
        self._weights = weights / (weights / poles).real.sum()  # so that mass is kept to rounding
        assembler = Assembler(scheme, space, 1.0)
        at_rest = np.zeros((2, space.cells, assembler.unit_points.size, 1))
        self._mass, flux = assembler.matrices(
            at_rest if np.iscomplexobj(space.nodes) else at_rest[0]
        )
        self._pattern = assembler.pattern
        self._factors = self._pattern.factorise(poles * self._mass + duration * flux)

    def __call__(self, values: Array) -> Array:
        if not self._duration:
            return values
        load = self._pattern.multiply(self._mass, self._elements.coefficients(values[:, None]))
        solved = self._pattern.solve(self._factors, load * self._weights)
        spread = self._elements.values(solved.real.sum(axis=1, keepdims=True))[:, 0]
        # The exponential of such a scheme is positive, so any lower value is the contour's error.
        return np.maximum(spread, 0) if self._keeps_sign and values.min() >= 0 else spread
