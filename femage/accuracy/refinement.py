"""Finer numerics, given how much finer each direction is to become."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from femage.model.model import Model
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.meshes import equidistribute, subdivided
from femage.polynomials.tiling import Tiling
from femage.solvers.numerics import Numerics

_LEAST_GROWTH = 1.15  # less is lost in the scatter of errors from one mesh to the next
_PIECES = 8
_MOST_HALVINGS = 3  # of one triangle in one round
_ORDER_IN_A_CELL = 4


def refined(
    model: Model,
    numerics: Numerics,
    growth: Mapping[str, Array],
    mean_dt: float,
    places: Array | float = 0.0,
) -> Numerics:
    """``numerics`` with the cells and steps of each direction multiplied by its ``growth``.

    That in age may differ from cell to cell. ``mean_dt`` is the mean step that was taken. A
    plane is refined only where ``places``, as in :class:`Estimate`, says that it gains as much.
    """
    factors = {name: np.where(g > 1, np.maximum(g, _LEAST_GROWTH), 1) for name, g in growth.items()}
    if "opinion" in factors and numerics.tiling:
        numerics = numerics.remeshed(_finer_tiling(model, numerics, factors["opinion"], places))
    elif "opinion" in factors:
        edges = np.array(numerics.opinion.cells)
        cells = math.ceil((edges.size - 1) * factors["opinion"])
        numerics = numerics.remeshed(opinion=equidistribute(edges, np.diff(edges), cells=cells))
    if "age" in factors:
        numerics = numerics.remeshed(age=_age_edges(model, numerics, factors["age"]))
    if "time" in factors:
        # Steps that stability limits would not notice a tighter step_tol.
        longest = min(numerics.max_dt or math.inf, 1.5 * mean_dt)
        numerics = dataclasses.replace(numerics, max_dt=longest)
        numerics = numerics.with_longer_steps(1 / float(factors["time"]))
    return numerics


def _finer_tiling(model: Model, numerics: Numerics, factor: Array, places: Array | float) -> Tiling:
    tiling, order = numerics.tiling, min(numerics.opinion.order, _ORDER_IN_A_CELL)
    assert tiling is not None
    own_quads = tiling.sides == 4 and getattr(numerics.opinion, "element", None) is not None
    if model.periodic or own_quads or not np.any(places):  # scikit-fem refines triangles alone
        return tiling.scaled(float(factor) if tiling.grid else 2)
    errors = np.asarray(places)
    if tiling.sides == 4:
        tiling, errors = tiling.as_triangles(), np.tile(errors, (2, 1)) / 2
    wanted = errors.sum(axis=0).max() / float(factor) ** numerics.opinion.order
    for _ in range(_MOST_HALVINGS):
        marked = _worst(errors, wanted, gain=1 - 2.0**-order)
        if not marked.size:
            break
        finer = tiling.refined(marked)
        parents = tiling.locate(finer.corners.mean(axis=0))[0]
        shares = finer.areas / tiling.areas[parents]
        # A neighbour that is cut in two or three, only to match, gains next to nothing.
        gains = np.where(np.bincount(parents)[parents] >= 4, 2.0**-order, 1)
        tiling, errors = finer, errors[parents] * (shares * gains)[:, None]
    return tiling


def _worst(errors: Array, wanted: float, gain: float) -> Indices:
    """The cells to halve, so that no column of ``errors`` adds up to more than is ``wanted``.

    They are at most those whose errors are above what the worst would have after its halving.
    """
    marked = np.zeros(len(errors), bool)
    for column in errors.T:
        falling = np.sort(column)[::-1]
        if (excess := column.sum() - wanted) > 0:
            last = min(np.searchsorted(np.cumsum(falling) * gain, excess), falling.size - 1)
            # Mirror images differ by rounding, and must be marked alike.
            marked |= column >= 0.999 * max(falling[last], falling[0] * (1 - gain) / 4)
    return np.flatnonzero(marked)


def _age_edges(model: Model, numerics: Numerics, factors: Array) -> Array:
    edges = np.array(numerics.age.cells)
    widths = np.diff(edges)
    wanted = widths / factors
    if model.ageing_rate:
        # An error may have arisen in any younger cell, most likely in the widest.
        allowed = np.where(factors > 1, np.maximum.accumulate(widths) / factors, np.inf)
        wanted = np.minimum(wanted, np.minimum.accumulate(allowed[::-1])[::-1])
    # On finer pieces, no width grows by more than a fifth of the way that is gone.
    pieces = subdivided(edges, _PIECES)
    slack = (pieces[1:] + pieces[:-1]) / 10
    tapered = np.minimum.accumulate(wanted.repeat(_PIECES) - slack) + slack
    return equidistribute(pieces, tapered, model.parts.age_jumps, least=2)
