"""The clusters of a density of two opinions."""

import numpy as np

from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.arrays import Array, Indices
from femage.solution.clusters import Cluster

_MOST_SAMPLES = 40_000


def find_plane_clusters(
    space: PlaneSpace, values: Array, prominence: float, least_mass: float
) -> list[Cluster]:
    """The peaks, each with the people from whom the steepest ascent leads to it."""
    times = 2 if 4 * space.size <= _MOST_SAMPLES else 1
    samples = PlaneSpace(space.tiling, min(times * space.degree, 8), space.periodic)
    by_cell = values[space.dofs] @ space.nodal_element.values(samples.unit_nodes).T
    density = np.bincount(samples.dofs.ravel(), by_cell.ravel()) / np.bincount(samples.dofs.ravel())
    masses = samples.weights * density / (samples.weights @ density)
    # No peak this low can hold a noticeable mass; flattening them spares merging mere ripples.
    level = np.maximum(density, 1e-3 * least_mass * (space.weights @ values) / space.volume)
    links = _links(samples)
    tops = _summits(level, links, np.abs(np.diff(_shortest(samples, links), axis=0))[0])
    peaks = _merged(tops, level, links, masses, prominence, least_mass)
    clusters = [
        _cluster(space, values, samples.nodes[top], float(masses[peaks == top].sum()))
        for top in np.unique(peaks)
        if level.min() < (1 - prominence) * level[top]
    ]
    return sorted(clusters, key=lambda cluster: np.round(cluster.position, 3).tolist())


def _links(space: PlaneSpace) -> Indices:
    """Pairs of neighbouring nodes, each in both orders, with axes (end, pair)."""
    triangles = space.dofs[:, space.nodal_element.triangles].reshape(-1, 3).T
    pairs = np.array([triangles.ravel(), np.roll(triangles, 1, axis=0).ravel()])
    return np.hstack([pairs, pairs[::-1]])


def _shortest(space: PlaneSpace, links: Indices) -> np.ndarray:
    """The ends of ``links``, with the second on the first one's side of a torus's seams."""
    first, second = space.nodes[links]
    centre = space.tiling.centre
    return np.array([first, first + space.wrapped(second - first + centre) - centre])


def _summits(level: Array, links: Indices, lengths: Array) -> Indices:
    """For each node, the one on which the steepest ascent ends."""
    rank = np.argsort(np.argsort(level, kind="stable"))  # so that a plateau has one top
    start, end = links[:, rank[links[1]] > rank[links[0]]]
    slopes = (level[end] - level[start]) / (lengths[rank[links[1]] > rank[links[0]]] + 1e-300)
    order, tops = np.argsort(slopes, kind="stable"), np.arange(level.size)
    tops[start[order]] = end[order]
    while not np.array_equal(further := tops[tops], tops):
        tops = further
    return tops


def _merged(
    tops: Indices, level: Array, links: Indices, masses: Array, prominence: float, least_mass: float
) -> Indices:
    """``tops``, with each weak peak joined to the neighbour beyond its highest pass."""
    crossing = links[:, tops[links[0]] < tops[links[1]]]
    passes, owner = level[crossing].min(axis=0), np.arange(level.size)
    mass = np.bincount(tops, masses, level.size)

    def root(top: int) -> int:
        while owner[top] != top:
            top = owner[top]
        return top

    order = np.argsort(-passes, kind="stable")
    order = order[np.sort(np.unique(tops[crossing[:, order]], axis=1, return_index=True)[1])]
    for ends, height in zip(tops[crossing[:, order]].T, passes[order], strict=True):
        lower, higher = sorted(map(root, ends), key=lambda top: level[top])
        weak = height > (1 - prominence) * level[lower] or min(mass[[lower, higher]]) < least_mass
        if lower != higher and weak:
            owner[lower], mass[higher] = higher, mass[higher] + mass[lower]
    distinct, which = np.unique(tops, return_inverse=True)
    return np.array([root(top) for top in distinct])[which]


def _cluster(space: PlaneSpace, values: Array, near: complex, mass: float) -> Cluster:
    """The cluster whose top is ``near`` that point."""
    from scipy.optimize import minimize  # slow to import

    step = np.sqrt(space.volume / space.size) / 2

    def depth(offset: Array) -> float:
        point = near + step * complex(*offset)
        return float(-(space.sampling(point) @ values)[0]) if space.contains(point) else np.inf

    simplex = {"initial_simplex": [[0, 0], [1, 0], [0, 1]], "xatol": 1e-3, "fatol": np.inf}
    best = minimize(depth, [0, 0], method="Nelder-Mead", options=simplex)
    top = complex(space.wrapped(np.array(near + step * complex(*best.x))))
    return Cluster((top.real, top.imag), mass, -float(best.fun))
