"""The one error measure: the largest L1 distance between opinions, overall and at any age."""

import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from femage.errors import InputError
from femage.linalg.sparsity import SparseRows
from femage.polynomials.approximation import THINNEST, without_slivers
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import lobatto, merged
from femage.solution.result import Result
from femage.solution.state import State

#: The ages of four slices, as shares of the age range.
SLICES = (0.05, 0.2, 0.5, 0.9)
#: Ages below this share of the range are not judged: ρ is singular at a = 0, where μ meets the
#: walls' zero flux, and no mesh resolves it there.
YOUNGEST_JUDGED = 0.01

_VALUES_AT_ONCE = 1_000_000


def profiles(state: State, x: Array) -> Array:
    """P(x), then ρ(a, x) at each slice, times the age range so that its mass is of order 1."""
    ages = state.age_space
    slices = ages.span[0] + ages.length * np.array(SLICES)
    return np.vstack([state.opinion_density(x), ages.length * state.density(slices[:, None], x)])


def judged_ages(*states: State) -> Array:
    """Ages with axes (piece, age), from end to end of each piece on which all are polynomials."""
    spaces = [state.age_space for state in states]
    (low, high), length = spaces[0].span, spaces[0].length
    judged = np.array([low + YOUNGEST_JUDGED * length, high])
    edges = without_slivers(merged(judged, *(space.edges for space in spaces)))
    # Just inside, since a jump may lie a rounding error further on in one of the states.
    first, last = edges[:-1] + THINNEST * length / 3, edges[1:] - THINNEST * length / 3
    shares = lobatto(max(space.degree for space in spaces) + 3)[0]
    return first[:, None] + (last - first)[:, None] * shares


class Gauge:
    """Measures differences between states of two opinion spaces, by one quadrature rule.

    ``samplings`` take each space's coefficients to its points.

    Attributes:
        weights: Those of the rule.
    """

    def __init__(self, weights: Array, samplings: Sequence[Any]) -> None:
        self.weights, self._sampling = weights, [SparseRows(each) for each in samplings]

    def of_everyone(self, first: State, second: State) -> float:
        """The L1 distance between the two P."""
        one, other = (
            sampling @ state.opinion_density.coefficients[:, None]
            for sampling, state in zip(self._sampling, (first, second), strict=True)
        )
        return float(self.weights @ np.abs(one - other)[:, 0])

    def differences(self, first: State, second: State, ages: Array) -> Iterator[Array]:
        """ρ - ρ' times the age range, for batches of the rows of ``ages``. Opinions come last."""
        states = first, second
        rows = [(s @ state.coefficients).T for s, state in zip(self._sampling, states, strict=True)]
        batches = min(len(ages), 1 + ages.size * self.weights.size // _VALUES_AT_ONCE)
        for some in np.array_split(ages, batches):
            one, other = (s.age_space.sampling(some) @ r for s, r in zip(states, rows, strict=True))
            yield first.age_space.length * (one - other).reshape(*some.shape, -1)


def _state_of(field: str, given: Any) -> State:
    if not isinstance(state := getattr(given, "state", given), State):
        raise InputError(
            f"{field} = {reprlib.repr(given)} has no state; give a State, or a result with one"
        )
    return state


def distance(first: Result, second: Result, ages: str | None = None) -> float:
    """The largest L1 distance between two states, over P and over ρ(a, ·).

    P alone would be too forgiving: it hides errors that cancel between ages. ρ is multiplied by
    the range of ages, so that a typical age has mass 1.

    Args:
        first: One state, or a result, which stands for its ``state``.
        second: The other.
        ages: ``"all"`` takes every age from 1% of the range up, which is what ``tol`` and
            ``error_estimate`` mean. The default takes four: at 5, 20, 50 and 90% of the range.
    """
    if not (ages is None or (isinstance(ages, str) and ages == "all")):
        raise InputError(f"ages = {reprlib.repr(ages)} is unknown; give 'all', or leave it out")
    first, second = _state_of("first", first), _state_of("second", second)
    spaces = first.opinion_space, second.opinion_space
    if not spaces[0].has_domain_of(spaces[1]):
        raise InputError(
            f"the states have the opinions {spaces[0].span} and {spaces[1].span}; give two on the "
            "same range or domain"
        )
    exactness = 4 * max(space.degree for space in spaces) + 2
    gauge = Gauge(*spaces[0].common_rule(cast(Any, spaces[1]), exactness))
    slices = first.age_space.span[0] + first.age_space.length * np.array(SLICES)
    batches = gauge.differences(first, second, judged_ages(first, second) if ages else slices)
    by_age = (float((np.abs(rows) @ gauge.weights).max()) for rows in batches)
    return max(gauge.of_everyone(first, second), *by_age)
