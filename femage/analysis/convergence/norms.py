"""Norms of the difference between a computed density and another."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.arrays import Array, Function
from femage.polynomials.meshes import subdivided
from femage.polynomials.piecewise import Piecewise, lagrange
from femage.polynomials.quadrature import gauss, lobatto, merged
from femage.polynomials.tiling import cross
from femage.solution.state import State

FIELDS = ("density", "opinion_density")
NORMS = ("L1", "L2", "max", "H1")

_FEWEST_PANELS = 24
_FEWEST_PLANE_CELLS, _FEWEST_AGE_PANELS_IN_THE_PLANE = 32, 2
_NEAR_A_SIDE = 1e-4  # yet so far from it that a point is found in its own cell
_VALUES_AT_ONCE, _NODES_AT_ONCE = 1_000_000, 20_000


class _LineRule:
    """A quadrature rule for piecewise polynomials of all ``spaces``, and for smooth functions."""

    def __init__(self, spaces: Sequence[Piecewise], fewest: int = _FEWEST_PANELS) -> None:
        edges = merged(*(space.edges for space in spaces))
        panels = Piecewise(subdivided(edges, -(-fewest // (edges.size - 1))), 0)
        nodes, weights = lobatto(max(space.degree for space in spaces) + 6)
        nodes = np.clip(nodes, 1e-9, 1 - 1e-9)  # errors peak at a cell's ends, and may jump there
        self.points = panels.points(nodes).ravel()
        self.weights = np.outer(panels.widths, weights).ravel()
        self._widths, self._derivative = panels.widths, lagrange(nodes, nodes, derivative=1)

    def sampling(self, space: Piecewise) -> list[Any]:
        return [space.sampling(self.points)]

    def slopes(self, values: Array) -> list[Array]:
        by_panel = values.reshape(len(values), self._widths.size, -1)
        return [(by_panel @ self._derivative.T / self._widths[:, None]).reshape(values.shape)]


class _PlaneRule:
    """The same on ``part`` of the finest tiling. A triangle is a square with a side of length 0."""

    def __init__(self, spaces: Sequence[PlaneSpace], part: int, parts: int) -> None:
        tiling = max(spaces, key=lambda space: space.cells).tiling
        while tiling.cells < _FEWEST_PLANE_CELLS:
            tiling = tiling.refined()
        nodes, weights = gauss(max(space.degree for space in spaces) + 4)
        # The outer nodes have no weight, and serve the largest error.
        nodes, weights = np.r_[_NEAR_A_SIDE, nodes, 1 - _NEAR_A_SIDE], np.pad(weights, 1)
        local = nodes[:, None] + 1j * nodes * (1 - nodes[:, None] * (tiling.sides == 3))
        cells = np.array_split(np.arange(tiling.cells), parts)[part]
        self._derivative = lagrange(nodes, nodes, derivative=1)
        points = tiling.points(cells[:, None, None], local)
        along, across = self._along_the_square(points - points[:, :1, :1])
        stretch = cross(along, across)
        self.points = points.ravel()
        self.weights = (np.abs(stretch) * np.outer(weights, weights)).ravel()
        self._gradients = -1j * across / stretch, 1j * along / stretch

    def sampling(self, space: PlaneSpace) -> list[Any]:
        """The matrix for values; and those for slopes, if ``space`` has kinks inside the cells."""
        values = space.sampling(self.points)
        dofs = values.indices.reshape(len(self._gradients[0]), -1, space.unit_nodes.size)
        kinked = (dofs != dofs[:, :1]).any()
        return [values, *(space.sampling(self.points, axis) for axis in (1, 1j) if kinked)]

    def _along_the_square(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._derivative @ values, values @ self._derivative.T

    def slopes(self, values: Array) -> list[Array]:
        along, across = self._along_the_square(values.reshape(-1, *self._gradients[0].shape))
        parts = np.real(self._gradients), np.imag(self._gradients)
        return [(along * one + across * other).reshape(values.shape) for one, other in parts]


@lru_cache(maxsize=1)  # the frames of a run share their space
def _rule_for(spaces: tuple[Any, ...], part: int, parts: int) -> tuple[Any, dict[Any, list[Any]]]:
    """A rule, and for each space the matrices that sample it there."""
    plane = isinstance(spaces[0], PlaneSpace)
    rule: Any = _PlaneRule(spaces, part, parts) if plane else _LineRule(spaces)
    return rule, {space: rule.sampling(space) for space in set(spaces)}


def error_norms(state: State, truth: State | Function) -> Array:
    """The norms of ``state`` - ``truth``, with axes (``FIELDS``, ``NORMS``).

    H1 counts the derivatives in opinion only, since ρ may jump in age.
    """
    states = [state, truth] if isinstance(truth, State) else [state]
    spaces, fewest, parts = tuple(each.opinion_space for each in states), _FEWEST_PANELS, 1
    if isinstance(spaces[0], PlaneSpace):  # whose matrices would fill the memory
        nodes = max(one.cells for one in spaces) * (max(one.degree for one in spaces) + 1) ** 2
        fewest, parts = _FEWEST_AGE_PANELS_IN_THE_PLANE, 1 + nodes // _NODES_AT_ONCE
    ages = _LineRule([each.age_space for each in states], fewest)
    by_part = np.array(
        [_by_age(state, truth, ages, *_rule_for(spaces, part, parts)) for part in range(parts)]
    )
    rows = np.vstack([by_part[:, :3].sum(axis=0), by_part[:, 3].max(axis=0)])
    return np.array([_over_ages(rows[:, :-1], ages.weights), _over_ages(rows[:, -1:], np.ones(1))])


def _by_age(
    state: State, truth: State | Function, ages: _LineRule, opinions: Any, sampling: dict[Any, Any]
) -> Array:
    """:func:`_over_opinions` for each of the ``ages``, and last for P."""

    def with_slopes(density: State | Function, a: Array) -> Array:
        if isinstance(density, State):
            slices = density.coefficients @ density.age_space.sampling(a).T
            found = [(each @ slices).T for each in sampling[density.opinion_space]]
        else:
            found = [density(a[:, None], opinions.points)]
        return np.array(found if len(found) > 1 else [*found, *opinions.slopes(found[0])])

    marginal, by_age = np.zeros((1, opinions.points.size)), []
    batches = min(ages.points.size, 1 + ages.points.size * opinions.points.size // _VALUES_AT_ONCE)
    for batch in np.array_split(np.arange(ages.points.size), batches):
        error = with_slopes(state, ages.points[batch]) - with_slopes(truth, ages.points[batch])
        marginal = marginal + ages.weights[batch] @ error
        by_age.append(_over_opinions(error, opinions.weights))
    return np.hstack([*by_age, _over_opinions(marginal[:, None], opinions.weights)])


def _over_opinions(error: Array, weights: Array) -> Array:
    """``error`` has axes (value and slopes, age, opinion)."""
    integrands = np.abs(error[0]), error[0] ** 2, (error[1:] ** 2).sum(axis=0)
    return np.array([*(f @ weights for f in integrands), integrands[0].max(axis=1)])


def _over_ages(by_age: Array, weights: Array) -> list[float]:
    absolute, square, slope_square = by_age[:3] @ weights
    return [absolute, np.sqrt(square), by_age[3].max(), np.sqrt(square + slope_square)]
