"""How far apart two interaction densities are."""

import numpy as np

from femage.opinion.drift import drift_on
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import composite
from femage.solvers.stationary_map import StationaryMap


class DriftMetric:
    """Measures a change of λ by the change of Λ, in L2; a wholly different state is about 1 away.

    F sees nothing else of λ, and Λ is smooth. So a narrow cluster that moves by its own width
    has not gone far, and Newton's method can follow it.
    """

    def __init__(self, mapping: StationaryMap) -> None:
        model, space = mapping.model, mapping.opinion_space
        r, weights = composite(model.parts.interaction_panels, 4)
        pull = np.sqrt((model.parts.pull.function(r) * r) ** 2 @ weights)
        loudness = np.linalg.norm(space.weights @ mapping.heard())
        points = mapping.discretisation.assembler.quadrature_points
        shares = space.widths[:, None, None] ** model.dimension / points.size
        shares *= model.parts.extent.max() / shares.sum() / points.size
        self._drift = drift_on([model.parts.pull], space, points)
        self._weights = 2 * np.sqrt(shares) / (pull * loudness or 1)

    def __call__(self, change: Array) -> Array:
        """``change`` as a vector whose ordinary length is the measure."""
        return (self._weights * self._drift(change)).ravel()

    def length(self, change: Array) -> float:
        """The measure of ``change``."""
        return float(np.linalg.norm(self(change)))
