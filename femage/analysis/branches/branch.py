"""A branch of steady states, and its collection from the steps of a walk."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from femage.analysis.branches.arclength import Point
from femage.analysis.branches.bifurcations import Bifurcation
from femage.analysis.branches.family import Family
from femage.analysis.branches.spectrum import FLOOR, turnover
from femage.analysis.branches.stepping import Event, Step
from femage.analysis.branches.walk import Walk, growing_modes
from femage.model.model import Model
from femage.polynomials.arrays import Array, Indices
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.numerics import Numerics

if TYPE_CHECKING:
    from femage.analysis.orbits.branch import OrbitBranch


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Result):
    """A curve of steady states. Its points are in the order of travel, bifurcations included.

    Attributes:
        model: The model at which the continuation began.
        numerics: The meshes of the last point, which are the finest.
        parameter: The names of what was varied. ``values`` are those of the first.
        values: The parameter at each point.
        states: The steady state at each point.
        growth_rates: The largest real part of an eigenvalue at each point, or -inf where all
            lie below ``floors``, as in :func:`stability`. None if stability was not asked for.
        growing_modes: How many eigenvalues have a positive real part; or None, likewise.
        bifurcations: The special points.
        end: Why the branch stops.
        offshoots: With ``switch``, the branches that leave its symmetry-breaking points.
        seconds: The time that it took.
        warnings: What looked under-resolved or went wrong, here or on an offshoot.
        orbits: With ``orbits``, the branches of periodic orbits that leave its Hopf points.
    """

    model: Model
    numerics: Numerics
    parameter: tuple[str, ...]
    values: Array
    states: tuple[State, ...]
    growth_rates: Array | None
    growing_modes: Indices | None
    bifurcations: tuple[Bifurcation, ...]
    end: str
    offshoots: tuple["Branch", ...] = ()
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    orbits: tuple["OrbitBranch", ...] = ()

    def __repr__(self) -> str:
        special = "".join(f", {each.kind} at {each.value:.6g}" for each in self.bifurcations)
        return f"Branch({self.values.size} points in {self.parameter[0]}{special}; {self.end})"

    @cached_property
    def floors(self) -> Array:
        """At each point, the growth rate below which no eigenvalue is sought."""
        family = Family(self.model, self.parameter, 0.0, 1.0)  # whose coordinate is the value
        return np.array([-FLOOR * turnover(family.at(value)) for value in self.values])


def trace(
    walk: Walk, first: Step[Point], most: int, tick: Callable[[], object]
) -> tuple[Branch, list[Event[Point]]]:
    """Follow a branch for at ``most`` so many steps, from a bifurcation if ``first`` has one."""
    family = first.point.corrector.family
    path = walk.follow(first, most, lambda point: _row(point, walk.stability), tick)
    values, states, rates, counts = zip(*path.rows, strict=True)
    branch = Branch(
        family.model,
        path.last.corrector.numerics,
        family.names,
        np.array(values),
        states,
        np.array(rates) if walk.stability else None,
        np.array(counts) if walk.stability else None,
        tuple(event.bifurcation for event in path.events),
        path.end,
        warnings=tuple(path.warnings),
    )
    return branch, path.events


def _row(point: Point, stability: bool) -> tuple[float, State, float, int]:
    if not stability:
        return point.value, point.state, np.nan, 0
    rate = max((pair.value.real for pair in point.eigenpairs), default=-np.inf)
    return point.value, point.state, rate, growing_modes(point)
