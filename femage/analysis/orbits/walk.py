"""The walk along a branch of orbits: what happens between two of them, and where it ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femage.accuracy.controller import Controller
from femage.accuracy.estimate import DIRECTIONS
from femage.analysis.branches.bifurcations import (
    BRANCH_POINT,
    FOLD,
    HOPF,
    SYMMETRY_BREAKING,
    Bifurcation,
)
from femage.analysis.branches.stepping import (
    LOOP,
    MORE_SYMMETRIC,
    Chord,
    Event,
    Step,
    Stepping,
    is_at_an_end,
    passes,
)
from femage.analysis.orbits.checking import checked
from femage.analysis.orbits.floquet import TRIVIAL, Floquet, Multiplier
from femage.analysis.orbits.flow import EVEN, SHARES
from femage.analysis.orbits.hopf import hopf_inside
from femage.analysis.orbits.shooting import Loop
from femage.analysis.orbits.shortest import simpler
from femage.errors import ConvergenceError
from femage.polynomials.arrays import Array

PERIOD_DOUBLING, TORUS = "period-doubling", "torus"

_SHARE_TOL = 0.03  # of one step
_NEARLY_SIMPLER = 0.1  # of the amplitude
_ONLY_ESTIMATING = Controller(free=DIRECTIONS, aim=math.inf)


@dataclass(frozen=True)
class OrbitWalk(Stepping[Loop]):
    """How to follow orbits.

    Attributes:
        lingering: An orbit lingers if, for half of the time, it is so slow that a whole shot would
            take it less far than this share of its size.
        stalled: The period of such an orbit diverges once a factor e in it moves the parameter by
            less than this share of its value.
    """

    shortest_step: float = 1e-3
    aimed_turn: float = 0.5  # a brief merge that comes a little sooner already turns the outline
    hard: int = 5  # a step that fails costs as much as one that succeeds
    lingering: float = 0.5
    stalled: float = 0.1

    def resolved(self, loop: Loop) -> tuple[Loop, tuple[str, ...]]:
        """``loop`` with the meshes and segments that it needs, and what looks under-resolved."""
        numerics, pinned = loop.corrector.numerics, is_at_an_end(loop)
        if self.stability:
            method = loop.corrector.method.against(largest_growth(loop))
            loop = loop.on(numerics, pinned, method)
        moved = checked(loop, numerics, self.controller, pinned)
        if self._signature(moved) != self._signature(loop):
            # A bifurcation between the two versions of the point would be lost: wait for a step.
            moved = checked(loop, numerics, _ONLY_ESTIMATING, pinned)
            if self.controller.tol is not None:
                return moved, ("tol is not met next to a bifurcation",)
        return moved, moved.check.warnings if moved.check else ()

    def _signature(self, loop: Loop) -> tuple[bool, int]:
        return bool(loop.tangent[-1] > 0), _growing(None, loop) if self.stability else 0

    def _events(self, before: Loop, after: Loop) -> list[Event[Loop]]:
        return _Stretch(before, after, _SHARE_TOL).events(self.stability)

    def _end(self, first: Loop, before: Loop, step: Step[Loop], count: int) -> str | None:
        loop = step.point
        if step.events and step.events[-1].final:
            hopf = step.events[-1].bifurcation.kind == HOPF
            return "shrank into a Hopf point" if hopf else MORE_SYMMETRIC
        if count > 2 and passes(first, before, loop, _place):
            return LOOP
        return self._divergence(loop)

    def _divergence(self, loop: Loop) -> str | None:
        speeds, sizes = (
            np.linalg.norm(rows.reshape(SHARES.size, -1), axis=1)
            for rows in (loop.shot.pace, loop.swing)
        )
        if loop.tangent[-2] <= 0 or np.median(speeds) > self.lingering * sizes.max():
            return None
        # The parameter has less than this to go if T grows no faster than 1 / (what is left).
        family = loop.corrector.family
        limit = family.value(loop.z[-1] + np.clip(loop.tangent[-1] / loop.tangent[-2], -1, 1))
        if abs(limit - loop.value) > self.stalled * (abs(loop.value) or family.high - family.low):
            return None
        return (
            f"the period diverges between {family.names[0]} = {loop.value:.5g} and about "
            f"{limit:.5g}, as the orbit lingers ever longer by a steady state"
        )


def largest_growth(loop: Loop) -> float:
    """The most that a change which the shot allows grows by in it."""
    allowed = _ranked("even" if loop.corrector.kind == EVEN else None, loop)
    return abs(allowed[0].value) ** (1 / loop.shots) if allowed else 1.0


def _place(loop: Loop) -> Array:
    """Where ``loop`` lies, whatever its phase."""
    return np.array([*loop.z[-2:], loop.equations.amplitude])


class _Stretch(Chord[Loop]):
    """The orbits between two on the same meshes."""

    def events(self, stability: bool) -> list[Event[Loop]]:
        """The bifurcations in order; without ``stability``, only those that the shape shows."""
        first, last = self._first, self._last
        if first.swing @ last.swing < 0:  # it has passed through the size zero
            smaller = min(first, last, key=lambda loop: loop.equations.amplitude)
            return [Event(hopf_inside(smaller), first, 0.0, final=True)]
        found, fold = [], first.tangent[-1] * last.tangent[-1] < 0
        parities = ("even", "odd") if first.corrector.kind == EVEN else (None,)
        if fold and stability and _hides_a_crossing(parities[0], first, last):
            raise ConvergenceError("a fold and another bifurcation lie too close together")
        if fold:
            share = self._root(lambda loop: loop.tangent[-1])
            # A branch also turns back where it passes through the orbit that it split from.
            if other := simpler(self._at(share), _NEARLY_SIMPLER):
                halved = other.duration < first.duration / 1.5 and other.kind in (
                    first.corrector.kind,
                    "none",
                )
                kind = PERIOD_DOUBLING if halved else SYMMETRY_BREAKING
                return [replace(self._event(kind, share), final=True)]
            found.append(self._event(FOLD, share))
        for parity in parities if stability else ():
            found += self._crossings(parity, fold and parity != "odd")
        return sorted(found, key=lambda event: event.share)

    def _crossings(self, parity: str | None, fold: bool) -> list[Event[Loop]]:
        """One event for each real multiplier, or complex pair, that crosses the unit circle."""
        index, stop = sorted(_growing(parity, end) for end in (self._first, self._last))
        if fold and stop - index == 1:  # the fold's own
            return []
        found = []
        while index < stop:
            growth = partial(_growth, parity, index)
            share = self._root(growth)
            if abs(growth(self._at(share))) > 0.5:
                raise ConvergenceError("a multiplier jumps across the unit circle")
            crossing = _ranked(parity, self._at(share))[index]
            index += 2 if crossing.value.imag else 1
            if (kind := _kind(crossing)) != BRANCH_POINT or not fold:
                found.append(self._event(kind, share, growth))
        return found

    def _event(
        self, kind: str, share: float, growth: Callable[[Loop], float] | None = None
    ) -> Event[Loop]:
        """The error is from the move on other meshes; ``growth`` vanishes there, if given."""
        loop = self._at(share)
        check = checked(loop, loop.corrector.numerics, _ONLY_ESTIMATING, False).check
        error = math.inf
        if check and check.twin and check.comparison:
            move, ends = check.twin.value - loop.value, (self._first, self._last)
            left = _SHARE_TOL * max(abs(end.value - loop.value) for end in ends)
            if growth is not None:
                apart = (known for known in self._points if abs(known - share) > 2 * _SHARE_TOL)
                near = self._points[min(apart, key=lambda known: abs(known - share))]
                slope = (near.value - loop.value) / (growth(near) - growth(loop))
                move -= (growth(check.twin) - growth(loop)) * slope
                left = 2 * abs(growth(loop) * slope)
            error = check.comparison.error(move) + left
        state = loop.flow.state(loop.shot.starts[0])
        found = Bifurcation(kind, loop.value, error, 0.0, loop.flow.model, state, loop.period)
        return Event(found, loop, share)


def _ranked(parity: str | None, loop: Loop) -> list[Multiplier]:
    """The multipliers of one ``parity``, or all but the trivial one, from the largest."""
    proper = (each for each in loop.multipliers if each.parity != TRIVIAL)
    return [each for each in proper if parity in (None, each.parity)]


def _growing(parity: str | None, loop: Loop) -> int:
    return sum(abs(each.value) > 1 for each in _ranked(parity, loop))


def _hides_a_crossing(parity: str | None, first: Loop, last: Loop) -> bool:
    """Whether as many grow on both sides of a turn, though these are no images of each other."""
    if _growing(parity, first) != _growing(parity, last):
        return False
    return not any(simpler(end, _NEARLY_SIMPLER) for end in (first, last))


def _growth(parity: str | None, index: int, loop: Loop) -> float:
    ranked = _ranked(parity, loop)
    return math.log(abs(ranked[index].value) if index < len(ranked) else Floquet.floor)


def _kind(crossing: Multiplier) -> str:
    if crossing.value.imag:
        return TORUS
    if crossing.value.real < 0:
        return PERIOD_DOUBLING
    return SYMMETRY_BREAKING if crossing.parity == "odd" else BRANCH_POINT
