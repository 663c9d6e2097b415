"""The force from outside and the varying noise, at the particles."""

from itertools import pairwise

import numpy as np

from particles.arrays import Array, batches
from particles.functions import Function


def at_particles(function: Function, t: float, ages: Array, opinions: Array) -> Array:
    """``function`` of whichever of t, a, x and y it takes, with a row for each particle."""
    coordinates = opinions.reshape(ages.size, -1).T
    known = {"t": np.broadcast_to(t, ages.shape), "a": ages}
    known.update(zip("xy", coordinates, strict=False))
    parts = batches(ages.size)
    return np.concatenate([function(*(known[v][p] for v in function.variables)).T for p in parts])


def mean_force(force: Function, start: float, end: float, ages: Array, opinions: Array) -> Array:
    """The force over a step, by the midpoint rule between its declared breakpoints in t.

    A jump at a step's end is then exact, whichever side the function gives the instant itself.
    """
    knots = np.unique(force.knots("t"))
    times = [start, *knots[(start < knots) & (knots < end)], end]
    mean = np.zeros_like(opinions)
    for low, high in pairwise(times):
        mean += (high - low) / (end - start) * at_particles(force, (low + high) / 2, ages, opinions)
    return mean
