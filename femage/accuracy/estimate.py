"""The one error estimate: the change when every direction is resolved otherwise by one ratio.

In the youngest age cell, where ρ is singular, the difference counts at least in full. A cell that
lies alone between two jumps of M or d cannot be made larger. It is halved instead, and the estimate
is then the whole difference, with its factor of safety. A plane mesh cannot be coarsened, so its
degree is lowered by one, or raised if it is 2 or less. Analyses that must find a state again make
the comparison on the finer side.
"""

import dataclasses
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from femage.accuracy.indicators import age_errors, opinion_errors
from femage.model.model import Model
from femage.opinion.galerkin import Galerkin
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.scheme import OpinionScheme
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import equidistribute
from femage.polynomials.quadrature import composite, merged
from femage.solution.distance import Gauge, judged_ages
from femage.solution.state import State
from femage.solvers.numerics import Numerics

DIRECTIONS = ("opinion", "age", "time")
#: The directions of a steady problem.
IN_SPACE = DIRECTIONS[:2]

#: The ratio between the cells, and the time steps, of the two solutions that are compared.
RATIO = 1.5
#: Higher orders than this seldom show in full, so they are not relied on.
TRUSTED_ORDER = 3
#: The factor of safety of Roache's grid convergence index.
SAFETY = 1.25
_AGE_GROUPS = 6


@dataclass(frozen=True)
class Comparison:
    """Other numerics to solve with, and how the change that they bring measures the error.

    Attributes:
        numerics: The other numerics.
        factor: The error is about this many times the change.
    """

    numerics: Numerics
    factor: float

    @classmethod
    def of(
        cls,
        model: Model,
        numerics: Numerics,
        directions: tuple[str, ...] = DIRECTIONS,
        finer: bool = False,
    ) -> "Comparison":
        """Coarser numerics, which cost about half as much; or, if asked for, ``finer`` ones.

        A lone cell between two edges that must stay cannot be coarsened, so it is halved. A plane
        mesh cannot be either, so its degree is lowered by one, or raised if it is low already.
        """
        edges, lone = {}, False
        for name, fixed in (("opinion", ()), ("age", model.parts.age_jumps)):
            if name in directions and not (name == "opinion" and numerics.tiling):
                edges[name], halved = _other_edges(numerics.scheme(name).cells, fixed, finer)
                lone |= halved
        other = numerics.remeshed(**edges)
        if "opinion" in directions and numerics.tiling:
            higher = finer or numerics.opinion.order <= TRUSTED_ORDER
            other = dataclasses.replace(other, opinion=_other_degree(other.opinion, higher))
            lone |= higher
        if "time" in directions:
            other = other.with_longer_steps(1 / RATIO if finer else RATIO)
            if other.dt is not None:
                other = dataclasses.replace(other, dt=min(other.dt, other.stable_dt(model)))
        gain = RATIO ** min(TRUSTED_ORDER, *(numerics.scheme(name).order for name in directions))
        return cls(other, SAFETY * (gain if finer or lone else 1) / (gain - 1))

    def error(self, change: complex) -> float:
        """The estimated error of a quantity that differs by ``change`` between the two."""
        return self.factor * abs(change)


def _other_degree(scheme: OpinionScheme, higher: bool) -> OpinionScheme:
    degree = round(scheme.order) - 1 + (1 if higher else -1)
    if isinstance(scheme, Galerkin) and scheme.element is None:
        return dataclasses.replace(scheme, degree=degree)
    return Galerkin(degree, scheme.cells)


