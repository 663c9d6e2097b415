"""The clusters of an opinion density."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from femage.polynomials.arrays import Array
from femage.solution.circle import wrapped


@dataclass(frozen=True)
class Cluster:
    """One peak of an opinion density.

    Attributes:
        position: Where the density is highest; in two opinions, a pair.
        mass: The share of people between the lowest points around it.
        height: The density at ``position``.
    """

    position: Any
    mass: float
    height: float


def find_clusters(
    x: Array, density: Array, periodic: bool, prominence: float, least_mass: float
) -> list[Cluster]:
    """The clusters of a density sampled at ``x``, from one end of the range to the other."""
    span, length = (x[0], x[-1]), x[-1] - x[0]
    if periodic:  # cut the circle at the lowest point, which no cluster straddles
        cut = int(density.argmin())
        x = np.concatenate([x[cut:-1], x[: cut + 1] + length])
        density = np.concatenate([density[cut:-1], density[: cut + 1]])
    cumulative = np.concatenate([[0], np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2)])
    # No peak this low can hold a noticeable mass; flattening them spares merging mere ripples.
    level = np.maximum(density, 1e-3 * least_mass * cumulative[-1] / length)
    moves = np.flatnonzero(np.diff(level))
    rising = np.diff(level)[moves] > 0
    turns = np.flatnonzero(~rising[:-1] & rising[1:])
    troughs = (moves[turns] + 1 + moves[turns + 1]) // 2  # the middle of a flat bottom
    bounds = np.concatenate([[0], troughs, [x.size - 1]])
    while True:
        heights = np.maximum.reduceat(level, bounds[:-1])
        masses = np.diff(cumulative[bounds]) / cumulative[-1]
        floors = level[bounds]
        floors[[0, -1]] = level.min()  # a wall hides no higher ground
        rise = 1 - np.maximum(floors[:-1], floors[1:]) / heights
        weak = (rise < prominence) | (masses < least_mass)
        if not weak.any():
            break
        if heights.size == 1:
            return []
        lowest = np.flatnonzero(weak)[heights[weak].argmin()]
        sides = [side for side in (lowest, lowest + 1) if 0 < side < heights.size]
        bounds = np.delete(bounds, max(sides, key=lambda side: floors[side]))

    tops = [start + int(density[start : stop + 1].argmax()) for start, stop in pairwise(bounds)]
    parts = [x[0], *(_lowest(x[i : j + 1], level[i : j + 1]) for i, j in pairwise(tops)), x[-1]]
    masses = np.diff(np.interp(parts, x, cumulative)) / cumulative[-1]
    clusters = []
    for top, mass in zip(tops, masses, strict=True):
        position, height = _summit(x, density, top)
        position = float(wrapped(np.array(position), span)) if periodic else position
        clusters.append(Cluster(position, float(mass), height))
    return sorted(clusters, key=lambda cluster: cluster.position)


def _lowest(x: Array, level: Array) -> float:
    """Where ``level`` is lowest; halfway between equal troughs, so that mirror images agree."""
    ties = x[level <= level.min() * (1 + 1e-6)]
    return float(ties[0] + ties[-1]) / 2


def _summit(x: Array, density: Array, top: int) -> tuple[float, float]:
    """The top of the parabola through the highest sample and its two neighbours."""
    if 0 < top < x.size - 1:
        near = slice(top - 1, top + 2)
        curvature, slope, height = np.polyfit(x[near] - x[top], density[near], 2)
        if curvature < 0:
            shift = -slope / (2 * curvature)
            return float(x[top] + shift), float(height + slope * shift / 2)
    return float(x[top]), float(density[top])
