"""Where the terms of a weak form are integrated: on cells, between them, or on the walls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate, product
from typing import Any

import numpy as np
from skfem import BilinearForm, FacetBasis
from skfem.assembly.form.form import FormExtraParams
from skfem.element import DiscreteField

from femage.opinion.integrands import Integrands
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array, Indices

_LEAST_SHARING = 3


@dataclass(frozen=True, eq=False)
class Region:
    """Cells or facets, with the basis functions at their quadrature points.

    Attributes:
        sides: The functions of the one cell, or of the two that meet on a facet.
        dofs: Their numbers, one side after the other, with axes (cell or facet, function).
        dx: The weights of the quadrature, with axes (cell or facet, point).
        w: What forms find in their last argument.
        cells: The cell on the first side.
        X: The points in that cell's own coordinates.
        shapes: If one cell stands for each shape in ``sides``, ``dx`` and ``w``: each cell's shape.
        whole: Gives the region without that sharing.
    """

    sides: list[list[DiscreteField]]
    dofs: Indices
    dx: Array
    w: dict[str, Any]
    cells: Indices
    X: Array
    shapes: Indices | None = None
    whole: Callable[[], "Region"] | None = None

    @classmethod
    def of_cells(cls, space: Space, quadrature: Any, shared: bool = True) -> "Region":
        """All cells. Where few shapes are ``shared`` by many, one cell stands for each."""
        elements, (first, shapes) = space.elements, space.elements.shapes()
        shared &= _LEAST_SHARING * first.size <= space.cells
        basis = elements.basis(space.rule(quadrature), first if shared else None)
        functions, w = [function for (function,) in basis.basis], basis.default_parameters()
        dofs, cells = elements.dofs.element_dofs.T, np.arange(space.cells)
        if not shared:
            return cls([functions], dofs, basis.dx, w, cells, basis.X)
        whole = cache(partial(cls.of_cells, space, quadrature, False))
        return cls([functions], dofs, basis.dx, {"h": w["h"]}, cells, basis.X, shapes, whole)

    def each(self, values: Any) -> Array:
        """Values that go with ``dx``, for every cell or facet."""
        return np.asarray(values)[slice(None) if self.shapes is None else self.shapes]

    @classmethod
    def of_facets(cls, space: Space, sizes: Array, inner: bool) -> "Region | None":
        """The ``inner`` facets, a circle's seam among them, or else the walls; None if no such.

        ``sizes`` are the cells' lengths or areas.
        """
        mesh, elements = space.mesh, space.elements
        first, second = mesh.f2t.copy()
        shifts, kept = np.zeros((mesh.dim(), first.size, 1)), np.ones(first.size, bool)
        for one, other, shift in space.seams:
            second[one], shifts[:, one], kept[other] = first[other], shift[:, None, None], False
        facets = np.flatnonzero(kept & ((second >= 0) == inner))
        if not facets.size:
            return None
        geometry = FacetBasis(mesh, mesh.elem(), facets=facets, intorder=space.exactness)
        x, mapping = geometry.global_coordinates(), geometry.mapping
        cells = [first[facets], second[facets]][: 1 + inner]
        local = [
            mapping.invF(x + side * shifts[:, facets], tind=own) for side, own in enumerate(cells)
        ]
        count = len(elements.dofs.element_dofs)
        sides = [
            [elements.element.gbasis(mapping, X, i, own)[0] for i in range(count)]
            for X, own in zip(local, cells, strict=True)
        ]
        # scikit-fem's own h is the size of the facet, which is 0 on a line.
        depths = sizes[cells, None] / geometry.dx.sum(axis=1, keepdims=True) + 0 * geometry.dx
        w = {"x": x, "n": geometry.normals, "h": depths.mean(0), "shares": depths / depths.sum(0)}
        dofs = np.vstack([elements.dofs.element_dofs[:, own] for own in cells]).T
        return cls(sides, dofs, geometry.dx, w, cells[0], local[0])

    def integrands(self, form: BilinearForm, diffusion: float) -> Integrands:
        """``form`` times dx. A vector's components follow one another along the points' axis."""
        try:
            return Integrands(self._values(form, diffusion), self.shapes)
        except (AttributeError, KeyError):
            if self.whole is None:
                raise
        return self.whole().integrands(form, diffusion)  # it needs w.x, which cells do not share

    def _values(self, form: BilinearForm, diffusion: float) -> Array:
        starts = [0, *accumulate(map(len, self.sides))]
        w = FormExtraParams({**self.w, "diffusion": diffusion})
        found = np.empty(0)
        for trial, test in product(range(len(self.sides)), repeat=2):
            w["idx"] = trial, test  # as skfem.asm sets it for a list of bases
            for i, v in enumerate(self.sides[test], starts[test]):
                for j, u in enumerate(self.sides[trial], starts[trial]):
                    values = (form.form(u, v, w) * self.dx).reshape(-1, *self.dx.shape)
                    if not found.size:
                        found = np.empty((starts[-1], starts[-1], *values.shape))
                    found[i, j] = values
        by_item = found.transpose(3, 2, 4, 0, 1).reshape(len(self.dx), -1, starts[-1] ** 2)
        return np.ascontiguousarray(by_item).swapaxes(1, 2)  # pairs lie together in memory
