"""Norms of the difference between a computed density and another."""

import numpy as np

from femage.polynomials.arrays import Array, Function
from femage.polynomials.meshes import subdivided
from femage.polynomials.piecewise import Piecewise, lagrange
from femage.polynomials.quadrature import lobatto, merged
from femage.solution.state import State

FIELDS = ("density", "opinion_density")
NORMS = ("L1", "L2", "max", "H1")

_FEWEST_PANELS = 24
_VALUES_AT_ONCE = 1_000_000


class _Rule:
    """A quadrature rule for piecewise polynomials of all ``spaces``, and for smooth functions."""

    def __init__(self, spaces: list[Piecewise]) -> None:
        edges = merged(*(space.edges for space in spaces))
        panels = Piecewise(subdivided(edges, -(-_FEWEST_PANELS // (edges.size - 1))), 0)
        nodes, weights = lobatto(max(space.degree for space in spaces) + 6)
        nodes = np.clip(nodes, 1e-9, 1 - 1e-9)  # errors peak at a cell's ends, and may jump there
        self.points = panels.points(nodes).ravel()
        self.weights = np.outer(panels.widths, weights).ravel()
        self._widths, self._derivative = panels.widths, lagrange(nodes, nodes, derivative=1)

    def slope(self, values: Array) -> Array:
        by_panel = values.reshape(len(values), self._widths.size, -1)
        return (by_panel @ self._derivative.T / self._widths[:, None]).reshape(values.shape)


def error_norms(state: State, truth: State | Function) -> Array:
    """The norms of ``state`` - ``truth``, with axes (``FIELDS``, ``NORMS``).

    H1 counts the derivative in opinion only, since ρ may jump in age.
    """
    states = [state, truth] if isinstance(truth, State) else [state]
    exact = truth.density if isinstance(truth, State) else truth
    ages = _Rule([each.age_space for each in states])
    opinions = _Rule([each.opinion_space for each in states])
    x, marginal, by_age = opinions.points, np.zeros((1, opinions.points.size)), []
    batches = 1 + ages.points.size * x.size // _VALUES_AT_ONCE
    for batch in np.array_split(np.arange(ages.points.size), batches):
        a = ages.points[batch, None]
        error = state.density(a, x) - exact(a, x)
        marginal += ages.weights[batch] @ error
        by_age.append(_over_opinions(error, opinions))
    of_density = _over_ages(np.hstack(by_age), ages.weights)
    return np.array([of_density, _over_ages(_over_opinions(marginal, opinions), np.ones(1))])


def _over_opinions(error: Array, rule: _Rule) -> Array:
    integrands = np.abs(error), error**2, rule.slope(error) ** 2
    return np.array([*(f @ rule.weights for f in integrands), integrands[0].max(axis=1)])


def _over_ages(by_age: Array, weights: Array) -> list[float]:
    absolute, square, slope_square = by_age[:3] @ weights
    return [absolute, np.sqrt(square), by_age[3].max(), np.sqrt(square + slope_square)]
