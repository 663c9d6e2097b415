"""The mesh in opinion, from the cells that a user gives or else from the model's scales."""

import math

import numpy as np

from femage import limits
from femage.errors import InputError
from femage.model.model import Model
from femage.model.scales import Scales
from femage.opinion.scheme import OpinionScheme
from femage.opinion.shapes import Shapes
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import checked_cells, spanning
from femage.polynomials.tiling import Tiling

# Nodes for each standard deviation of a cluster that most often pass an estimate of 1e-3.
_NODES_PER_WIDTH = {0: 200.0, 1: 12.0, 2: 5.5, 3: 3.6, 4: 3.3, 5: 3.0, 6: 2.8, 7: 2.7}
_NODES_PER_WIDTH_AT_HIGH_DEGREE = 2.6
_FEWEST_NODES, _MOST_NODES = 160, 6000
# A first mesh of the plane need only show where the clusters are, since it is refined there.
_SHARE_IN_THE_PLANE = 0.2
_FEWEST_NODES_ACROSS, _MOST_NODES_ACROSS = 40, 160
_DEGREES_IN_THE_PLANE = 2, 5


def opinion_mesh(model: Model, scales: Scales, scheme: OpinionScheme) -> Array | Tiling:
    """The edges, or the tiling, on which ``scheme`` solves ``model``."""
    cells, element = checked_cells(scheme.cells), getattr(scheme, "element", None)
    sides = None if element is None else Shapes.of(element).sides
    if sides and (sides > 2) != (model.dimension == 2):
        raise InputError(
            f"opinion.element = {type(element).__name__} does not suit a model of "
            f"{'two opinions' if model.dimension == 2 else 'one opinion'}; give an "
            f"{'ElementTri... or ElementQuad...' if model.dimension == 2 else 'ElementLine...'}"
        )
    if plane := model.parts.plane:
        return _tiling(model, plane, cells or _nodes_across(model, scales) / scheme.degree, sides)
    if isinstance(cells, Tiling):
        raise InputError("opinion is a plane mesh, but the model has one opinion; give a MeshLine")
    cells = cells or math.ceil(_nodes(model, scales, scheme.degree) / max(scheme.degree, 1))
    edges = (
        np.linspace(model.opinions[0], model.opinions[1], cells + 1)
        if isinstance(cells, int)
        else cells
    )
    return spanning("opinion", edges, model.opinions)


def default_degree(model: Model, scales: Scales, cells: object) -> int:
    """That of the default scheme. A plane mesh that is fine already gets a lower one."""
    if not (plane := model.parts.plane):
        return 8
    needed = 2 * _nodes_across(model, scales) * np.median(plane.widths) / model.parts.extent.max()
    return math.ceil(np.clip(needed if cells is None else np.inf, *_DEGREES_IN_THE_PLANE))


def _nodes(model: Model, scales: Scales, degree: int) -> float:
    """How many nodes of ``degree`` resolve the narrowest cluster that is likely."""
    widths = model.parts.extent.max() / scales.cluster_width
    nodes = widths * _NODES_PER_WIDTH.get(degree, _NODES_PER_WIDTH_AT_HIGH_DEGREE)
    return float(np.clip(nodes, _FEWEST_NODES, _MOST_NODES))


def _nodes_across(model: Model, scales: Scales) -> float:
    nodes = _SHARE_IN_THE_PLANE * _nodes(model, scales, _DEGREES_IN_THE_PLANE[1])
    return float(np.clip(nodes, _FEWEST_NODES_ACROSS, _MOST_NODES_ACROSS))


def _tiling(
    model: Model, plane: Tiling, cells: Tiling | tuple[float, ...] | float, sides: int | None
) -> Tiling:
    """``cells``, or a mesh with about that many along the longer side."""
    if isinstance(cells, tuple):
        raise InputError(
            "opinion lists edges, but the model has two opinions; give the number of cells along "
            "the longer side, or a scikit-fem mesh"
        )
    if isinstance(cells, Tiling):
        if not plane.covers_the_same(cells):
            raise InputError(
                f"opinion = {cells} does not cover the model's opinions exactly; give a "
                "refinement of their mesh, or give this mesh as the model's opinions"
            )
        tiling = cells
    else:
        limits.require_within("opinion cells", cells**2, limits.MAX_PLANE_UNKNOWNS, "ask for fewer")
        counts = cells * model.parts.extent / model.parts.extent.max()
        if isinstance(model.opinions, Tiling):
            tiling = _narrowed(plane, model.parts.extent.max() / cells)
        else:  # an even number keeps the symmetries, unless the user has said otherwise
            grid = np.round(counts) if isinstance(cells, int) else 2 * np.ceil(counts / 2)
            x, y = np.maximum(grid, 1).astype(int).tolist()
            tiling = Tiling.rectangle(plane.bounds, (x, y), sides or 3)
    if sides == 4 and tiling.sides == 3:
        raise InputError("opinion.element is for quadrilaterals, but the mesh has triangles")
    return tiling.as_triangles() if sides == 3 else tiling


def _narrowed(tiling: Tiling, width: float) -> Tiling:
    """``tiling`` with its cells halved until they are about that wide, or narrower."""
    while (wide := tiling.widths > 1.42 * width).any():
        local = tiling.sides == 3 and wide.mean() < 0.5
        tiling = tiling.refined(np.flatnonzero(wide) if local else None)
    return tiling
