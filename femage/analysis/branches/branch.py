"""A branch of steady states, and its collection from the steps of a walk."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from femage.analysis.branches.arclength import Point
from femage.analysis.branches.bifurcations import Bifurcation, Event
from femage.analysis.branches.family import Family
from femage.analysis.branches.walk import Step, Walk, growing_modes
from femage.errors import ConvergenceError
from femage.model.model import Model
from femage.polynomials.arrays import Array, Indices
from femage.solution.state import State
from femage.solvers.numerics import Numerics

_DOUBTFUL = 0.01  # of the range


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """A curve of steady states. Its points are in the order of travel, bifurcations included.

    Attributes:
        model: The model at which the continuation began.
        numerics: The meshes of the last point, which are the finest.
        parameter: The names of what was varied. ``values`` are those of the first.
        values: The parameter at each point.
        states: The steady state at each point.
        growth_rates: The largest real part of an eigenvalue at each point, or -inf where all
            lie below the floor of :func:`stability`. None if stability was not asked for.
        growing_modes: How many eigenvalues have a positive real part; or None, likewise.
        bifurcations: The special points.
        end: Why the branch stops.
        offshoots: With ``switch``, the branches that leave its symmetry-breaking points.
        seconds: The time that it took.
        warnings: What looked under-resolved or went wrong, here or on an offshoot.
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

    def __repr__(self) -> str:
        special = "".join(f", {each.kind} at {each.value:.6g}" for each in self.bifurcations)
        return f"Branch({self.values.size} points in {self.parameter[0]}{special}; {self.end})"


def trace(
    walk: Walk, first: Step, most: int, tick: Callable[[], object]
) -> tuple[Branch, list[Event]]:
    """Follow a branch for at ``most`` so many steps, from a bifurcation if ``first`` has one."""
    family = first.point.corrector.family
    name, end, last = family.names[0], "reached the end of the range", first.point
    rows: list[tuple[float, State, float, int]] = []  # not the points, which are large
    events: list[Event] = []
    flawed: list[tuple[float, tuple[str, ...]]] = []
    warnings: list[str] = []
    try:
        for count, step in enumerate(chain([first], walk.steps(first.point, bool(first.events)))):
            events += step.events
            passed = [event.point for event in step.events if count and not event.final]
            rows += [_row(point, walk.stability) for point in (*passed, step.point)]
            flawed += [(step.point.value, step.warnings)] if step.warnings else []
            closed = count > 2 and _passes(first.point, last, step.point)
            last = step.point
            tick()
            if step.events and step.events[-1].final:
                end = "met a more symmetric branch"
            elif closed or (count == most and 0 < last.z[-1] < family.length):
                end = "closed into a loop" if closed else f"stopped after max_points = {most}"
                break
    except ConvergenceError as error:
        if not rows:
            raise
        end = "broke off"
        warnings.append(f"the branch broke off at {name} = {last.value:.6g}: {error}")
    if flawed:
        where = [value for value, _ in flawed]
        lead = f"{name} = {min(where):.4g} to {max(where):.4g} ({len(where)} of the points)"
        warnings += [f"{lead}: {text}" for text in flawed[-1][1]]
    special = tuple(event.bifurcation for event in events)
    warnings += [text for each in special for text in doubts(each, family)]
    values, states, rates, counts = zip(*rows, strict=True)
    branch = Branch(
        family.model,
        last.corrector.numerics,
        family.names,
        np.array(values),
        states,
        np.array(rates) if walk.stability else None,
        np.array(counts) if walk.stability else None,
        special,
        end,
        warnings=tuple(warnings),
    )
    return branch, events


def doubts(found: Bifurcation, family: Family) -> tuple[str, ...]:
    """A warning if finer meshes do not confirm ``found``."""
    if found.error_estimate <= _DOUBTFUL * max(family.high - family.low, abs(found.value)):
        return ()
    return (
        f"the {found.kind} at {family.names[0]} = {found.value:.6g} is uncertain by "
        f"{found.error_estimate:.1g} and may belong to the mesh; refine in opinion and age",
    )


def _row(point: Point, stability: bool) -> tuple[float, State, float, int]:
    if not stability:
        return point.value, point.state, np.nan, 0
    rate = max((pair.value.real for pair in point.eigenpairs), default=-np.inf)
    return point.value, point.state, rate, growing_modes(point)


def _passes(start: Point, before: Point, after: Point) -> bool:
    """Whether the step between two points runs through ``start``, the way that it was left."""
    behind, ahead = before.z[-1] - start.z[-1], after.z[-1] - start.z[-1]
    if not behind * start.tangent[-1] < 0 < ahead * start.tangent[-1]:
        return False
    corrector = after.corrector
    a, b, c = (corrector.pack(point.state, point.z[-1]) for point in (before, start, after))
    return corrector.length(b - a) + corrector.length(c - b) < 1.02 * corrector.length(c - a)
