"""Signs of under-resolution that one state shows by itself, scaled to resemble L1 errors.

They see local errors only. Errors that build up over time take a second run: ``tol=``.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import lagrange
from femage.polynomials.quadrature import lobatto
from femage.solution.state import State

#: Ages below this share of the range are not judged: ρ is singular at a = 0, where μ meets the
#: walls' zero flux, and no mesh resolves it there.
YOUNGEST_JUDGED = 0.05


@dataclass(frozen=True)
class Indicators:
    """The error in opinion at the worst age, and the error in each age cell."""

    opinion: float = 0.0
    ages: Array | float = 0.0

    @classmethod
    def of(cls, state: State, opinion: bool = True, age: bool = True) -> "Indicators":
        """Those of ``state``, in the directions asked for."""
        worst = float(opinion_errors(state).sum(axis=0).max()) if opinion else 0.0
        return cls(worst, age_errors(state) if age else 0.0)

    @property
    def age(self) -> float:
        """The error in the worst age cell."""
        return float(np.max(self.ages))

    def worse(self, other: "Indicators", weight: float = 1.0) -> "Indicators":
        """The larger of these and ``weight`` times ``other``, each by each."""
        ages = np.maximum(self.ages, weight * other.ages)
        return Indicators(max(self.opinion, weight * other.opinion), ages)


@cache
def _to_legendre(degree: int) -> Array:
    return np.linalg.inv(legendre.legvander(2 * lobatto(degree + 1)[0] - 1, degree))


def opinion_errors(state: State, youngest: float = YOUNGEST_JUDGED) -> Array:
    """The size of the first missing Legendre mode, with axes (opinion cell, judged age node)."""
    space, ages = state.opinion_space, state.age_space
    degree, widths = space.degree, space.widths[:, None]
    judged = ages.nodes >= ages.span[0] + youngest * ages.length
    values = ages.length * state.coefficients[:, judged][space.dofs]
    modes = _to_legendre(degree)[max(degree - 2, 0) :] @ values
    if degree >= 4:  # the modes fall geometrically; two apart, as symmetry may empty every other
        sizes = widths[:, None] * np.abs(modes) / np.sqrt(degree)
        before, _, last = sizes.sum(axis=0)
        return sizes[:, -1] * np.sqrt(last / np.maximum(np.maximum(before, last), 1e-300))
    # Too few modes to see them fall: difference the highest derivative between neighbours.
    derivative = modes[:, -1] / widths**degree
    slope = np.abs(np.diff(derivative, axis=0)) / (widths[1:] + widths[:-1])
    slope = np.concatenate([slope[:1], slope, slope[-1:]]) if space.cells > 1 else np.ones((2, 1))
    return widths ** (degree + 2) * (slope[1:] + slope[:-1]) / (2 * (2 * degree + 1))


def age_errors(state: State) -> Array:
    """Each age cell's error, from the jump at its young end; zero for cells that are not judged."""
    ages = state.age_space
    cells = state.coefficients.reshape(-1, ages.cells, ages.degree + 1)
    young, old = np.moveaxis(cells @ lagrange(ages.unit_nodes, [0, 1]).T, -1, 0)
    jumps = ages.length * state.opinion_space.weights @ np.abs(young[:, 1:] - old[:, :-1])
    judged = ages.edges[1:] > ages.span[0] + YOUNGEST_JUDGED * ages.length
    # Upwind DG's error is a Radau polynomial, which stays under 0.4 of the jump inside the cell.
    return 0.4 * judged * np.concatenate([[0], jumps])
