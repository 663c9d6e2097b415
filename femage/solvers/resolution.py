"""Judging a solution's resolution, and refining the meshes that were left to femage."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from femage.arrays import Array
from femage.errors import ResolutionWarning
from femage.meshes import equidistribute, subdivided
from femage.model.model import Model
from femage.solution.indicators import age_errors, opinion_error
from femage.solution.state import State
from femage.solvers.numerics import Numerics

#: Default meshes are refined until the indicators are below this.
TARGET = 6e-4
#: Indicators above this bring a warning.
WARNING_LEVEL = 5e-3

_MOST_UNKNOWNS = 600_000
_MOST_WORK = 4e8  # unknowns times steps: about half a minute
_STEPS_PER_CELL_CROSSED = 4
_MOST_AGE_CELLS_PER_LIFE = 400


def warn(complaints: Iterable[str]) -> None:
    """Warn the caller of the public function that calls this."""
    for complaint in complaints:
        warnings.warn(complaint, ResolutionWarning, stacklevel=3)


@dataclass
class Worst:
    """The largest error indicators seen so far in one run: in opinion, and in each age cell."""

    opinion: float = 0.0
    ages: Array | float = 0.0

    def see_opinions(self, state: State) -> None:
        self.opinion = max(self.opinion, opinion_error(state))

    def see_ages(self, state: State) -> None:
        self.ages = np.maximum(self.ages, age_errors(state))

    @property
    def age(self) -> float:
        """The indicator of the worst age cell."""
        return float(np.max(self.ages))

    def complaints(self, numerics: Numerics) -> tuple[str, ...]:
        """What looks under-resolved, and what to do about it."""
        found, (opinion_cells, age_cells) = [], numerics.cells
        if self.opinion > WARNING_LEVEL:
            found.append(
                f"under-resolved in opinion: the L1 error looks like {self.opinion:.0e} with "
                f"{opinion_cells} cells of degree {numerics.opinion.degree}; refine with "
                f"{2 * opinion_cells} or more opinion cells, a higher degree, or tol"
            )
        if self.age > WARNING_LEVEL:
            bad = np.flatnonzero(np.asarray(self.ages) > WARNING_LEVEL)
            first, last = numerics.age.cells[bad[0]], numerics.age.cells[bad[-1] + 1]
            found.append(
                f"under-resolved in age: the L1 error of ρ(a, ·) looks like {self.age:.0e} between "
                f"a = {first:.3g} and {last:.3g} with {age_cells} cells of degree "
                f"{numerics.age.degree}; refine with {2 * age_cells} or more age cells, a higher "
                "degree, or tol. Where the initial density differs from the newborns', a true "
                "jump travels with that cohort, and refining only narrows the ages affected"
            )
        return tuple(found)


@dataclass(frozen=True)
class Refiner:
    """Proposes finer meshes, where they were left open and as far as they stay cheap.

    Attributes:
        model: What is solved.
        opinion: Whether the opinion mesh may be refined.
        age: Whether the age mesh may be.
        duration: The length of the run; zero for a steady state.
    """

    model: Model
    opinion: bool
    age: bool
    duration: float = 0.0

    def finer(self, numerics: Numerics, worst: Worst) -> Numerics | None:
        """Meshes that should meet the target; None if none are needed, or none are affordable."""
        for boldness in (1.0, 0.5):
            opinion = self._opinion_edges(numerics, worst, boldness)
            age = self._age_edges(numerics, worst, boldness)
            for edges in ((opinion, age), (opinion, None)):
                if (edges[0] is not None or edges[1] is not None) and self._cheap(numerics, *edges):
                    return numerics.remeshed(*edges)
        return None

    def _opinion_edges(self, numerics: Numerics, worst: Worst, boldness: float) -> Array | None:
        if not self.opinion or worst.opinion <= TARGET:
            return None
        # Elements of high degree do not show their full order at this accuracy.
        growth = (2 * worst.opinion / TARGET) ** (boldness / min(numerics.opinion.order, 6))
        cells = math.ceil(numerics.cells[0] * min(max(growth, 1.2), 4))
        return np.linspace(*self.model.opinions, cells + 1)

    def _age_edges(self, numerics: Numerics, worst: Worst, boldness: float) -> Array | None:
        if not self.age or worst.age <= TARGET:
            return None
        edges = np.array(numerics.age.cells)
        widths, span = np.diff(edges), edges[-1] - edges[0]
        growth = np.clip((2 * np.asarray(worst.ages) / TARGET) ** (boldness / numerics.age.order), 1, 6)
        # A jump never meets the target, so widths have a floor, set by how far cohorts travel.
        travelled = min(self.model.ageing_rate * self.duration or span, span)
        floor = travelled / _MOST_AGE_CELLS_PER_LIFE * (4 if self.duration else 1 / 4)
        floor *= (numerics.age.degree + 1) / 4
        wanted = np.where(growth > 1, np.maximum(widths / growth, floor), np.inf)
        if self.model.ageing_rate:
            # A front must be resolved at every age that it has passed, and a little ahead.
            wanted = np.minimum.accumulate(wanted[::-1])[::-1]
        wanted = np.minimum(wanted, widths)
        if (widths / wanted)[np.asarray(worst.ages) > TARGET].max() < 1.15:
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
        return unknowns <= _MOST_UNKNOWNS and unknowns * steps <= _MOST_WORK


def _tapered(edges: Array, widths: Array) -> tuple[Array, Array]:
    """The same wish on finer pieces, with no width growing by more than a third of a step."""
    pieces = subdivided(edges, 8)
    slack = (pieces[1:] + pieces[:-1]) / 6
    return pieces, np.minimum.accumulate(np.repeat(widths, 8) - slack) + slack
