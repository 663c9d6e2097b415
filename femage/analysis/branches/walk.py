"""Stepping along a branch: step control, the ends of the range, and refinement on the way."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from femage.accuracy.controller import Controller, Trial
from femage.accuracy.steady import estimated, local_complaints
from femage.analysis.branches.arclength import Point
from femage.analysis.branches.bifurcations import Event, Segment
from femage.errors import ConvergenceError
from femage.model.model import Model
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.steady import SteadyState

_FIRST_STEP, _SHORTEST_STEP = 0.04, 1e-5
_AIMED_TURN, _SHARPEST_TURN = 0.3, 0.6  # radians in one step


@dataclass(frozen=True)
class Step:
    """A new point, what was passed on the way to it, and what looks under-resolved there."""

    point: Point
    events: list[Event]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Walk:
    """How to follow branches.

    Attributes:
        stability: Whether to watch the eigenvalues.
        longest_step: The longest step in arclength.
        controller: Refines the meshes at each point.
    """

    stability: bool
    longest_step: float
    controller: Controller

    def steps(self, start: Point, singular: bool = False) -> Iterator[Step]:
        """The steps to the end of the range. A ``singular`` start is itself a bifurcation.

        Raises:
            ConvergenceError: Even the shortest step fails.
        """
        point, length = start, min(_FIRST_STEP, self.longest_step)
        while True:
            try:
                ahead, turn = _advance(point, length, singular)
                events = [] if singular else Segment(point, ahead).events(self.stability)
            except ConvergenceError as error:
                if (length := length / 2) < _SHORTEST_STEP:
                    raise ConvergenceError(
                        f"no step succeeds from {point.value:.6g}, as {error}; try more cells"
                    ) from None
                continue
            if events and events[-1].final:
                yield Step(events[-1].point, events, ())
                return
            point, warnings = self._resolved(ahead)
            yield Step(point, events, warnings)
            if not 0 < point.z[-1] < point.corrector.family.length:
                return
            growth = min(_AIMED_TURN / (turn + 1e-9), 2.0 if ahead.iterations < 6 else 1.0)
            length, singular = min(length * growth, self.longest_step), False

    def _resolved(self, point: Point) -> tuple[Point, tuple[str, ...]]:
        """``point`` on finer meshes if it needs them, and what still looks under-resolved."""
        steady = self.controller.solve(_Remeshing(point), point.corrector.numerics)
        moved = _moved(point, steady.numerics)
        if self._signature(moved) == self._signature(point):
            return moved, steady.warnings
        # A bifurcation between the two versions of the point would be lost: wait for a step.
        if self.controller.tol is not None:
            return point, ("tol is not met next to a bifurcation",)
        return point, local_complaints(point.state, point.corrector.numerics)

    def _signature(self, point: Point) -> tuple[bool, int]:
        return bool(point.tangent[-1] > 0), growing_modes(point) if self.stability else 0


def growing_modes(point: Point) -> int:
    """The number of eigenvalues right of the imaginary axis; a complex pair counts twice."""
    return sum(2 if pair.value.imag else 1 for pair in point.eigenpairs if pair.value.real > 0)


def _advance(point: Point, length: float, singular: bool) -> tuple[Point, float]:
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
    if turn > _SHARPEST_TURN or (singular and not 0 < ahead.z[-1] < end):
        raise ConvergenceError("the branch has a corner")
    return ahead, turn


def _moved(point: Point, numerics: Numerics) -> Point:
    return point.on(numerics, same_parameter=point.z[-1] in (0, point.corrector.family.length))


@dataclass(frozen=True)
class _Remeshing:
    """One point of a branch, as a problem for the controller."""

    point: Point

    @property
    def model(self) -> Model:
        return self.point.mapping.model

    def solve(self, numerics: Numerics) -> SteadyState:
        state = self._state(numerics)
        return SteadyState(
            self.model, numerics, state, (), warnings=local_complaints(state, numerics)
        )

    def trial(self, numerics: Numerics, will_refine: Callable[[Trial], bool]) -> Trial[SteadyState]:
        steady = self.solve(numerics)
        return Trial(numerics, steady, estimated(self.model, numerics, steady.state, self._state))

    def _state(self, numerics: Numerics) -> State:
        return _moved(self.point, numerics).state
