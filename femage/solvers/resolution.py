"""Judging a solution's resolution, and refining the meshes that were left to femage."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from femage.arrays import Array
from femage.errors import ResolutionWarning
from femage.meshes import equidistribute, subdivided
from femage.model.model import Model
from femage.solution.indicators import Indicators
from femage.solvers.numerics import Numerics

#: Default meshes are refined until the indicators are below this.
TARGET = 7e-4
#: Indicators above this bring a warning.
WARNING_LEVEL = 5e-3

Result = TypeVar("Result")

_MOST_RESTARTS = 3
_MOST_UNKNOWNS = 600_000
_MOST_WORK = 2.5e8  # unknowns times steps: about ten seconds
_COST_OF_LISTENERS = 3  # each age then has its own matrices
_STEPS_PER_CELL_CROSSED = 4
# Age cells for cubics: in all; over the ages that a run travels through; and up to any age.
_MOST_AGE_CELLS, _MOST_IN_A_RUN, _MOST_IN_YOUTH = 1600, 60, 16


def warn(complaints: Iterable[str]) -> None:
    """Warn the caller of the public function that calls this."""
    for complaint in complaints:
        warnings.warn(complaint, ResolutionWarning, stacklevel=3)


def complaints(seen: Indicators, numerics: Numerics) -> tuple[str, ...]:
    """What looks under-resolved, and what to do about it."""
    found, (opinion_cells, age_cells) = [], numerics.cells
    if seen.opinion > WARNING_LEVEL:
        found.append(
            f"under-resolved in opinion: the L1 error looks like {seen.opinion:.0e} with "
            f"{opinion_cells} cells of degree {numerics.opinion.degree}; refine with "
            f"{2 * opinion_cells} or more opinion cells, a higher degree, or tol"
        )
    if seen.age > WARNING_LEVEL:
        bad = np.flatnonzero(np.asarray(seen.ages) > WARNING_LEVEL)
        first, last = numerics.age.cells[bad[0]], numerics.age.cells[bad[-1] + 1]
        found.append(
            f"under-resolved in age: the L1 error of ρ(a, ·) looks like {seen.age:.0e} between "
            f"a = {first:.3g} and {last:.3g} with {age_cells} cells of degree "
            f"{numerics.age.degree}; refine with {2 * age_cells} or more age cells, a higher "
            "degree, or tol (a true jump between cohorts stays, but then affects fewer ages)"
        )
    return tuple(found)


def until_resolved(
    attempt: Callable[[Numerics, "Refiner | None"], Result | Numerics],
    numerics: Numerics,
    refiner: "Refiner | None",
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


@dataclass(frozen=True)
class Refiner:
    """Proposes finer meshes, where they were left open and as far as they stay cheap.

    Attributes:
        model: What is solved.
        opinion: Whether the opinion mesh may be refined.
        age: Whether the age mesh may be.
        duration: The length of the run; zero for a steady state.
        boldness: The power of the refinement that the orders of the schemes call for.
    """

    model: Model
    opinion: bool
    age: bool
    duration: float = 0.0
    boldness: float = 1.0

    def finer(self, numerics: Numerics, seen: Indicators) -> Numerics | None:
        """Meshes that should meet the target; None if none are needed, or none are affordable."""
        for boldness in (self.boldness, 1.0, 0.5):
            opinion = self._opinion_edges(numerics, seen, boldness)
            age = self._age_edges(numerics, seen, boldness)
            for edges in ((opinion, age), (opinion, None)):
                if (edges[0] is not None or edges[1] is not None) and self._cheap(numerics, *edges):
                    return numerics.remeshed(*edges)
        return None

    def _opinion_edges(self, numerics: Numerics, seen: Indicators, boldness: float) -> Array | None:
        if not self.opinion or seen.opinion <= TARGET:
            return None
        # Elements of high degree do not show their full order at this accuracy.
        growth = (2.5 * seen.opinion / TARGET) ** (boldness / min(numerics.opinion.order, 6))
        cells = math.ceil(numerics.cells[0] * min(max(growth, 1.2), 4))
        return np.linspace(*self.model.opinions, cells + 1)

    def _age_edges(self, numerics: Numerics, seen: Indicators, boldness: float) -> Array | None:
        if not self.age or seen.age <= TARGET:
            return None
        edges = np.array(numerics.age.cells)
        widths, span = np.diff(edges), edges[-1] - edges[0]
        growth = np.clip(
            (2.5 * np.asarray(seen.ages) / TARGET) ** (boldness / numerics.age.order), 1, 6
        )
        floor = np.full(widths.size, span / _MOST_AGE_CELLS)
        if self.duration:
            # A jump between cohorts never meets the target, so a run's widths have a higher floor.
            # The young, whose fronts are the sharpest, are let off it.
            travelled = min(self.model.ageing_rate * self.duration or span, span)
            floor = np.minimum(travelled / _MOST_IN_A_RUN, (edges[1:] - edges[0]) / _MOST_IN_YOUTH)
        floor *= (numerics.age.degree + 1) / 4
        wanted = np.where(growth > 1, np.maximum(widths / growth, floor), np.inf)
        if self.model.ageing_rate:
            # A front must be resolved at every age that it has passed, and a little ahead.
            wanted = np.minimum.accumulate(wanted[::-1])[::-1]
        wanted = np.minimum(wanted, widths)
        if (widths / wanted)[np.asarray(seen.ages) > TARGET].max() < 1.15:
            return None
        return equidistribute(*_tapered(edges, wanted), self.model._age_jumps)

    def _cheap(self, numerics: Numerics, opinion: Array | None, age: Array | None) -> bool:
        opinion_cells = numerics.cells[0] if opinion is None else opinion.size - 1
        widths = np.diff(numerics.age.cells if age is None else age)
        unknowns = opinion_cells * numerics.opinion.degree * widths.size * (numerics.age.degree + 1)
        crossed = self.model.ageing_rate * self.duration / widths.min()
        steps = crossed * _STEPS_PER_CELL_CROSSED * (numerics.age.degree + 1) / 4
        if not math.isfinite(numerics.stepper.stability_limit):
            steps = 2000 * bool(self.duration)  # coupled solves: fewer steps, each far dearer
        if getattr(self.model._kernel, "variables", None) != ("b",):
            steps *= _COST_OF_LISTENERS
        return unknowns <= _MOST_UNKNOWNS and unknowns * steps <= _MOST_WORK


def _tapered(edges: Array, widths: Array) -> tuple[Array, Array]:
    """The same wish on finer pieces, with no width growing by more than a third of a step."""
    pieces = subdivided(edges, 8)
    slack = (pieces[1:] + pieces[:-1]) / 6
    return pieces, np.minimum.accumulate(np.repeat(widths, 8) - slack) + slack
