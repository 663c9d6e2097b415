"""Refining the meshes that were left to femage, as far as the indicators ask and cost allows."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import equidistribute, subdivided
from femage.solution.indicators import Indicators
from femage.solvers.numerics import Numerics

#: Default meshes are refined until the indicators are below this.
TARGET = 7e-4

_MOST_RESTARTS = 3
_MOST_UNKNOWNS = 600_000
# Work is unknowns times steps. These take about one second, and about ten.
_LITTLE_WORK, _MUCH_WORK = 3e7, 2.5e8
_MOST_SLACK = 4  # how much larger an error it takes to repeat a dear run
_THRIFT = (0.85, 0.7)  # the shares of the opinion and age cells that cost about this factor
_COST_OF_LISTENERS = 3  # each age then has its own matrices
_STEPS_PER_CELL_CROSSED = 4
# Age cells for cubics: in all; over the ages that a run travels through; and up to any age.
_MOST_AGE_CELLS, _MOST_IN_A_RUN, _MOST_IN_YOUTH = 1600, 48, 16

Result = TypeVar("Result")


@dataclass(frozen=True)
class Refiner:
    """Proposes finer meshes, where they were left open and as far as they stay cheap.

    Attributes:
        model: What is solved.
        opinion: Whether the opinion mesh may be refined.
        age: Whether the age mesh may be.
        duration: The length of the run; zero for a steady state.
        boldness: The power of the refinement that the orders of the schemes call for.
        budget: The most work that one run may take.
    """

    model: Model
    opinion: bool
    age: bool
    duration: float = 0.0
    boldness: float = 1.0
    budget: float = _MUCH_WORK

    def first(self, numerics: Numerics) -> tuple[Numerics, "Refiner"]:
        """Where to start. A long run starts coarser, and may go back on that if it must."""
        work = self._work(numerics)
        if work <= _MUCH_WORK:
            return numerics, self
        factors = (
            f if free else 1 for f, free in zip(_THRIFT, (self.opinion, self.age), strict=True)
        )
        return numerics.scaled(self.model, *factors), dataclasses.replace(self, budget=2 * work)

    def finer(self, numerics: Numerics, seen: Indicators) -> Numerics | None:
        """Meshes that should meet the target; None if none are needed, or none are affordable."""
        target = TARGET * float(np.clip(self._work(numerics) / _LITTLE_WORK, 1, _MOST_SLACK))
        excess = Indicators().worse(seen, 1 / target)
        for boldness in (self.boldness, 1.0, 0.5):
            opinion = self._opinion_edges(numerics, excess.opinion, boldness)
            age = self._age_edges(numerics, np.asarray(excess.ages), boldness)
            for edges in ((opinion, age), (opinion, None)):
                if (edges[0] is not None or edges[1] is not None) and self._cheap(numerics, *edges):
                    return numerics.remeshed(*edges)
        return None

    def _opinion_edges(self, numerics: Numerics, excess: float, boldness: float) -> Array | None:
        if not self.opinion or excess <= 1:
            return None
        # Elements of high degree do not show their full order at this accuracy.
        growth = (2.5 * excess) ** (boldness / min(numerics.opinion.order, 6))
        cells = math.ceil(numerics.cells[0] * min(max(growth, 1.2), 4))
        return np.linspace(*self.model.opinions, cells + 1)

    def _age_edges(self, numerics: Numerics, excess: Array, boldness: float) -> Array | None:
        if not self.age or excess.max() <= 1:
            return None
        edges = np.array(numerics.age.cells)
        widths = np.diff(edges)
        kink = beside_kink(edges, self.model.ageing_rate * self.duration)
        growth = np.clip((2.5 * excess) ** (boldness / np.where(kink, 1, numerics.age.order)), 1, 6)
        floor = self._narrowest(edges) * (numerics.age.degree + 1) / 4
        wanted = np.where(growth > 1, np.maximum(widths / growth, floor), np.inf)
        if self.model.ageing_rate:  # a front must be resolved at every age that it has passed
            wanted = np.minimum.accumulate(wanted[::-1])[::-1]
        wanted = np.minimum(wanted, widths)
        if (widths / wanted)[excess > 1].max() < 1.15:
            return None
        return equidistribute(*_tapered(edges, wanted), self.model.parts.age_jumps)

    def _narrowest(self, edges: Array) -> Array | float:
        """The width below which cubic age cells are not refined."""
        span = float(edges[-1] - edges[0])
        if not self.duration:
            return span / _MOST_AGE_CELLS
        # A jump between cohorts never meets the target, so a run's widths have a higher floor.
        # The young, whose fronts are the sharpest, are let off it.
        travelled = min(self.model.ageing_rate * self.duration or span, span)
        return np.minimum(travelled / _MOST_IN_A_RUN, (edges[1:] - edges[0]) / _MOST_IN_YOUTH)

    def _cheap(self, numerics: Numerics, opinion: Array | None, age: Array | None) -> bool:
        # Counted first, since numerics past the limits cannot even be built.
        cells = zip((opinion, age), numerics.cells, strict=True)
        growth = math.prod(1 if new is None else (new.size - 1) / old for new, old in cells)
        if numerics.unknowns * growth > _MOST_UNKNOWNS:
            return False
        return self._work(numerics.remeshed(opinion, age)) <= self.budget

    def _work(self, numerics: Numerics) -> float:
        crossed = self.model.ageing_rate * self.duration / np.diff(numerics.age.cells).min()
        steps = crossed * _STEPS_PER_CELL_CROSSED * (numerics.age.degree + 1) / 4
        if not math.isfinite(numerics.stepper.stability_limit):
            steps = 2000 * bool(self.duration)  # coupled solves: fewer steps, each far dearer
        if getattr(self.model.parts.kernel, "variables", None) != ("b",):
            steps *= _COST_OF_LISTENERS
        return float(numerics.unknowns * steps)


def until_resolved(
    attempt: Callable[[Numerics, Refiner | None], Result | Numerics],
    numerics: Numerics,
    refiner: Refiner | None,
) -> Result:
    """Repeat ``attempt`` for as long as it answers with finer numerics instead of a result."""
    outcome: Result | Numerics = numerics
    restarts = 0
    while isinstance(outcome, Numerics):
        outcome = attempt(outcome, refiner if restarts < _MOST_RESTARTS else None)
        restarts += 1
        # If one refinement is not enough, the error falls more slowly than the order promises.
        refiner = refiner and dataclasses.replace(refiner, boldness=1.0 + restarts)
    return outcome


def beside_kink(edges: Array, travelled: float) -> NDArray[np.bool_]:
    """Which age cells feel the kink between the first population and those born since."""
    gaps = np.abs(edges[0] + travelled - (edges[1:] + edges[:-1]) / 2)
    return (gaps < 1.5 * np.diff(edges)) & (travelled > 0)


def _tapered(edges: Array, widths: Array) -> tuple[Array, Array]:
    """The same wish on finer pieces, with no width growing by more than a third of a step."""
    pieces = subdivided(edges, 8)
    slack = (pieces[1:] + pieces[:-1]) / 6
    return pieces, np.minimum.accumulate(np.repeat(widths, 8) - slack) + slack
