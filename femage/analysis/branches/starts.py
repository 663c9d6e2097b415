"""Guesses from which to look for steady states, and an iteration that finds unstable ones."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count

import numpy as np

from femage.analysis import symmetry
from femage.analysis.branches.metric import DriftMetric
from femage.linalg.krylov import Recycler
from femage.model.model import Model
from femage.model.scales import Scales
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import composite
from femage.solvers.fixed_point import FixedPoint, Iterates, newton_steps
from femage.solvers.newton import NewtonKrylov
from femage.solvers.stationary_map import StationaryMap

_ROUNDS, _BISECTIONS, _PLAIN_STEPS = 4, 5, 5
_NEAREST, _FARTHEST, _LONGEST_STEP = 0.1, 0.5, 0.15  # by the DriftMetric
_BARE_NEWTON = NewtonKrylov(longest_step=_LONGEST_STEP, accuracy=(1e-2, 1e-2), most_directions=1500)
_metric_of = lru_cache(1)(DriftMetric)


def spread_guesses(model: Model, rng: np.random.Generator) -> Iterator[Function]:
    """μ, a flat density, evenly spaced clusters, and then random ones, every third symmetric."""
    low, high = model.opinions
    length, (r, weights) = high - low, composite(model.parts.interaction_panels, 2)
    phi = np.abs(model.parts.pull.function(r))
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

    Bisection finds two close mixtures that iterating F takes to either state. F moves both along
    the divide, towards the saddle, and they are brought together again whenever they part.
    """
    ends, metric = [first, second], _metric_of(mapping)
    for _ in range(_ROUNDS):
        ends = [mapping.apply(end) for end in ends]
        for _ in range(_BISECTIONS):
            middle: Array = (ends[0] + ends[1]) / 2
            reached = middle
            for _ in range(_PLAIN_STEPS):
                reached = mapping.apply(reached)
            ends[int(metric.length(reached - second) < metric.length(reached - first))] = middle
    return middle


def beside(mapping: StationaryMap, heard: Array, rng: np.random.Generator) -> Array:
    """A λ some way off the steady ``heard``, in a direction in which the equations are soft.

    Other steady states lie that way: it is where they would come from in a bifurcation.
    """
    space, jacobian = on_a_line(mapping.opinion_space), FixedPoint(mapping, heard.ravel()).jacobian
    waves = np.cos(np.pi * np.outer(space.nodes - space.span[0], np.arange(1, 9)) / space.length)
    change: Array = heard * (waves @ rng.standard_normal(waves.shape[1]))[:, None]
    turn = symmetry.turning(mapping.model, space, heard)
    solver = Recycler(lambda step: jacobian(step) + 1e-4 * step, heard.size)
    for _ in range(rng.integers(1, 4)):  # inverse iteration
        change = solver.solve(_without(turn, change).ravel(), 1e-3).reshape(heard.shape)
    change = _without(turn, change)
    return heard + change * rng.uniform(_NEAREST, _FARTHEST) / (
        _metric_of(mapping).length(change) or np.inf
    )


def bare_newton(mapping: StationaryMap, heard: Array) -> Iterates:
    """Newton's method with short steps. Having no inertia, it is drawn to saddles as to any."""
    return newton_steps(_BARE_NEWTON, _metric_of(mapping).length, mapping, heard)


def _without(turns: Array | None, change: Array) -> Array:
    for turn in () if turns is None else turns:
        change = change - turn * np.vdot(turn, change) / np.vdot(turn, turn)
    return change
