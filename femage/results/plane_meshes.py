"""The meshes on which ParaView gets densities of two opinions.

The points are the finite-element nodes. The volume has a layer of them at each edge of the age
cells, and two where ρ jumps in age.
"""

from functools import cached_property

import meshio
import numpy as np

from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.arrays import Array, Indices, Points
from femage.polynomials.tiling import cross
from femage.solution.state import State

_LEAST_LAYERS = 24
_VISIBLE_JUMP = 0.01  # of the highest density at that age


class Surface:
    """The nodes of a space, joined by small triangles. A torus is cut open at its seams.

    Attributes:
        nodes: The points x + iy.
        triangles: Their corners, anticlockwise, with axes (triangle, corner).
        dofs: The coefficient that belongs to each of ``nodes``.
    """

    def __init__(self, space: PlaneSpace) -> None:
        self._cut = cut = PlaneSpace(space.tiling, space.degree, False, space.continuous)
        self.nodes, self.dofs = cut.nodes, np.empty(cut.size, int)
        self.dofs[cut.dofs] = space.dofs
        self.triangles = self._anticlockwise(
            cut.dofs[:, cut.nodal_element.triangles].reshape(-1, 3)
        )

    def mesh(self, coefficients: Array) -> meshio.Mesh:
        """The small triangles, with P."""
        fields = {"opinion_density": coefficients[self.dofs]}
        return meshio.Mesh(self._flat, [("triangle", self.triangles)], fields)

    def elements_mesh(self, coefficients: Array) -> meshio.Mesh:
        """The finite-element cells, with their widths and P."""
        sides = self._cut.tiling.sides  # the first nodes of a cell are its corners
        used, corners = np.unique(
            self._anticlockwise(self._cut.dofs[:, :sides]), return_inverse=True
        )
        return meshio.Mesh(
            self._flat[used],
            [("triangle" if sides == 3 else "quad", corners.reshape(-1, sides))],
            {"opinion_density": coefficients[self.dofs[used]]},
            {"opinion_width": [self._cut.widths]},
        )

    def volume(self, state: State) -> tuple[Array, Indices, Array]:
        """Points (x, y, age), the tetrahedra between them, and ρ at the points."""
        ages, before_jump = layers(state)
        density = state.age_space.sampling(ages) @ state.coefficients[self.dofs].T
        floors = np.flatnonzero(~before_jump[:-1]) * self.nodes.size
        cells = np.add.outer(floors.astype(np.int32), self._tetrahedra).reshape(-1, 4)
        return _in_space(self.nodes, ages[:, None]), cells, density.ravel()

    @cached_property
    def _tetrahedra(self) -> Indices:
        """Those of the lowest layer. Versions of VTK disagree on which way round a wedge runs."""
        corners = np.sort(self.triangles)  # so that neighbours cut their shared face alike
        prisms = np.hstack([corners, corners + self.nodes.size])
        cells = prisms[:, [[0, 1, 2, 5], [0, 1, 5, 4], [0, 3, 4, 5]]]
        return np.where(self._clockwise(corners)[:, None, None], cells[..., [1, 0, 2, 3]], cells)

    @cached_property
    def _flat(self) -> Array:
        return _in_space(self.nodes, np.zeros(1))

    def _clockwise(self, cells: Indices) -> np.ndarray:
        first, second, third = self.nodes[cells.T[:3]]
        return cross(second - first, third - first) < 0

    def _anticlockwise(self, cells: Indices) -> Indices:
        return np.where(self._clockwise(cells)[:, None], cells[:, ::-1], cells).astype(np.int32)


def layers(state: State) -> tuple[Array, np.ndarray]:
    """The ages of a volume's layers, and which of them end a generation.

    They are the edges of the age cells, with more in wide cells. An edge at which ρ visibly jumps
    comes twice: it counts to the cell before it, and the next number does not.
    """
    age, inner = state.age_space, state.age_space.edges[1:-1]
    counts = np.ceil(_LEAST_LAYERS * age.widths / age.widths.sum() - 1e-9).astype(int)
    within = map(np.linspace, age.edges[:-1], age.edges[1:], np.maximum(counts, 1) + 1)
    before, after = (
        age.sampling(side) @ state.coefficients.T for side in (inner, np.nextafter(inner, np.inf))
    )
    jumps = inner[np.abs(after - before).max(axis=1) > _VISIBLE_JUMP * np.abs(before).max(axis=1)]
    ages = np.unique(np.concatenate([*within, np.nextafter(jumps, np.inf)]))
    return ages, np.isin(ages, jumps)


def _in_space(nodes: Points, heights: Array) -> Array:
    return np.stack(np.broadcast_arrays(nodes.real, nodes.imag, heights), axis=-1).reshape(-1, 3)
