"""Finer numerics, given how much finer each direction is to become."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import equidistribute, subdivided
from femage.solvers.numerics import Numerics

_LEAST_GROWTH = 1.15  # less is lost in the scatter of errors from one mesh to the next
_PIECES = 8


def refined(
    model: Model, numerics: Numerics, growth: Mapping[str, Array], mean_dt: float
) -> Numerics:
    """``numerics`` with the cells and steps of each direction multiplied by its ``growth``.

    That in age may differ from cell to cell. ``mean_dt`` is the mean step that was taken.
    """
    factors = {name: np.where(g > 1, np.maximum(g, _LEAST_GROWTH), 1) for name, g in growth.items()}
    if "opinion" in factors:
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


def _age_edges(model: Model, numerics: Numerics, factors: Array) -> Array:
    edges = np.array(numerics.age.cells)
    widths = np.diff(edges)
    wanted = np.where(factors > 1, widths / factors, np.inf)
    if model.ageing_rate:  # what a cell must resolve has passed through all younger ones
        wanted = np.minimum.accumulate(wanted[::-1])[::-1]
    # On finer pieces, no width grows by more than a fifth of the way that is gone.
    pieces = subdivided(edges, _PIECES)
    slack = (pieces[1:] + pieces[:-1]) / 10
    tapered = np.minimum.accumulate(np.minimum(wanted, widths).repeat(_PIECES) - slack) + slack
    return equidistribute(pieces, tapered, model.parts.age_jumps, least=2)
