"""The joint density of age and opinion at one time."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skfem import Basis

from femage import checks
from femage.age.space import AgeSpace
from femage.errors import InputError
from femage.opinion.spaces import Space, dimension_of
from femage.polynomials.arrays import Array, as_points
from femage.solution.clusters import Cluster
from femage.solution.density import OpinionDensity, mean_and_variance
from femage.solution.result import Result

_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class State(Result):
    """ρ(a, x) at one time, as a piecewise polynomial. Arrays go in and come out, broadcasting.

    Attributes:
        opinion_space: The space in x, with ``edges``, ``degree``, ``nodes`` and ``weights``. That
            of two opinions has a ``mesh`` and no edges, and its nodes are x + iy.
        age_space: Likewise in a.
        coefficients: The values at the nodes, with axes (opinion, age).
        time: The time t.
    """

    opinion_space: Space
    age_space: AgeSpace
    coefficients: Array = dataclasses.field(repr=False)
    time: float = 0.0

    def __post_init__(self) -> None:
        values = np.array(self.coefficients, dtype=float, order="C")
        shape = (self.opinion_space.size, self.age_space.size)
        if values.shape != shape:
            raise InputError(f"coefficients has shape {values.shape}; these spaces need {shape}")
        if not np.isfinite(values).all():
            raise InputError("coefficients holds NaN or infinity; a state must be finite")
        values.flags.writeable = False
        object.__setattr__(self, "coefficients", values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, State)
            and (self.time, self.age_space) == (other.time, other.age_space)
            and self.opinion_space == other.opinion_space
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        return hash((self.time, self.opinion_space, self.age_space))

    def density(self, a: ArrayLike, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """ρ(a, x), or ρ(a, x, y) in two opinions."""
        a, x = np.asarray(a, dtype=float), as_points(x, y, dimension_of(self.opinion_space))
        (ages, which_age), (opinions, which_opinion) = (
            np.unique(points, return_inverse=True) for points in (a, x)
        )
        which_age, which_opinion = np.broadcast_arrays(
            which_age.reshape(np.shape(a)), which_opinion.reshape(np.shape(x))
        )
        at_ages = self.age_space.sampling(ages)
        at_opinions = self.opinion_space.sampling(opinions)
        if ages.size * opinions.size <= 4 * which_age.size:  # a grid, or nearly one
            return (at_ages @ (at_opinions @ self.coefficients).T)[which_age, which_opinion]
        batches = 1 + which_age.size * self.age_space.size // _VALUES_AT_ONCE
        parts = (np.array_split(which.ravel(), batches) for which in (which_age, which_opinion))
        values = [
            at_ages[age].multiply(at_opinions[opinion] @ self.coefficients).sum(axis=1)
            for age, opinion in zip(*parts, strict=True)
        ]
        return np.concatenate(values).reshape(which_age.shape)

    @property
    def opinion_density(self) -> OpinionDensity:
        """P(x) = ∫ ρ da. Call it as ``state.opinion_density(x)``."""
        return OpinionDensity(self.opinion_space, self.coefficients @ self.age_space.weights)

    def field(self, a: float | None = None) -> tuple[Basis, Array]:
        """ρ(a, ·) as a scikit-fem basis and its coefficients; without ``a``, P.

        The basis has the scheme's element and scikit-fem's own numbering, so it goes straight into
        ``basis.probes``, a ``Functional`` or ``skfem.visuals``. A circle is cut open at its seam.
        """
        if a is None:
            return self.opinion_density.field()
        at_age = self.age_space.sampling(checks.finite("a", a))
        return self.opinion_space.elements.field((at_age @ self.coefficients.T)[0])

    def age_density(self, a: ArrayLike) -> Array:
        """π(a) = ∫ ρ dx."""
        profile = self.opinion_space.weights @ self.coefficients
        return (self.age_space.sampling(a) @ profile).reshape(np.shape(a))[()]

    def mass(self) -> float:
        """∬ ρ, which is 1 up to rounding."""
        return self.opinion_density.mass()

    def mean(self) -> Any:
        """The mean opinion of everyone, or the pair of two; see :meth:`OpinionDensity.mean`."""
        return self.opinion_density.mean()

    def variance(self) -> Any:
        """The variance of everyone's opinions; on a circle, by distances along it."""
        return self.opinion_density.variance()

    def covariance(self) -> Array:
        """The covariance matrix of everyone's opinions."""
        return self.opinion_density.covariance()

    def mean_by_age(self, a: ArrayLike) -> Array:
        """The mean opinion of those aged ``a``. Two opinions add a last axis."""
        return self._moments_by_age(a)[0]

    def variance_by_age(self, a: ArrayLike) -> Array:
        """The variance of the opinions of those aged ``a``."""
        return self._moments_by_age(a)[1]

    def _moments_by_age(self, a: ArrayLike) -> list[Array]:
        slices = self.coefficients @ self.age_space.sampling(a).T
        both = mean_and_variance(self.opinion_space, slices)
        return [each.reshape(np.shape(a) + each.shape[1:])[()] for each in both]

    def clusters(self, prominence: float = 0.1, least_mass: float = 0.005) -> list[Cluster]:
        """The peaks of P, from left to right; see :meth:`OpinionDensity.clusters`."""
        return self.opinion_density.clusters(prominence, least_mass)

    def lowest_density(self) -> float:
        """The lowest value of ρ at the nodes. Below zero, it is a lower bound on the error."""
        return float(self.coefficients.min())
