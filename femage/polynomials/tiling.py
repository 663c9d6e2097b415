"""A plane domain tiled by triangles or quadrilaterals.

Inside femage a point of the plane is the complex number x + iy. Arrays of points then have the
shapes, and broadcast, as they do in one opinion.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from femage.polynomials.arrays import Array, Indices, Points

Bounds = tuple[tuple[float, float], tuple[float, float]]

_INSIDE = 1e-9  # in a cell's own coordinates
_PLASTIC = 1.324717957244746  # its inverse powers fill a square evenly


@dataclass(frozen=True, eq=False)
class Tiling:
    """A mesh of two opinions, with scikit-fem's names for its arrays.

    Attributes:
        p: The vertices, with axes (coordinate, vertex).
        t: The corners of the cells, with axes (corner, cell).
        grid: The cells along x and y, if it is the regular mesh of a rectangle.
    """

    p: Array = field(repr=False)
    t: Indices = field(repr=False)
    grid: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        corners = np.array(self.t, dtype=np.int32, order="C")
        # Neighbouring triangles then run along their shared edge in the same direction.
        corners = np.sort(corners, axis=0) if len(corners) == 3 else corners
        for name, array in (("p", np.array(self.p, dtype=float, order="C")), ("t", corners)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def rectangle(cls, bounds: Bounds, grid: tuple[int, int], corners: int = 3) -> "Tiling":
        """Equal cells. The diagonals alternate, so that even counts keep all mirror symmetries."""
        x, y = (np.linspace(*span, count + 1) for span, count in zip(bounds, grid, strict=True))
        i, j = (index.ravel() for index in np.indices(grid))
        low = i * y.size + j
        quads = np.array([low, low + y.size, low + y.size + 1, low + 1])
        if corners == 3:
            turned = np.where((i + j) % 2, np.roll(quads, 1, axis=0), quads)
            quads = np.hstack([turned[[0, 1, 2]], turned[[0, 2, 3]]])
        return cls(np.array([x.repeat(y.size), np.tile(y, x.size)]), quads, grid)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Tiling)
            and np.array_equal(self.t, other.t)
            and np.array_equal(self.p, other.p)
        )

    def __hash__(self) -> int:
        return hash((self.t.shape, self.bounds))

    def __repr__(self) -> str:
        return f"Tiling({self.cells} {'triangles' if self.sides == 3 else 'quadrilaterals'})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Tiling, (self.p, self.t, self.grid)

    @property
    def cells(self) -> int:
        """The number of cells."""
        return self.t.shape[1]

    @property
    def sides(self) -> int:
        """3 or 4."""
        return len(self.t)

    @cached_property
    def mesh(self) -> Any:
        """The scikit-fem mesh."""
        from skfem import MeshQuad1, MeshTri1  # not before a model has been checked

        return (MeshTri1 if self.sides == 3 else MeshQuad1)(self.p.copy(), self.t.copy())

    @cached_property
    def bounds(self) -> Bounds:
        """The range of x, and that of y."""
        x, y = ((float(axis.min()), float(axis.max())) for axis in self.p)
        return x, y

    @property
    def extent(self) -> complex:
        """The width, plus i times the height."""
        return complex(*np.ptp(self.bounds, axis=1))

    @property
    def centre(self) -> complex:
        """The middle of ``bounds``."""
        return complex(*np.mean(self.bounds, axis=1))

    @cached_property
    def corners(self) -> Points:
        """With axes (corner, cell)."""
        return (self.p[0] + 1j * self.p[1])[self.t]

    @cached_property
    def areas(self) -> Array:
        """That of each cell."""
        arms = self.corners - self.corners[0]
        return np.abs(cross(arms[1:-1], arms[2:]).sum(axis=0)) / 2

    @cached_property
    def widths(self) -> Array:
        """The side of a square that holds one quadrilateral, or two triangles, of each area."""
        return np.sqrt(self.areas * (5 - self.sides))

    @cached_property
    def _maps(self) -> Points:
        """Cell k is the image of (X, Y) under m0 + m1 X + m2 Y + m3 X Y, with m = maps[:, k]."""
        first, second, *rest = self.corners
        twist = first - second + rest[0] - rest[1] if self.sides == 4 else 0 * first
        return np.array([first, second - first, rest[-1] - first, twist])

    def points(self, cells: Any, local: Points) -> Points:
        """The points that have these ``local`` coordinates X + iY in ``cells``, which broadcast."""
        origin, along, across, twist = self._maps[:, cells]
        return origin + along * local.real + (across + twist * local.real) * local.imag

    def tangents(self, cells: Any, local: Points) -> tuple[Points, Points]:
        """The derivatives of :meth:`points` in X and in Y."""
        _, along, across, twist = self._maps[:, cells]
        return along + twist * local.imag, across + twist * local.real

    def stretch(self, cells: Any, local: Points) -> Array:
        """The ratio of areas under :meth:`points`."""
        return np.abs(cross(*self.tangents(cells, local)))

    def locate(self, points: Points) -> tuple[Indices, Points]:
        """The cell of each point, or -1 outside them all, and its coordinates in that cell."""
        cells, local = np.full(points.size, -1), np.zeros(points.size, complex)
        pairs = np.column_stack([points.real, points.imag])
        open_, tried = np.flatnonzero(np.isfinite(points)), 0
        while open_.size and tried < self.cells:
            ranks = range(tried + 1, min(4 * tried + 2, self.cells) + 1)
            gaps, near = self._tree.query(pairs[open_], list(ranks))
            found, outside = self._inverse(near, points[open_, None])
            rows, best = np.arange(open_.size), outside.argmin(axis=1)
            inside = outside[rows, best] <= _INSIDE
            cells[open_[inside]] = near[rows, best][inside]
            local[open_[inside]] = found[rows, best][inside]
            open_, tried = open_[~inside & (gaps[:, -1] <= self._radius)], ranks[-1]
        return cells, local

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to import, and one opinion never needs it

        middles = self.corners.mean(axis=0)
        return KDTree(np.column_stack([middles.real, middles.imag]))

    @cached_property
    def _radius(self) -> float:
        """No point of a cell lies further from its middle."""
        return 1.001 * float(np.abs(self.corners - self.corners.mean(axis=0)).max())

    def _inverse(self, cells: Indices, points: Points) -> tuple[Points, Array]:
        """Local coordinates by Newton's method, and by how much they miss the cell."""
        local = np.full(cells.shape, 0.5 + 0.5j)
        twisted = np.abs(self._maps[3]).max() > 1e-14 * self._radius
        with np.errstate(all="ignore"):  # far outside a quadrilateral its map folds
            for _ in range(8 if twisted else 1):
                gap = points - self.points(cells, local)
                along, across = self.tangents(cells, local)
                local = local + (cross(gap, across) + 1j * cross(along, gap)) / cross(along, across)
            X, Y = local.real, local.imag
            outside = np.max([-X, -Y, (X + Y if self.sides == 3 else np.maximum(X, Y)) - 1], axis=0)
            outside += np.abs(self.points(cells, local) - points) / self._radius
        return local, np.nan_to_num(outside, nan=np.inf)

    def scattered(self, count: int) -> Points:
        """About ``count`` points, evenly and irregularly spread over the domain."""
        enough = math.ceil(count * self.extent.real * self.extent.imag / self.areas.sum())
        X, Y = (np.arange(1, min(enough, 100 * count) + 1) / _PLASTIC**n % 1 - 0.5 for n in (1, 2))
        points = self.centre + X * self.extent.real + 1j * Y * self.extent.imag
        inside = points[self.locate(points)[0] >= 0]
        return inside if inside.size else self.corners.mean(axis=0)[:count]

    def refined(self, marked: Indices | None = None) -> "Tiling":
        """With the ``marked`` triangles cut in four, and their neighbours to match; or all."""
        if marked is None and self.grid:
            return self.rectangle(self.bounds, (2 * self.grid[0], 2 * self.grid[1]), self.sides)
        finer = self.mesh.refined(1 if marked is None else marked)
        return Tiling(finer.p, finer.t)

    def mirrored(self) -> "Tiling":
        """With both coordinates reversed about the centre."""
        return Tiling(np.sum(self.bounds, axis=1)[:, None] - self.p, self.t)

    def as_triangles(self) -> "Tiling":
        """With each quadrilateral cut in two."""
        if self.sides == 3:
            return self
        return Tiling(self.p, np.hstack([self.t[[0, 1, 2]], self.t[[0, 2, 3]]]))

    def scaled(self, factor: float) -> "Tiling":
        """With about ``factor`` times the cells each way, as far as this mesh allows."""
        if self.grid:
            x, y = (max(1, round(factor * count)) for count in self.grid)
            return self.rectangle(self.bounds, (x, y), self.sides)
        return self.refined().scaled(factor / 2) if factor > 1.2 else self

    def covers_the_same(self, other: "Tiling") -> bool:
        """Whether both tile one domain."""
        if self == other:
            return True
        same_area = abs(self.areas.sum() / other.areas.sum() - 1) < 1e-8
        walls = other.mesh.p[:, other.mesh.facets[:, other.mesh.boundary_facets()]]
        probes = np.append([1, 1j] @ walls[:, 0], [1, 1j] @ walls.mean(axis=1))
        return same_area and bool((self.locate(probes)[0] >= 0).all())


def cross(first: Points, second: Points) -> Array:
    """The cross product of two vectors."""
    return first.real * second.imag - first.imag * second.real
