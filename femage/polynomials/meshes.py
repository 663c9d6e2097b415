"""Meshes of an interval: the ``cells`` argument that every scheme takes, and new edges from old."""

import copy
from numbers import Number
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from femage import checks, limits
from femage.errors import InputError
from femage.polynomials.arrays import Array, increasing
from femage.polynomials.quadrature import merged
from femage.polynomials.tiling import Tiling
from femage.polynomials.tiling_checks import checked_tiling

#: A number of cells, their edges, a scikit-fem mesh, or None to leave it to femage.
Cells = Any
Scheme = TypeVar("Scheme")


def checked_cells(cells: Cells, field: str = "cells") -> int | tuple[float, ...] | Tiling | None:
    """``cells`` as None, a count, a tuple of edges, or a tiling."""
    if cells is None:
        return None
    if isinstance(cells, Number | str):
        return checks.whole(field, cells, most=limits.MAX_OPINION_UNKNOWNS)
    if hasattr(cells, "p") and len(cells.p) > 1:
        return checked_tiling(field, cells)
    edges = np.sort(cells.p[0]) if hasattr(cells, "p") else cells
    return tuple(increasing(field, edges).tolist())


def spanning(field: str, edges: Cells, span: tuple[float, float]) -> Array:
    """``edges`` as an array, which must run from one end of ``span`` to the other."""
    array = np.array(edges, dtype=float)
    if np.abs(array[[0, -1]] - span).max() > 1e-9 * (span[1] - span[0]):
        raise InputError(
            f"{field}: the edges run from {array[0]:g} to {array[-1]:g}; "
            f"they must run over the model's range, {span[0]:g} to {span[1]:g}"
        )
    array[[0, -1]] = span
    return array


def with_cells(scheme: Scheme, cells: Cells) -> Scheme:
    """A copy of any opinion or age ``scheme``, frozen or not, on other ``cells``."""
    other = copy.copy(scheme)
    object.__setattr__(other, "cells", checked_cells(cells))
    return other


def equidistribute(
    edges: Array, widths: Array, fixed: ArrayLike = (), cells: int | None = None, least: int = 1
) -> Array:
    """New edges, about ``widths[i]`` apart between ``edges[i]`` and ``edges[i + 1]``.

    They include the points ``fixed``. With ``cells`` given, the widths are scaled to that number,
    or to one cell between each pair of fixed points if that is more. Without, there are
    ``least`` cells or more between each pair.
    """
    count = np.concatenate([[0], np.cumsum(np.diff(edges) / widths)])
    stops = merged(edges[[0, -1]], fixed)
    count_at_stops = np.interp(stops, edges, count)
    wanted = np.diff(count_at_stops)
    if cells is None:
        limits.require_within("cells", count[-1], limits.MAX_OPINION_UNKNOWNS, "ask for fewer")
        shares = np.maximum(least, np.ceil(wanted - 0.25)).astype(int)
    else:
        shares = np.maximum(1, np.floor(wanted * cells / count[-1])).astype(int)
        while shares.sum() < cells:
            shares[np.argmax(wanted / shares)] += 1
        while shares.sum() > max(cells, shares.size):
            shares[np.argmin(np.where(shares > 1, wanted / shares, np.inf))] -= 1
    at_stops = np.concatenate([[0], np.cumsum(shares)])
    new = np.interp(np.interp(np.arange(at_stops[-1] + 1), at_stops, count_at_stops), count, edges)
    new[at_stops] = stops
    return new


def subdivided(edges: ArrayLike, parts: int) -> Array:
    """``edges`` with every cell cut into equal ``parts``."""
    given = np.asarray(edges, dtype=float)
    return np.interp(np.arange((given.size - 1) * parts + 1) / parts, np.arange(given.size), given)
