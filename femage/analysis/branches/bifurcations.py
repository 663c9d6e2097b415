"""Finding what happens between two neighbouring points of a branch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from femage.accuracy.estimate import IN_SPACE, Comparison
from femage.analysis import symmetry
from femage.analysis.branches.arclength import Point
from femage.analysis.branches.spectrum import FLOOR, Eigenpair, turnover
from femage.analysis.branches.stepping import Chord, Event
from femage.errors import ConvergenceError
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.result import Result
from femage.solution.state import State

FOLD, HOPF, SYMMETRY_BREAKING, BRANCH_POINT = "fold", "hopf", "symmetry-breaking", "branch point"

_SHARE_TOL = 1e-4  # of one step
_NEARLY_SYMMETRIC = 5e-3
_BLUR = 1e-5  # of the parameter, which the nearly singular equations there fix only loosely


@dataclass(frozen=True)
class Bifurcation(Result):
    """A special point of a branch.

    Attributes:
        kind: ``"fold"``, ``"hopf"``, ``"symmetry-breaking"``, or ``"branch point"`` where a real
            eigenvalue crosses zero for neither of these reasons. Orbits may also have a
            ``"period-doubling"`` or a ``"torus"`` point.
        value: The parameter there.
        error_estimate: The error of ``value``, judged by its change on other meshes. It is
            infinite if the point is not found on them.
        frequency: At a Hopf point the angular frequency of the oscillation; else 0.
        model: The model there.
        state: The steady state there, or the orbit's first state.
        period: On a branch of orbits, the period there.
        criticality: Of a Hopf point whose orbits were followed: ``"supercritical"`` if they lie on
            the side where its oscillation grows, else ``"subcritical"``.
    """

    kind: str
    value: float
    error_estimate: float
    frequency: float
    model: Model = field(repr=False)
    state: State = field(repr=False)
    period: float | None = None
    criticality: str | None = None


class Segment(Chord[Point]):
    """The steady states between two points on the same meshes."""

    def __init__(self, first: Point, last: Point) -> None:
        super().__init__(first, last, _SHARE_TOL)

    def events(self, stability: bool) -> list[Event]:
        """The bifurcations in order; without ``stability``, only those that the shape shows."""
        turns = self._first.tangent[-1] * self._last.tangent[-1] < 0
        if turns and (meeting := self._meeting()):
            return [meeting]
        found = [self._event(FOLD, self._root(lambda point: point.tangent[-1]))] if turns else []
        if stability:
            ends = self._first.eigenpairs + self._last.eigenpairs
            split = all(pair.parity != "none" for pair in ends)
            # On a flat circle each odd mode is an even one turned, and would count twice.
            first = self._first
            flat = symmetry.is_flat(first.mapping.model, self._corrector.space, first.heard)
            for parity in (None,) if not split else ("even",) if flat else ("even", "odd"):
                found += self._crossings(parity, found[0].share if turns else None)
        return sorted(found, key=lambda event: event.share)

    def _corrected(self, guess: Array, chord: Array) -> Point:
        point = super()._corrected(guess, chord)
        return _sharpened(replace(point, tangent=self._as_symmetric_as_the_ends(point.tangent)))

    def _as_symmetric_as_the_ends(self, tangent: Array) -> Array:
        """Where a symmetry breaks, rounding alone would turn ``tangent`` onto the other branch."""
        model, space = self._first.mapping.model, self._corrector.space
        change, ends = self._corrector.heard(tangent), (self._first.heard, self._last.heard)
        if all(symmetry.is_flat(model, space, heard) for heard in ends):
            change = change - symmetry.unevenness(space, change)
        elif all(symmetry.splits_by_parity(space, heard) for heard in ends):
            change = symmetry.even_part(space, change)
        tangent = np.append(change, tangent[-1])
        return tangent / self._corrector.length(tangent)

    def _crossings(self, parity: str | None, fold: float | None) -> list[Event]:
        """One event for each real eigenvalue, or complex pair, that crosses the imaginary axis."""
        index, stop = sorted(
            sum(pair.value.real > 0 for pair in _ranked(end, parity))
            for end in (self._first, self._last)
        )
        if parity == "odd":
            fold = None
        if fold is not None and stop - index == 1:
            return []
        found = []
        while index < stop:
            growth = partial(_growth, parity, index)
            if not growth(self._first) * growth(self._last):  # it only ceases to be neutral
                index += 1
                continue
            share = self._root(growth)
            point = self._at(share)
            pair = _watched(parity, index, point)
            if pair is None or abs(pair.value.real) > 0.01 * turnover(point.mapping.model):
                raise ConvergenceError("an eigenvalue jumps across the imaginary axis")
            index += 2 if pair.value.imag else 1
            if pair.value.imag:
                found.append(self._event(HOPF, share, growth, pair.value.imag))
            elif fold is None or abs(share - fold) > 100 * _SHARE_TOL:
                mode = pair.mode.real @ point.mapping.speakers
                breaks = _asymmetry(point, point.heard) < 0.01 and _asymmetry(point, mode) > 0.5
                kind = SYMMETRY_BREAKING if breaks else BRANCH_POINT
                found.append(self._event(kind, share, growth, mode=mode))
        return found

    def _meeting(self) -> Event | None:
        """Where the branch passes through a symmetric state, into its own mirror image."""
        if not symmetry.is_mirrored(self._first.mapping.model):
            return None

        def broken(point: Point) -> Array:
            return self._corrector.seen(np.append(_broken(point, point.heard), 0))

        before, size = broken(self._first), _asymmetry(self._first, self._first.heard)
        if size < symmetry.SAME or before @ broken(self._last) >= 0:
            return None
        # The equations are singular at the meeting itself, so stop a hair short of it. The
        # parameter is then off by the square of that hair.
        hair = min(_NEARLY_SYMMETRIC / size, 0.5)
        share = self._root(lambda point: float(broken(point) @ before / (before @ before)) - hair)
        if _asymmetry(self._at(share), self._at(share).heard) > 4 * _NEARLY_SYMMETRIC:
            return None
        return self._event(SYMMETRY_BREAKING, share, final=True)

    def _event(
        self,
        kind: str,
        share: float,
        growth: Callable[[Point], float] | None = None,
        frequency: float = 0.0,
        mode: Array | None = None,
        final: bool = False,
    ) -> Event:
        point = self._at(share)
        error = self._meeting_error(share) if final else self._error(share, growth)
        found = Bifurcation(kind, point.value, error, frequency, point.mapping.model, point.state)
        return Event(found, point, share, mode, final)

    def _meeting_error(self, share: float) -> float:
        """The mesh's error, taken where the equations are regular, and that of stopping short."""
        end = float(share < 0.5)
        near, far = self._at(share), self._at(end)
        short = (_asymmetry(near, near.heard) / _asymmetry(far, far.heard)) ** 2
        return (
            self._error(end, None)
            + 2 * short * abs(far.value - near.value)
            + _BLUR * abs(near.value)
        )

    def _error(self, share: float, growth: Callable[[Point], float] | None) -> float:
        """From the move of the point on finer meshes; ``growth`` vanishes there, if given."""
        point = self._at(share)
        finer = Comparison.of(point.mapping.model, self._corrector.numerics, IN_SPACE, finer=True)
        try:
            fine = _sharpened(point.on(finer.numerics))
            move = fine.value - point.value
            if growth is not None:
                apart = (known for known in self._points if abs(known - share) > 10 * _SHARE_TOL)
                near = self._points[min(apart, key=lambda known: abs(known - share))]
                # Other meshes may rank the modes otherwise, or not tell even from odd.
                rate = min((pair.value.real for pair in fine.eigenpairs), key=abs, default=math.inf)
                move -= rate * (near.value - point.value) / (growth(near) - growth(point))
        except ConvergenceError:
            return math.inf
        return finer.error(move) + 1e-6 * abs(point.value)