def _other_edges(cells: Array, fixed: Array | tuple[()], finer: bool) -> tuple[Array, bool]:
    edges = np.array(cells)
    stops = np.abs(edges[:, None] - merged(edges[[0, -1]], fixed)).argmin(axis=0)
    parts, lone = [], False
    for first, last in pairwise(stops):
        part, count = edges[first : last + 1], last - first
        lone |= count == 1
        wanted = math.ceil(count * RATIO) if finer or count == 1 else int(count / RATIO + 0.34)
        parts.append(equidistribute(part, np.diff(part), cells=wanted))
    return np.unique(np.concatenate(parts)), lone


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimated error, and local signs of where it comes from, on the same scale.

    Attributes:
        error: The largest L1 error of P and of ρ(a, ·).
        opinion: What the opinion mesh fails to resolve.
        ages: Likewise for each cell of the age mesh.
        places: Likewise for each opinion cell, in a column for each of a few groups of ages.
    """

    error: float = 0.0
    opinion: float = 0.0
    ages: Array | float = 0.0
    places: Array | float = 0.0

    @property
    def signs(self) -> dict[str, Array | float]:
        """The local signs by direction."""
        return {"opinion": self.opinion, "age": self.ages}

    def worse(self, other: "Estimate") -> "Estimate":
        """The larger of the two, part by part."""
        pairs = zip(dataclasses.astuple(self), dataclasses.astuple(other), strict=True)
        error, opinion, ages, places = (np.maximum(*pair) for pair in pairs)
        return Estimate(float(error), float(opinion), ages, places)


def indicated(state: State, numerics: Numerics, smooth_edges: Array) -> Estimate:
    """What a bare solve shows of its error by itself: the local part, and only roughly."""
    opinion = float(opinion_errors(state).sum(axis=0).max())
    ages = np.zeros(numerics.cells[1])
    ages[np.searchsorted(numerics.age.cells, smooth_edges)] = age_errors(state, smooth_edges)
    ages[np.array(numerics.age.cells[1:]) <= judged_ages(state)[0, 0]] = 0
    return Estimate(max(opinion, float(ages.max())), opinion, ages)


class Estimator:
    """Estimates the error of states on ``numerics`` from those of a ``comparison``."""

    def __init__(self, numerics: Numerics, comparison: Comparison, ageing: bool) -> None:
        self._mesh, self._factor = np.array(numerics.age.cells), comparison.factor
        self._ageing, self._plane = ageing, numerics.tiling is not None
        self._first_edge = comparison.numerics.age.cells[1]
        self._gauge: Gauge | None = None

    def __call__(self, state: State, other: State) -> Estimate:
        coarse, fine = sorted((state, other), key=lambda each: each.opinion_space.size)
        if self._gauge is None:
            self._gauge = _gauge(fine.opinion_space, state.opinion_space, other.opinion_space)
        ages = judged_ages(state, other)
        changes, jumps = _changes_and_jumps(self._gauge, state, other, ages)
        factors, missing = np.full(changes.size, self._factor), opinion_errors(coarse)
        if self._ageing:
            # ρ is singular at birth, so no order is relied on in the cell that touches it. No error
            # has built up at the youngest age, and half of what is there is put down to age.
            factors[ages[:, 0] < self._first_edge] = max(self._factor, 1)
            # In the plane that is dear, so the layers at the walls are given their due first.
            at_the_walls = missing[:, 0].sum() if self._plane else 0
            jumps[0] = max(changes[0] / 2 - at_the_walls, 0)
        by_cell = np.zeros(self._mesh.size - 1)
        np.maximum.at(by_cell, np.searchsorted(self._mesh[1:-1], ages[:, 0]), factors * jumps)
        error = max(self._factor * self._gauge.of_everyone(state, other), *(factors * changes))
        missing *= self._factor
        groups = np.array_split(missing, _AGE_GROUPS, axis=1)
        places = np.stack([group.max(axis=1, initial=0) for group in groups], axis=1)
        return Estimate(float(error), float(missing.sum(axis=0).max()), by_cell, places)


def _gauge(finer: Space, first: Any, second: Any) -> Gauge:
    """A rough one, on the cells of the ``finer`` space alone, since it is used for every frame."""
    if isinstance(finer, PlaneSpace):
        return Gauge(*first.common_rule(second, finer.degree + 3))
    x, weights = composite(finer.edges, finer.degree + 2)
    return Gauge(weights, [first.sampling(x), second.sampling(x)])


def _changes_and_jumps(gauge: Gauge, state: State, other: State, ages: Array) -> Array:
    """For each piece of ``ages``: the largest difference, and its jump at the young end.

    True jumps cancel in the difference, so those that are left are the age scheme's.
    """
    found, before = [], None
    for pieces in gauge.differences(state, other, ages):
        ends = np.vstack([pieces[0, 0] if before is None else before, pieces[:-1, -1]])
        changes = (np.abs(pieces) @ gauge.weights).max(axis=1)
        found.append([changes, np.abs(pieces[:, 0] - ends) @ gauge.weights])
        before = pieces[-1, -1]
    return np.hstack(found)
