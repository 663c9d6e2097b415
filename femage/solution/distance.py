"""The one error measure: the largest L1 distance over P and four age slices."""

import numpy as np

from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import composite, merged
from femage.solution.state import State

#: The ages of the slices, as shares of the age range.
SLICES = (0.05, 0.2, 0.5, 0.9)


def profiles(state: State, x: Array) -> Array:
    """P(x), then ρ(a, x) at each slice, times the age range so that its mass is of order 1."""
    ages = state.age_space
    slices = ages.span[0] + ages.length * np.array(SLICES)
    return np.vstack([state.opinion_density(x), ages.length * state.density(slices[:, None], x)])


def common_rule(*states: State) -> tuple[Array, Array]:
    """Nodes and weights in opinion, fine enough for the absolute differences of ``states``."""
    spaces = [state.opinion_space for state in states]
    edges = merged(*(space.edges for space in spaces))
    return composite(edges, 2 * max(space.degree for space in spaces) + 2)


def distance(first: State, second: State) -> float:
    """The largest L1 distance over P and over ρ(a, ·) at 5, 20, 50 and 90% of the age range.

    P alone would be too forgiving: it hides errors that cancel between ages.
    """
    x, weights = common_rule(first, second)
    return float((np.abs(profiles(first, x) - profiles(second, x)) @ weights).max())
