"""The scales of a model, from which its first meshes are chosen.

They are the width σ/√(2κ) of a cluster that contracts at the rate κ, and the number of such
contractions in a lifetime.
"""

import math
from dataclasses import dataclass

import numpy as np

from femage.model.functions import spread_over
from femage.model.kernels import SameAge
from femage.model.model import Model
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import composite


@dataclass(frozen=True)
class Scales:
    """Rough sizes, known before anything is solved.

    Attributes:
        contraction: κ, the rate at which the heaviest likely cluster pulls its members in,
            with the help of the force.
        cluster_width: σ/√(2κ), that cluster's standard deviation.
    """

    contraction: float
    cluster_width: float

    @classmethod
    def of(cls, model: Model) -> "Scales":
        """Estimate the scales of ``model``."""
        r, weights = composite(model.parts.interaction_panels, 2)
        phi = np.abs(model.parts.pull.function(r))
        radius = phi @ weights / (2 * phi.max()) if phi.any() else 0.0
        a, age_weights = composite(np.linspace(*model.ages, 17), 2)
        densities = (
            model.newborn_density,
            lambda x: age_weights @ model.initial_density(a[:, None], x),
        )
        # A cluster gathers those within the radius, and some from beyond.
        share = min(1.0, 1.4 * max(_densest_share(model, f, radius) for f in densities))
        contraction = float(phi.max() * share * _loudest(model, a, age_weights))
        contraction += _squeezing(model) if model.force is not None else 0
        noise = model.noise
        if callable(noise):  # that of a quiet age
            noise = np.quantile(np.sqrt(np.mean(model.parts.sampled("noise") ** 2, axis=1)), 0.1)
        noise = noise or math.sqrt(2 * model.diffusion)
        width = noise / math.sqrt(2 * contraction) if contraction else math.inf
        return cls(contraction, width)


def _squeezing(model: Model) -> float:
    """About the rate at which the force draws distant people together, at the start."""
    force = model.parts.sampled("force")[::64]
    x = spread_over(model.parts.domain, force.shape[1])
    gaps, closing = x[:, None] - x, force[:, None] - force[..., None]
    apart = np.abs(gaps) > model.parts.reach / 20  # so that a jump does not count as infinite
    return max(0.0, float((closing[:, apart] / gaps[apart]).real.max()))


def _densest_share(model: Model, density: Function, radius: float) -> float:
    """The largest share of ``density`` that lies within ``radius`` of one opinion."""
    if plane := model.parts.plane:
        points = plane.scattered(1000)
        masses = density(points)
        near = np.abs(points[::4, None] - points) <= radius
        return float((near @ masses).max() / masses.sum()) if masses.any() else 1.0
    edges = np.linspace(model.opinions[0], model.opinions[1], 257)
    below = np.concatenate([[0], np.cumsum(density((edges[1:] + edges[:-1]) / 2))])
    if below[-1] <= 0:  # narrower than the samples
        return 1.0
    return float((np.interp(edges + 2 * radius, edges, below) - below).max() / below[-1])


def _loudest(model: Model, a: Array, weights: Array) -> float:
    """The largest ∫ M(a, b) π(b) db, under the stationary age profile."""
    profile = model.survival(a) + 1e-300
    profile /= profile @ weights
    kernel = model.parts.kernel
    if isinstance(kernel, SameAge):
        return float(profile.max())
    matrix = kernel(a[:, None], a) if "a" in kernel.variables else kernel(a)
    return float(np.max(matrix @ (profile * weights)))
