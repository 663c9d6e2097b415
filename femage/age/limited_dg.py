"""Upwind discontinuous Galerkin with a limiter that keeps densities nonnegative."""

from dataclasses import dataclass

from femage.age.limiting import scaled_to_nonnegative
from femage.age.space import AgeSpace
from femage.age.upwind_dg import UpwindDG
from femage.polynomials.arrays import Array


@dataclass(frozen=True)
class LimitedDG(UpwindDG):
    """:class:`UpwindDG` with Zhang and Shu's limiter, which acts only where ρ may be negative.

    With :class:`FittedP1` and :class:`PositiveRK` it keeps ρ ≥ 0 at every age. It is nonlinear, so
    it takes no implicit stepper and has no steady problem.

    The limiter draws a cell's polynomial towards its mean until its Bernstein coefficients are
    nonnegative (Zhang and Shu, 2010).

    Args:
        degree: The polynomial degree. The order is one more.
        cells: A number of graded cells, or their edges. Default: from the model.
    """

    degree: int = 2

    @property
    def nonnegative(self) -> bool:
        return True

    def limit(self, space: AgeSpace, values: Array, newborn: Array) -> Array:
        return scaled_to_nonnegative(values, space.degree)
