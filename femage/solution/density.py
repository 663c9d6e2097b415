"""A density in opinion alone."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis

from femage import checks
from femage.errors import InputError
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.space import OpinionSpace
from femage.opinion.spaces import Space, dimension_of
from femage.polynomials.arrays import Array, Points, as_points
from femage.solution.circle import circular_moments
from femage.solution.clusters import Cluster, find_clusters
from femage.solution.plane_clusters import find_plane_clusters
from femage.solution.result import Result

_PANELS_OF_A_CIRCLE = 1024  # the best cut is found to within one, which costs under 1e-7 L²
_COLUMNS_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class OpinionDensity(Result):
    """A computed function of x, or of x and y, such as P or λ. Call it on an array of opinions.

    It can be a model's ``newborn`` or ``initial``, or the ``guess`` for a steady state.

    Attributes:
        space: The finite-element space.
        coefficients: The values at ``space.nodes``.
    """

    space: Space
    coefficients: Array
    #: High-order elements undershoot zero by their error, which a model must not refuse.
    may_undershoot: ClassVar[bool] = True

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        points = as_points(x, y, dimension_of(self.space))
        return (self.space.sampling(points) @ self.coefficients).reshape(points.shape)[()]

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of its arguments."""
        return ("x", "y")[: dimension_of(self.space)]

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
    def breakpoints(self) -> tuple[Array, ...]:
        """Where the polynomial pieces meet."""
        return (self.space.edges,) if isinstance(self.space, OpinionSpace) else ()

    def field(self) -> tuple[Basis, Array]:
        """A scikit-fem basis and the coefficients on it; see :meth:`State.field`."""
        return self.space.elements.field(self.coefficients)

    def mass(self) -> float:
        """The integral over all opinions."""
        return float(self.space.weights @ self.coefficients)

    def mean(self) -> Any:
        """The mean opinion; of two, the pair of means.

        On a circle it is the circular mean, and NaN if no side has more.
        """
        return _number_or_pair(mean_and_variance(self.space, self.coefficients)[0])

    def variance(self) -> Any:
        """The variance of opinions, or the pair of them; on a circle, by distances along it."""
        return _number_or_pair(mean_and_variance(self.space, self.coefficients)[1])

    def covariance(self) -> Array:
        """The covariance matrix of the opinions between walls."""
        if self.space.periodic:
            raise InputError("a covariance has no meaning on a circle or a torus; use variance")
        points, integrate = self.space.testing(degree=3)
        masses = self.coefficients @ integrate / self.mass()
        offsets = _coordinates(self.space, points - masses @ points)
        return offsets * masses @ offsets.T

    def clusters(self, prominence: float = 0.1, least_mass: float = 0.005) -> list[Cluster]:
        """The peaks, from left to right. A flat density has none.

        Args:
            prominence: The share of its height by which a peak must top the troughs beside it.
            least_mass: The share of people that a peak must hold.
        """
        thresholds = (
            checks.positive("prominence", prominence),
            checks.positive("least_mass", least_mass),
        )
        if isinstance(self.space, PlaneSpace):
            return find_plane_clusters(self.space, self.coefficients, *thresholds)
        samples = np.linspace(0, 1, max(6 * self.space.degree - 5, 1), endpoint=False)
        x = np.append(self.space.points(samples), self.space.span[1])
        return find_clusters(x, self(x), self.space.periodic, *thresholds)


def _number_or_pair(values: Array) -> Any:
    return values if values.ndim else float(values)


def _coordinates(space: Space, points: Points) -> Array:
    return np.array([points.real, points.imag])[: dimension_of(space)]


def mean_and_variance(space: Space, coefficients: Array) -> Array:
    """Both under each column of ``coefficients``. Two opinions add a last axis."""
    columns, spans = coefficients.reshape(space.size, -1), np.reshape(space.span, (-1, 2))
    fine = space.periodic and isinstance(space, OpinionSpace)
    points, integrate = space.testing(
        np.linspace(spans[0, 0], spans[0, 1], _PANELS_OF_A_CIRCLE + 1) if fine else (), 3
    )
    found = []
    for x, span in zip(_coordinates(space, points), spans, strict=True):
        if space.periodic:
            order = np.argsort(x, kind="stable")
            batches = np.array_split(columns, 1 + columns.shape[1] // _COLUMNS_AT_ONCE, axis=1)
            masses = ((integrate.T @ some)[order] for some in batches)
            found.append(np.hstack([circular_moments(x[order], m, tuple(span)) for m in masses]))
        else:
            centre = span.mean()
            mass, first, second = (integrate @ (x[:, None] - centre) ** np.arange(3)).T @ columns
            found.append(np.array([centre + first / mass, second / mass - (first / mass) ** 2]))
    return np.stack(found, axis=-1).reshape(2, *coefficients.shape[1:], *[2] * (len(spans) - 1))
