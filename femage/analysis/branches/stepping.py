"""Stepping along a branch of steady states or of orbits: step control, and where it ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
from scipy.optimize import brentq

from femage.accuracy.controller import Controller
from femage.analysis.branches.family import Family
from femage.errors import ConvergenceError
from femage.polynomials.arrays import Array

if TYPE_CHECKING:
    from femage.analysis.branches.bifurcations import Bifurcation

FIRST_STEP = 0.04
RANGE_END, BROKE_OFF = "reached the end of the range", "broke off"
MORE_SYMMETRIC, LOOP = "met a more symmetric branch", "closed into a loop"

_DOUBTFUL = 0.01  # of the range


class Place(Protocol):
    """A solution on a branch. The last of its unknowns ``z`` is the parameter's coordinate."""

    @property
    def corrector(self) -> Any:
        """Its equations, with ``family``, ``seen(z)`` and ``correct(guess, heading)``."""

    @property
    def z(self) -> Array: ...

    @property
    def tangent(self) -> Array: ...

    @property
    def iterations(self) -> int: ...

    @property
    def value(self) -> float: ...


P = TypeVar("P", bound=Place)
Row = TypeVar("Row")


@dataclass(frozen=True)
class Event(Generic[P]):
    """A bifurcation, with what it takes to go on from it.

    ``share`` is its place within the step, ``mode`` the change of λ that leads off the branch,
    and ``final`` says that the branch ends here, on a more symmetric one.
    """

    bifurcation: "Bifurcation"
    point: P
    share: float
    mode: Array | None = None
    final: bool = False


@dataclass(frozen=True)
class Step(Generic[P]):
    """A new point, what was passed on the way to it, and what looks under-resolved there."""

    point: P
    events: list[Event[P]]
    warnings: tuple[str, ...]


@dataclass
class Path(Generic[P, Row]):
    """What a walk has passed. It keeps a row for each point, as the points are large."""

    last: P
    rows: list[Row] = field(default_factory=list)
    events: list[Event[P]] = field(default_factory=list)
    end: str = RANGE_END
    warnings: list[str] = field(default_factory=list)


class Chord(Generic[P]):
    """The piece of a branch between two points on the same meshes."""

    def __init__(self, first: P, last: P, share_tol: float) -> None:
        self._first, self._last, self._corrector = first, last, first.corrector
        self._points, self._share_tol = {0.0: first, 1.0: last}, share_tol

    def _at(self, share: float) -> P:
        if share not in self._points:
            chord = self._last.z - self._first.z
            nearest = min(self._points, key=lambda known: abs(known - share))
            known, across = self._points[nearest], self._corrector.seen(chord)
            speed = (across @ across) / (across @ self._corrector.seen(known.tangent))
            guess = known.z + (share - nearest) * speed * known.tangent
            self._points[share] = self._corrected(guess, chord)
        return self._points[share]

    def _corrected(self, guess: Array, chord: Array) -> P:
        return self._corrector.correct(guess, chord)

    def _root(self, test: Callable[[P], float]) -> float:
        return float(brentq(lambda share: test(self._at(share)), 0, 1, xtol=self._share_tol))


