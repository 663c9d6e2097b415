"""The domain of two opinions: a rectangle, a scikit-fem mesh or a mesh file, checked."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from femage import checks
from femage.errors import InputError
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.mesh_files import read_mesh
from femage.polynomials.tiling import Bounds, Tiling, cross

_FLAT = 1e-9  # a corner's sine, or a width over the whole domain's


def checked_opinions(given: Any) -> tuple[float, float] | Bounds | Tiling:
    """A model's ``opinions``: a range, two ranges, or a mesh."""
    if isinstance(given, str | os.PathLike) or hasattr(given, "t"):
        return checked_tiling("opinions", given)
    parts = list(given) if isinstance(given, Iterable) else []
    if parts and all(isinstance(part, Iterable) and not isinstance(part, str) for part in parts):
        if len(parts) != 2:
            raise InputError(
                f"opinions has {len(parts)} ranges; give (lowest, highest) for one opinion, or "
                "two such ranges"
            )
        return checks.interval("opinions[0]", parts[0]), checks.interval("opinions[1]", parts[1])
    return checks.interval("opinions", given)


def checked_tiling(field: str, given: Any) -> Tiling:
    """The tiling of a scikit-fem mesh, or of a file that meshio reads."""
    if isinstance(given, Tiling):
        return given
    if isinstance(given, str | os.PathLike):
        name = f"{field} = {os.fspath(given)!r}"
        return checked_arrays(name, *_read(name, Path(given)))
    name = f"{field} = {type(given).__name__}"
    if hasattr(given, "dim") and given.dim() != 2:
        raise InputError(
            f"{name} has dimension {given.dim()}; give a MeshTri or a MeshQuad, or for one "
            "opinion its range"
        )
    element = getattr(given, "elem", None)
    if getattr(element, "facet_dofs", 0) or getattr(element, "interior_dofs", 0):
        raise InputError(
            f"{name} has curved cells or is periodic; give a MeshTri or a MeshQuad, or two ranges "
            "with boundary='periodic'"
        )
    return checked_arrays(name, np.asarray(given.p), np.asarray(given.t))


def _read(name: str, path: Path) -> tuple[Array, Indices]:
    found = read_mesh(name, path)
    blocks = [block for block in found.cells if len(block.data)]
    if other := sorted({b.type for b in blocks if b.dim >= 2} - {"triangle", "quad"}):
        raise InputError(
            f"{name} has cells of the type {other[0]}; give a plane mesh of triangles or "
            "quadrilaterals of the first order"
        )
    quads, triangles = ([b.data for b in blocks if b.type == kind] for kind in ("quad", "triangle"))
    if triangles:  # scikit-fem takes one kind of cell
        triangles += [block[:, half] for block in quads for half in ([0, 1, 2], [0, 2, 3])]
    if not (triangles or quads):
        raise InputError(
            f"{name} has no triangles or quadrilaterals; mesh the surface, and in Gmsh add it to "
            "a physical group"
        )
    cells = np.concatenate(triangles or quads)
    # Gmsh writes a cell once for each physical group that it is in.
    once = np.sort(np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1])
    return np.asarray(found.points).T, cells[once].T


def checked_arrays(name: str, p: Array, t: Indices) -> Tiling:
    """The tiling of the vertices ``p`` and the cells ``t``. Errors begin with ``name``."""
    if t.ndim != 2 or len(t) not in (3, 4) or not t.size or p.ndim != 2 or len(p) < 2:
        raise InputError(f"{name} has no plane cells; give triangles or quadrilaterals")
    if t.dtype.kind not in "iu" or t.min() < 0 or t.max() >= p.shape[1]:
        raise InputError(f"{name} has cells whose vertices it lacks; write the mesh again")
    used, corners = np.unique(t, return_inverse=True)
    p = p[:, used].astype(float)
    if not np.isfinite(p).all():
        raise InputError(f"{name} has a vertex that is not finite; write the mesh again")
    if len(p) > 2 and np.ptp(p[2:], axis=1).max() > _FLAT * np.ptp(p, axis=1).max():
        raise InputError(f"{name} has dimension 3, as z is not constant; give a mesh in x and y")
    tiling = Tiling(p[:2], corners.reshape(t.shape))
    for check in (_check_cells, _check_neighbours, _check_walls):
        check(name, tiling)
    return tiling


def _near(point: complex) -> str:
    return f"near ({point.real:.4g}, {point.imag:.4g})"


def _check_cells(name: str, tiling: Tiling) -> None:
    sides = np.roll(tiling.corners, -1, axis=0) - tiling.corners
    turns = cross(sides, np.roll(sides, -1, axis=0))
    flat = (np.abs(turns) <= _FLAT * np.abs(sides).max(axis=0) ** 2).any(axis=0)
    for bad, fault in (
        (flat, "degenerate cell, with corners on one line,"),
        (np.ptp(np.sign(turns), axis=0) > 0, "quadrilateral that is inverted or not convex"),
    ):
        if bad.any():
            where = _near(tiling.corners[:, bad.argmax()].mean())
            raise InputError(f"{name} has a {fault} {where}; mend the mesh there")


def _check_neighbours(name: str, tiling: Tiling) -> None:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    mesh, middles = tiling.mesh, tiling.corners.mean(axis=0)
    start, end = (mesh.p[0] + 1j * mesh.p[1])[mesh.facets]
    inner = mesh.f2t[1] >= 0
    # Cells may run either way round, so an inverted one shows by lying on its neighbour's side.
    one, other = (cross(end - start, middles[cells] - start) for cells in mesh.f2t)
    folded = (inner & (one * other > 0)) | (np.bincount(mesh.t2f.ravel()) > 2)
    if folded.any():
        where = _near((start + end)[folded.argmax()] / 2)
        raise InputError(f"{name} has an inverted or overlapping cell {where}; mend the mesh there")
    links = sparse.coo_array((inner[inner], tuple(mesh.f2t[:, inner])), (tiling.cells,) * 2)
    if (pieces := connected_components(links, directed=False)[0]) > 1:
        raise InputError(
            f"{name} falls into {pieces} pieces that share no edge; give one, or merge the "
            "vertices that are there twice"
        )


def _check_walls(name: str, tiling: Tiling) -> None:
    mesh = tiling.mesh
    walls = mesh.boundary_facets()
    start, end = (mesh.p[0] + 1j * mesh.p[1])[mesh.facets[:, walls]]
    inward = cross(end - start, tiling.corners.mean(axis=0)[mesh.f2t[0, walls]] - start)
    beyond = start + (end - start) * (0.47 - 1e-6j * np.sign(inward))
    if (covered := tiling.locate(beyond)[0] >= 0).any():
        raise InputError(
            f"{name} has cells that touch or overlap without sharing an edge "
            f"{_near(beyond[covered.argmax()])}, which would be a wall; remove the hanging or "
            "doubled vertices"
        )
