"""The walk along a branch of steady states, with refinement on the way."""

from collections.abc import Callable
from dataclasses import dataclass

from femage.accuracy.controller import Trial
from femage.accuracy.steady import estimated, local_complaints
from femage.analysis.branches.arclength import Point
from femage.analysis.branches.bifurcations import Segment
from femage.analysis.branches.stepping import (
    LOOP,
    MORE_SYMMETRIC,
    Event,
    Step,
    Stepping,
    is_at_an_end,
    passes,
)
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.steady import SteadyState


class Walk(Stepping[Point]):
    """How to follow steady states."""

    def _events(self, before: Point, after: Point) -> list[Event[Point]]:
        return Segment(before, after).events(self.stability)

    def _end(self, first: Point, before: Point, step: Step[Point], count: int) -> str | None:
        if step.events and step.events[-1].final:
            return MORE_SYMMETRIC
        corrector = step.point.corrector

        def place(point: Point) -> Array:
            return corrector.seen(corrector.pack(point.state, point.z[-1]))

        return LOOP if count > 2 and passes(first, before, step.point, place) else None

    def resolved(self, point: Point) -> tuple[Point, tuple[str, ...]]:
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


def _moved(point: Point, numerics: Numerics) -> Point:
    return point.on(numerics, same_parameter=is_at_an_end(point))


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