def _sharpened(point: Point) -> Point:
    """``point`` with eigenvalues that are good enough to place a crossing, not just to count."""
    return replace(point, accuracy=1e-6)


def _ranked(point: Point, parity: str | None) -> list[Eigenpair]:
    """The eigenpairs of one ``parity``, or all, from the right; a complex pair stands twice."""
    chosen = [pair for pair in point.eigenpairs if parity in (None, pair.parity)]
    return [pair for pair in chosen for _ in range(2 if pair.value.imag else 1)]


def _watched(parity: str | None, index: int, point: Point) -> Eigenpair | None:
    """The eigenpair of this ``parity`` and rank; None if it lies too far left to be known."""
    if parity and any(pair.parity == "none" for pair in point.eigenpairs):
        # Next to the bifurcation, rounding along its own mode has spoilt the state's symmetry.
        return min(point.eigenpairs, key=lambda pair: abs(pair.value.real))
    pairs = _ranked(point, parity)
    return pairs[index] if index < len(pairs) else None


def _growth(parity: str | None, index: int, point: Point) -> float:
    pair = _watched(parity, index, point)
    return pair.value.real if pair else -FLOOR * turnover(point.mapping.model)


def _broken(point: Point, heard: Array) -> Array:
    """The part of ``heard`` that lacks the model's full symmetry."""
    space = point.corrector.space
    if symmetry.can_turn(point.mapping.model):
        return symmetry.unevenness(space, heard)
    return (heard - symmetry.mirror(space, heard)) / 2


def _asymmetry(point: Point, heard: Array) -> float:
    if not point.mapping.model.parts.is_symmetric:
        return 1.0
    return symmetry.relative_size(point.corrector.space, _broken(point, heard), heard)
