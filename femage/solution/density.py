"""A density in opinion alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis

from femage import checks
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array
from femage.solution.circle import circular_moments
from femage.solution.clusters import Cluster, find_clusters

_PANELS_OF_A_CIRCLE = 1024  # the best cut is found to within one, which costs under 1e-7 L²
_COLUMNS_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class OpinionDensity:
    """A computed function of x, such as P or λ. Call it on an array of opinions.

    It can be a model's ``newborn`` or ``initial``, or the ``guess`` for a steady state.

    Attributes:
        space: The finite-element space.
        coefficients: The values at ``space.nodes``.
    """

    space: OpinionSpace
    coefficients: Array
    #: High-order elements undershoot zero by their error, which a model must not refuse.
    may_undershoot: ClassVar[bool] = True

    def __call__(self, x: ArrayLike) -> Array:
        return (self.space.sampling(x) @ self.coefficients).reshape(np.shape(x))[()]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, OpinionDensity)
            and self.space == other.space
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        return hash(self.space)

    @property
    def continuous(self) -> bool:
        """Whether it has no jumps."""
        return self.space.continuous

    @property
    def breakpoints(self) -> tuple[Array]:
        """Where the polynomial pieces meet."""
        return (self.space.edges,)

    def field(self) -> tuple[Basis, Array]:
        """A scikit-fem basis and the coefficients on it; see :meth:`State.field`."""
        return self.space.elements.field(self.coefficients)

    def mass(self) -> float:
        """The integral over all opinions."""
        return float(self.space.weights @ self.coefficients)

    def mean(self) -> float:
        """The mean opinion. On a circle it is the circular mean, and NaN if no side has more."""
        return float(mean_and_variance(self.space, self.coefficients)[0])

    def variance(self) -> float:
        """The variance of opinions; on a circle, by distances along it."""
        return float(mean_and_variance(self.space, self.coefficients)[1])

    def clusters(self, prominence: float = 0.1, least_mass: float = 0.005) -> list[Cluster]:
        """The peaks, from left to right. A flat density has none.

        Args:
            prominence: The share of its height by which a peak must top the troughs beside it.
            least_mass: The share of people that a peak must hold.
        """
        samples = np.linspace(0, 1, max(6 * self.space.degree - 5, 1), endpoint=False)
        x = np.append(self.space.points(samples), self.space.span[1])
        thresholds = (
            checks.positive("prominence", prominence),
            checks.positive("least_mass", least_mass),
        )
        return find_clusters(x, self(x), self.space.periodic, *thresholds)


def mean_and_variance(space: OpinionSpace, coefficients: Array) -> tuple[Array, Array]:
    """The mean and variance of x under each column of ``coefficients``."""
    if space.periodic:
        x, integrate = space.testing(np.linspace(*space.span, _PANELS_OF_A_CIRCLE + 1), degree=3)
        columns = coefficients.reshape(space.size, -1)
        batches = np.array_split(columns, 1 + columns.shape[1] // _COLUMNS_AT_ONCE, axis=1)
        found = np.hstack([circular_moments(x, integrate.T @ some, space.span) for some in batches])
        return found[0].reshape(coefficients.shape[1:]), found[1].reshape(coefficients.shape[1:])
    points, integrate = space.testing(degree=2)
    centre = np.mean(space.span)
    mass, first, second = (integrate @ (points[:, None] - centre) ** np.arange(3)).T @ coefficients
    return centre + first / mass, second / mass - (first / mass) ** 2
