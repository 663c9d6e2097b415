"""Polynomials from the cell means of finite volumes."""

import math

import numpy as np

from femage.age.scheme import AgeScheme
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import gauss


def shown_degree(scheme: AgeScheme) -> int:
    """The degree in age of the results: for finite volumes, what their order calls for."""
    return scheme.degree or math.ceil(scheme.order) - 1


def reconstructed(means: Array, edges: Array, smooth_cells: int, degree: int) -> Array:
    """Values at the Gauss nodes of polynomials that have the ``means`` of the nearest cells.

    Only the first ``smooth_cells`` are known to have no jump between them. The rest stay constant.
    """
    values = np.repeat(means[..., None], degree + 1, axis=2)
    size, cells = min(degree + 1, smooth_cells), np.arange(smooth_cells)
    stencils = np.clip(cells - size // 2, 0, smooth_cells - size)[:, None] + np.arange(size)
    widths, (nodes, weights) = np.diff(edges), gauss(degree + 1)
    points = edges[stencils, None] + widths[stencils, None] * nodes - edges[cells, None, None]
    scale = widths[stencils].sum(axis=1)[:, None, None]
    averages = np.einsum("q,csqp->csp", weights, (points / scale)[..., None] ** np.arange(size))
    own = (widths[cells, None, None] * nodes[:, None] / scale) ** np.arange(size)
    to_nodes = own @ np.linalg.inv(averages)
    values[:, :smooth_cells] = np.einsum("cns,xcs->xcn", to_nodes, means[:, stencils])
    return values.reshape(len(means), -1)
