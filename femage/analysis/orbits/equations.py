"""The equations of a periodic orbit, linearised about one shot."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from femage.analysis import symmetry
from femage.analysis.orbits.flow import MIRRORED, NONE, OUTLINE, PIECES, outline
from femage.polynomials.arrays import Array

if TYPE_CHECKING:
    from femage.analysis.orbits.shooting import Shooting


class Equations:
    """Each segment ends where the next begins, linearised at ``w``.

    The outline has the phase that fits ``anchor`` best, or keeps its own. It lies on the plane
    through ``anchor`` with this ``normal``; without one, the parameter stays as it is. Where the
    pattern can also turn, the equation along the turn gives way to a second phase condition.

    Attributes:
        shot: The run from ``w``.
        gap: The largest L1 distance, at any age, between a segment's end and the next start.
        turn: The unit change of u that turns the first state round its circle, if it can turn.
        travels: Whether time does just that, so that the orbit is a travelling wave.
    """

    def __init__(
        self, shooting: "Shooting", w: Array, steps: int, anchor: Array | None, normal: Array | None
    ) -> None:
        self._shooting, self.w, self.flow = shooting, w, shooting.flow(w[-1])
        flow, starts = self.flow, shooting.starts(w)
        self.shot = shot = flow.shoot(starts, math.exp(w[-2]), steps, shooting.kind)
        pieces = PIECES // len(starts)
        self._ends = shot.ends[pieces - 1 :: pieces]
        self._planes = np.zeros((2, OUTLINE + 2))
        self._planes[0, :-2], self._planes[1, -1] = unit(shot.pace), 1.0
        if normal is not None:
            self._planes[1] = normal
        self.turn, self.travels = None, False
        if (turning := symmetry.turning(flow.model, flow.space, starts[0])) is not None:
            turn = unit(flow.scale * flow.confined(turning[0], NONE))  # no step can move mass
            rate = self.closed(flow.rate(shot.ends[-1]))
            self.travels = bool(abs(np.vdot(turn, unit(flow.scale * rate))) > 0.9)
            self.turn = None if self.travels else turn / flow.scale
        gaps: Array = self._joined(self._ends) - starts
        self.gap = max(map(flow.size, gaps))
        gaps = self._phased(gaps, np.zeros_like(gaps))
        self.distance = max(map(flow.size, gaps))
        off = (
            (0.0, 0.0)
            if anchor is None
            else self._planes @ (anchor - np.append(shot.outline, w[-2:]))
        )
        self.residual = shooting.pack(self._confined(gaps), *off)

    def closed(self, u: Array) -> Array:
        """What ``u`` at the end of the shot is to be compared with the start as."""
        return self.flow.mirror(u) if self._shooting.kind == MIRRORED else u

    @cached_property
    def centre(self) -> Array:
        """The mean of u over the period."""
        mean = self.shot.starts.mean(axis=0)
        return (mean + self.closed(mean)) / 2

    @cached_property
    def amplitude(self) -> float:
        """The largest L1 distance from that mean, at any age."""
        return max(self.flow.size(u - self.centre) for u in self.shot.starts)

    def jacobian(self, step: Array) -> Array:
        """By how much ``step`` lowers the gaps, and then how far it leaves the two planes."""
        changes, (ends, moved) = self._shooting.starts(step), self.response(step)
        effect = self._phased(changes - self._confined(self._joined(ends)), changes)
        return self._shooting.pack(effect, *self._planes @ np.append(moved, step[-2:]))

    def response(self, step: Array) -> tuple[Array, Array]:
        """The derivatives of the segments' ends and of the outline along ``step``, by one shot."""
        shooting, w, shot, trace = self._shooting, self.w, self.shot, list[Array]()
        nudge = shooting.method.nudge / float(np.linalg.norm(step))
        # Towards the middle of the range, since beyond its ends there may be no model.
        nudge = math.copysign(nudge, (shooting.family.length / 2 - w[-1]) * step[-1])
        flow, dt = shooting.flow(w[-1] + nudge * step[-1]), shot.dt * math.exp(nudge * step[-2])
        starts = shooting.starts(w) + nudge * self._confined(shooting.starts(step))
        ends, pieces = np.empty_like(starts), PIECES // len(starts)
        for segment, u in enumerate(starts):
            for _ in range(pieces):
                u = flow.proper(flow.run(u, dt, shot.steps, trace), shooting.kind)
            ends[segment] = u
        return (ends - self._ends) / nudge, (outline(trace) - shot.outline) / nudge

    def _joined(self, ends: Array) -> Array:
        """The ends of the segments, each in the place of the start that it should meet."""
        return np.array([self.closed(ends[-1]), *ends[:-1]])

    def _confined(self, changes: Array) -> Array:
        return np.array([self.flow.confined(change, self._shooting.kind) for change in changes])

    def _phased(self, gaps: Array, offsets: Array) -> Array:
        if self.turn is None or self._shooting.kind != NONE:  # a mirror holds the pattern
            return gaps
        share = np.vdot(self.flow.scale**2 * self.turn, offsets[0] - gaps[0])
        return np.array([gaps[0] + share * self.turn, *gaps[1:]])


def unit(vector: Array) -> Array:
    """``vector`` scaled to length 1, unless it is zero."""
    return vector / (np.linalg.norm(vector) or 1)
