"""Signs of under-resolution that one state shows by itself, scaled to resemble L1 errors.

They see local errors only. Errors that build up over time take a second run.
"""

import numpy as np
from numpy.polynomial import legendre

from femage.opinion.plane_element import modes
from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.approximation import THINNEST
from femage.polynomials.arrays import Array
from femage.polynomials.cubature import cell_rule
from femage.polynomials.piecewise import resampled
from femage.solution.distance import YOUNGEST_JUDGED
from femage.solution.state import State


def opinion_errors(state: State, youngest: float = YOUNGEST_JUDGED) -> Array:
    """The size of the first missing Legendre mode, with axes (opinion cell, judged age node)."""
    space, ages = state.opinion_space, state.age_space
    degree, widths = space.degree, space.widths[:, None]
    judged = ages.nodes >= ages.span[0] + youngest * ages.length
    values = ages.length * state.coefficients[:, judged][space.dofs]
    if isinstance(space, PlaneSpace):
        return _in_the_plane(space, values)
    to_legendre = np.linalg.inv(legendre.legvander(2 * space.unit_nodes - 1, degree))
    modes = to_legendre[max(degree - 2, 0) :] @ values
    if degree >= 4:  # the modes fall geometrically; two apart, as symmetry may empty every other
        sizes = widths[:, None] * np.abs(modes) / np.sqrt(degree)
        before, _, last = sizes.sum(axis=0)
        return sizes[:, -1] * np.sqrt(last / np.maximum(np.maximum(before, last), 1e-300))
    # Too few modes to see them fall: difference the highest derivative between neighbours.
    derivative = modes[:, -1] / widths**degree
    slope = np.abs(np.diff(derivative, axis=0)) / (widths[1:] + widths[:-1])
    slope = np.concatenate([slope[:1], slope, slope[-1:]]) if space.cells > 1 else np.ones((2, 1))
    return widths ** (degree + 2) * (slope[1:] + slope[:-1]) / (2 * (2 * degree + 1))


def _in_the_plane(space: PlaneSpace, values: Array) -> Array:
    """The part of the highest degree, times the ratio of its size to that of the one below."""
    sides, degree = space.tiling.sides, space.degree
    local, weights = cell_rule(sides, 2 * degree)
    root, sizes = np.sqrt(weights / weights.sum())[:, None], []
    nodal = root * space.nodal_element.values(local)
    for highest in (degree - 1, degree - 2):
        lower = np.linalg.qr(root * modes(sides, highest, local))[0] if highest >= 0 else 0 * root
        rest = root * (nodal - lower @ (lower.T @ nodal))
        sizes.append(space.tiling.areas[:, None] * np.abs(rest @ values).sum(axis=1))
    return sizes[0] * np.minimum(sizes[0].sum(axis=0) / (sizes[1].sum(axis=0) + 1e-300), 1)


def age_errors(state: State, edges: Array) -> Array:
    """The error in the age cells that begin at ``edges``, from the jumps of the opinions there."""
    ages, weights = state.age_space, state.opinion_space.weights
    sides = []
    for side in (-1, 1):
        points = edges + side * THINNEST * ages.length / 3
        sides.append(resampled(state.coefficients, ages.edges, ages.unit_nodes, points))
    # Cross-multiplied by the masses, so that a step in the age profile is not taken for an error.
    young, old = (np.abs(weights @ side) for side in sides)
    jumps = state.opinion_space.lumps @ np.abs(sides[1] * young - sides[0] * old)
    # Upwind DG's error is a Radau polynomial, which stays under 0.4 of the jump in most of a cell.
    return 0.4 * ages.length * jumps / np.maximum(np.maximum(young, old), 1e-300)
