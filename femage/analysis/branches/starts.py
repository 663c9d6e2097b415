"""Guesses from which to look for steady states, and an iteration that finds unstable ones."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from femage.analysis import symmetry
from femage.analysis.branches.krylov import Recycler
from femage.analysis.branches.metric import DriftMetric
from femage.model.model import Model
from femage.model.scales import Scales
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import composite
from femage.solvers.fixed_point import Iterates
from femage.solvers.stationary_map import StationaryMap

_ROUNDS, _BISECTIONS, _PLAIN_STEPS = 4, 5, 5
_NEAREST, _FARTHEST, _LONGEST_STEP = 0.1, 0.5, 0.15  # by the DriftMetric


def spread_guesses(model: Model, rng: np.random.Generator) -> Iterator[Function]:
    """μ, a flat density, evenly spaced clusters, and then random ones, every third symmetric."""
    low, high = model.opinions
    length, (r, weights) = high - low, composite(model.parts.interaction_panels, 2)
    phi = np.abs(model.parts.interaction(r))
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
    ends, metric = [first, second], DriftMetric(mapping)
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
    space, (_, derivative) = mapping.opinion_space, mapping.linearise(heard)
    waves = np.cos(np.pi * np.outer(space.nodes - space.span[0], np.arange(1, 9)) / space.length)
    change: Array = heard * (waves @ rng.standard_normal(waves.shape[1]))[:, None]
    turn, solve = symmetry.turning(mapping.model, space, heard), _newton_solver(derivative, heard)
    for _ in range(rng.integers(1, 4)):  # inverse iteration
        change = solve(_without(turn, change), 1e-3)
    change = _without(turn, change)
    return heard + change * rng.uniform(_NEAREST, _FARTHEST) / (
        DriftMetric(mapping).length(change) or np.inf
    )


def bare_newton(mapping: StationaryMap, heard: Array) -> Iterates:
    """Newton's method with short steps. Having no inertia, it is drawn to saddles as to any."""
    metric = DriftMetric(mapping)
    while True:
        image, derivative = mapping.linearise(heard)
        yield heard, image
        step = _newton_solver(derivative, heard)(image - heard, 1e-2)
        heard = heard + step / max(1, metric.length(step) / _LONGEST_STEP)


def _newton_solver(
    derivative: Callable[[Array], Array], like: Array
) -> Callable[[Array, float], Array]:
    """Solves (1 - F') step = residual to a given accuracy; a hair keeps it regular on a circle."""
    solver = Recycler(
        lambda v: (1 + 1e-4) * v - derivative(v.reshape(like.shape)).ravel(), like.size
    )
    return lambda residual, accuracy: solver.solve(residual.ravel(), accuracy).reshape(like.shape)


def _without(turn: Array | None, change: Array) -> Array:
    return change if turn is None else change - turn * np.vdot(turn, change) / np.vdot(turn, turn)