@dataclass(frozen=True)
class Stepping(ABC, Generic[P]):
    """How to follow branches.

    Attributes:
        stability: Whether to watch the eigenvalues or multipliers.
        longest_step: The longest step in arclength.
        controller: Refines the meshes at each point.
        shortest_step: The step at which to give up.
        aimed_turn: The angle, in radians, that a step should turn by. One of twice that is halved.
        hard: A step that took this many Newton iterations is not followed by a longer one.
    """

    stability: bool
    longest_step: float
    controller: Controller
    shortest_step: float = 1e-5
    aimed_turn: float = 0.3
    hard: int = 6

    @abstractmethod
    def _events(self, before: P, after: P) -> list[Event[P]]:
        """The bifurcations between two points on the same meshes, in order."""

    @abstractmethod
    def resolved(self, point: P) -> tuple[P, tuple[str, ...]]:
        """``point`` on finer meshes if it needs them, and what still looks under-resolved."""

    @abstractmethod
    def _end(self, first: P, before: P, step: Step[P], count: int) -> str | None:
        """Why the branch from ``first`` ends with this step, its ``count``-th, if it does."""

    def steps(self, start: P, singular: bool = False) -> Iterator[Step[P]]:
        """The steps to the end of the range. A ``singular`` start is itself a bifurcation.

        Raises:
            ConvergenceError: Even the shortest step fails.
        """
        point, length = start, min(FIRST_STEP, self.longest_step)
        while True:
            try:
                ahead, turn = _advance(point, length, singular, 2 * self.aimed_turn)
                events = [] if singular else self._events(point, ahead)
            except ConvergenceError as error:
                if (length := length / 2) < self.shortest_step:
                    raise ConvergenceError(
                        f"no step succeeds from {point.value:.6g}, as {error}; try more cells"
                    ) from None
                continue
            if events and events[-1].final:
                yield Step(events[-1].point, events, ())
                return
            point, warnings = self.resolved(ahead)
            yield Step(point, events, warnings)
            if not 0 < point.z[-1] < point.corrector.family.length:
                return
            most = 2.0 if ahead.iterations < self.hard else 1.0
            growth = min(self.aimed_turn / (turn + 1e-9), most)
            length, singular = min(length * growth, self.longest_step), False

    def follow(
        self, first: Step[P], most: int, row: Callable[[P], Row], tick: Callable[[], object]
    ) -> Path[P, Row]:
        """At ``most`` so many steps, from a bifurcation if ``first`` has one."""
        family, path = first.point.corrector.family, Path[P, Row](first.point)
        name, flawed = family.names[0], list[tuple[float, tuple[str, ...]]]()
        steps = chain([first], self.steps(first.point, bool(first.events)))
        try:
            for count, step in enumerate(steps):
                path.events += step.events
                passed = [event.point for event in step.events if count and not event.final]
                path.rows += [row(point) for point in (*passed, step.point)]
                flawed += [(step.point.value, step.warnings)] if step.warnings else []
                end = self._end(first.point, path.last, step, count) if count else None
                path.last = step.point
                tick()
                if end or (count == most and 0 < path.last.z[-1] < family.length):
                    path.end = end or f"stopped after max_points = {most}"
                    break
        except ConvergenceError as error:
            if not path.rows:
                raise
            path.end = BROKE_OFF
            path.warnings.append(f"the branch broke off at {name} = {path.last.value:.6g}: {error}")
        if flawed:
            where = [value for value, _ in flawed]
            lead = f"{name} = {min(where):.4g} to {max(where):.4g} ({len(where)} of the points)"
            path.warnings += [f"{lead}: {text}" for text in flawed[-1][1]]
        path.warnings += [text for each in path.events for text in doubts(each.bifurcation, family)]
        return path


def doubts(found: "Bifurcation", family: Family) -> tuple[str, ...]:
    """A warning if other meshes do not confirm ``found``."""
    if found.error_estimate <= _DOUBTFUL * max(family.high - family.low, abs(found.value)):
        return ()
    return (
        f"the {found.kind} at {family.names[0]} = {found.value:.6g} is uncertain by "
        f"{found.error_estimate:.1g} and may belong to the mesh; refine in opinion and age",
    )


def passes(start: P, before: P, after: P, places: Callable[[P], Array]) -> bool:
    """Whether the step between two points runs through ``start``, the way that it was left."""
    behind, ahead = before.z[-1] - start.z[-1], after.z[-1] - start.z[-1]
    if not behind * start.tangent[-1] < 0 < ahead * start.tangent[-1]:
        return False
    a, b, c = map(places, (before, start, after))
    return bool(np.linalg.norm(b - a) + np.linalg.norm(c - b) < 1.02 * np.linalg.norm(c - a))


def is_at_an_end(point: Place) -> bool:
    """Whether ``point`` lies on an end of the range, where it must stay."""
    return point.z[-1] in (0, point.corrector.family.length)


def _advance(point: P, length: float, singular: bool, sharpest: float) -> tuple[P, float]:
    """The next point, on the end of the range if that comes first, and the angle turned."""
    corrector, end = point.corrector, point.corrector.family.length
    target = point.z + length * point.tangent
    if 0 <= target[-1] <= end:
        ahead = corrector.correct(target, point.tangent)
        target = ahead.z
    if not 0 <= target[-1] <= end:
        edge = np.clip(target[-1], 0, end)
        target = point.z + (target - point.z) * (edge - point.z[-1]) / (target[-1] - point.z[-1])
        target[-1] = edge
        ahead = corrector.correct(target, point.tangent, same_parameter=True)
    # The chord must follow both tangents, or the step may have jumped to another branch.
    before, after, chord = map(corrector.seen, (point.tangent, ahead.tangent, ahead.z - point.z))
    cosines = np.array([before @ after, before @ chord, after @ chord])
    cosines[1:] /= np.linalg.norm(chord) or 1
    turn = float(np.arccos(np.clip(cosines.min(), -1, 1)))
    if turn > sharpest or (singular and not 0 < ahead.z[-1] < end):
        raise ConvergenceError("the branch has a corner")
    return ahead, turn
