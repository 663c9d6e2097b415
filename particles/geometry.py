"""A model's ``opinions``, read as a box and, for a mesh, as triangles."""

from typing import Any

import numpy as np

from particles import checks
from particles.arrays import Array, Indices, Span


class Triangulation:
    """A mesh's cells as anticlockwise triangles.

    Attributes:
        vertices: Shape (vertices, 2).
        triangles: Shape (triangles, 3).
        areas: Of the triangles.
    """

    def __init__(self, mesh: Any) -> None:
        points, cells = checks.numbers("opinions.p", mesh.p), np.asarray(mesh.t)
        if points.ndim != 2 or len(points) != 2:
            raise checks.refusal("opinions.p.shape", points.shape, "a plane mesh: (2, vertices)")
        if cells.ndim != 2 or len(cells) not in (3, 4) or not cells.size:
            wanted = "triangles or quadrilaterals: (3 or 4, cells)"
            raise checks.refusal("opinions.t.shape", cells.shape, wanted)
        if cells.dtype.kind not in "iu" or cells.min() < 0 or cells.max() >= points.shape[1]:
            raise checks.refusal("opinions.t", cells, "indices into the columns of opinions.p")
        self.vertices = points.T
        triangles = cells.T if len(cells) == 3 else self._halves(cells.T)
        areas = self._signed_areas(triangles)
        self.triangles = np.where(areas[:, None] < 0, triangles[:, ::-1], triangles)
        self.areas = np.abs(areas)
        if not self.areas.any():
            raise checks.refusal("opinions", mesh, "a mesh that has an area")

    def walls(self) -> Array:
        """The edges of the boundary, with the inside on their left. Shape (walls, 2 ends, 2)."""
        edges = self.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2).astype(np.int64)
        count = len(self.vertices)
        return self.vertices[edges[~np.isin(edges @ [count, 1], edges @ [1, count])]]

    def _halves(self, quadrilaterals: Indices) -> Indices:
        # Where a cell is not convex, only one of its diagonals lies inside it.
        first, second = quadrilaterals[:, [0, 1, 2]], quadrilaterals[:, [0, 2, 3]]
        inside = np.sign(self._signed_areas(first)) == np.sign(self._signed_areas(second))
        turned = np.where(inside[:, None], quadrilaterals, np.roll(quadrilaterals, 1, axis=1))
        return np.concatenate([turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]])

    def _signed_areas(self, triangles: Indices) -> Array:
        u, v = (self.vertices[triangles[:, k]] - self.vertices[triangles[:, 0]] for k in (1, 2))
        return (u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2


def read_opinions(given: Any) -> tuple[list[Span], Triangulation | None]:
    """The range of each opinion, and the mesh if there is one."""
    if hasattr(given, "p") and hasattr(given, "t"):
        mesh = Triangulation(given)
        used = mesh.vertices[mesh.triangles].reshape(-1, 2)
        return [checks.span("opinions", (axis.min(), axis.max())) for axis in used.T], mesh
    try:
        ends = checks.numbers("opinions", given)
    except checks.InputError:
        ends = np.empty(0)
    if ends.shape not in ((2,), (2, 2)):
        wanted = "a finite range (lowest, highest), a pair of ranges, or a mesh with p and t"
        raise checks.refusal("opinions", given, wanted)
    return [checks.span("opinions", tuple(row)) for row in ends.reshape(-1, 2).tolist()], None
