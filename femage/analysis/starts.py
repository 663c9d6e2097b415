"""Guesses from which to look for steady states."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from femage.arrays import Array, Function
from femage.model.model import Model
from femage.model.scales import Scales
from femage.quadrature import composite
from femage.solvers.fixed_point import plain
from femage.solvers.stationary_map import StationaryMap

_BISECTIONS, _PLAIN_STEPS = 7, 8


def spread_guesses(model: Model, rng: np.random.Generator) -> Iterator[Function]:
    """μ, a flat density, evenly spaced clusters, and then random ones, every third symmetric."""
    low, high = model.opinions
    length, (r, weights) = high - low, composite(model._phi_panels, 2)
    phi = np.abs(model._phi(r))
    window = phi @ weights / phi.max() if phi.any() else length
    likely = int(np.clip(round(length / window), 1, 40))  # clusters lie about a window apart
    width = float(np.clip(Scales.of(model).cluster_width, length / 100, length / 10))

    def clusters(places: Array, masses: Array) -> Function:
        centres = low + length * places
        return lambda x: np.exp(-(((x[..., None] - centres) / width) ** 2) / 2) @ masses

    yield model.newborn_density
    yield np.ones_like
    numbers = sorted({1, *range(max(likely - 2, 1), likely + 2)})
    for number in numbers:
        yield clusters((np.arange(number) + 0.5) / number, np.ones(number))
    for attempt in count():
        number = rng.choice(numbers)
        places = (np.arange(number) + rng.uniform(0.15, 0.85, number)) / number
        masses = rng.uniform(0.3, 1, number)
        if attempt % 3 == 2:
            places, masses = (places + 1 - places[::-1]) / 2, masses + masses[::-1]
        yield clusters(places, masses)


def watershed(mapping: StationaryMap, first: Array, second: Array) -> Array:
    """A λ near the saddle between two steady states, if they have one.

    Bisection finds the mixture that iterating F takes to neither. Its iterates pass the saddle.
    """
    ends = [first, second]
    for _ in range(_BISECTIONS):
        middle = (ends[0] + ends[1]) / 2
        path = list(islice(plain(mapping, middle), _PLAIN_STEPS))
        reached = path[-1][1]
        ends[int(mapping.distance(reached, second) < mapping.distance(reached, first))] = middle
    return min(path, key=lambda step: mapping.distance(*step))[1]
