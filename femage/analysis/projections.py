"""Opinions seen along lines: one opinion as it is, and two projected onto a few directions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from femage.analysis.histograms import bin_integrals, bin_of
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array, Indices, Points
from femage.polynomials.meshes import subdivided
from femage.polynomials.quadrature import gauss
from femage.polynomials.tiling import cross

#: x, y, and oblique directions, in waves across each side. Only such directions close on a torus.
WAVES = (1, 1j, 1 + 1j, 1 - 1j, 2 + 1j, 2 - 1j, 1 + 2j, 1 - 2j)


@dataclass(frozen=True, eq=False)
class Projections:
    """Bins of opinion along each of some directions.

    Attributes:
        directions: Unit vectors x + iy.
        edges: With axes (direction, edge).
        periodic: Whether the last edge is the first again.
    """

    directions: Points
    edges: Array
    periodic: bool

    @classmethod
    def of(cls, space: Space, bins: int, count: int = len(WAVES)) -> "Projections":
        """About that many ``bins`` on a line. In the plane, along the first ``count`` ``WAVES``."""
        if not isinstance(space, PlaneSpace):
            edges = subdivided(space.edges, -(-bins // space.cells))
            return cls(np.ones(1), edges[None], space.periodic)
        tiling, waves = space.tiling, np.array(WAVES[:count])
        normals = waves.real / tiling.extent.real + 1j * waves.imag / tiling.extent.imag
        directions = normals / np.abs(normals)
        places = (tiling.corners.ravel() * directions[:, None].conj()).real
        low = places.min(axis=1)
        high = low + 1 / np.abs(normals) if space.periodic else places.max(axis=1)
        return cls(directions, np.linspace(low, high, bins + 1, axis=1), space.periodic)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of directions, and of bins along each."""
        return self.directions.size, self.edges.shape[1] - 1

    def bins_of(self, opinions: Array) -> Indices:
        """The bin of each person along each direction. Two ``opinions`` have a last axis."""
        points = opinions @ [1, 1j] if opinions.ndim == 2 else opinions
        found = []
        for direction, edges in zip(self.directions, self.edges, strict=True):
            places = (points * direction.conjugate()).real
            if self.periodic:
                places = edges[0] + (places - edges[0]) % (edges[-1] - edges[0])
            found.append(bin_of(edges, places))
        return np.array(found)

    def integrals(self, space: Space) -> sparse.csr_array:
        """The matrix from coefficients to integrals over the bins, one direction after another."""
        if not isinstance(space, PlaneSpace):
            return bin_integrals(space, self.edges[0])
        pairs = zip(self.directions, self.edges, strict=True)
        return sparse.vstack([_strip_integrals(space, *pair) for pair in pairs], format="csr")


def _strip_integrals(space: PlaneSpace, direction: complex, edges: Array) -> Any:
    """Each triangle is cut along the equally spaced ``edges``, which leaves trapezoids."""
    corners, bins = space.tiling.as_triangles().corners, edges.size - 1
    places = ((corners * direction.conjugate()).real - edges[0]) * bins / (edges[-1] - edges[0])
    order = places.argsort(axis=0)
    corners, places = (np.take_along_axis(each, order, axis=0) for each in (corners, places))
    # A cut through the middle corner leaves two triangles whose bases lie along the strips.
    share = (places[1] - places[0]) / (places[2] - places[0])
    left, right = np.tile([corners[1], corners[0] + share * (corners[2] - corners[0])], 2)
    tip, start, end = corners[[0, 2]].ravel(), places[[0, 2]].ravel(), np.tile(places[1], 2)
    first, last = np.floor(np.minimum(start, end) + 1e-9), np.ceil(np.maximum(start, end) - 1e-9)
    counts = np.where(np.abs(end - start) > 1e-9, last - first, 0).astype(int)
    half = np.arange(counts.size).repeat(counts)
    strip = first[half] + np.arange(half.size) - (np.cumsum(counts) - counts)[half]
    near, far = np.clip((strip + np.array([[0], [1]]) - start[half]) / (end - start)[half], 0, 1)

    nodes, weights = gauss((space.degree * (space.tiling.sides - 2) + 3) // 2)
    height = (near[:, None] + np.outer(far - near, nodes))[..., None]
    base = (left - tip)[half, None] + np.outer((right - left)[half], nodes)
    points = tip[half, None, None] + height * base[:, None]
    areas = np.abs(cross(left - tip, right - tip)[half] * (far - near))
    dx = areas[:, None, None] * height * np.outer(weights, weights)
    where = (strip.astype(int) % bins).repeat(nodes.size**2), np.arange(dx.size)
    return sparse.csr_array((dx.ravel(), where), (bins, dx.size)) @ space.sampling(points)
