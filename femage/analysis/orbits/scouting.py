"""Guesses at an orbit, from a run that is carried on until it repeats itself."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femage.analysis import symmetry
from femage.analysis.long_time.cycles import Cycle, find_cycle
from femage.analysis.long_time.history import History, moments
from femage.analysis.long_time.settling import STEADY, Motion
from femage.analysis.long_time.verdict import FEWEST_FRAMES
from femage.analysis.orbits.flow import EVEN, MIRRORED, NONE, FlowMap
from femage.analysis.orbits.shooting import CameToRest, Sketch
from femage.equation.term import SAME
from femage.errors import ConvergenceError
from femage.model.scales import Scales
from femage.polynomials.arrays import Array
from femage.solution.state import State


def has_mirror(flow: FlowMap) -> bool:
    """Whether both the model and its mesh are their own mirror images."""
    return symmetry.is_mirrored(flow.model) and symmetry.has_mirrored_mesh(flow.space)


@dataclass(frozen=True)
class Scout:
    """Carries a run on, however sparse its own frames were, and looks for a repeat.

    Attributes:
        start: Where to go on from.
        duration: For how long at most.
        nearly_even: A start with less asymmetry than this may have just left an even orbit.
        looks_per_contraction: How often the run is looked at, in the time that a cluster takes
            to form.
        looks_per_life: Likewise in a lifetime, if that is more often.
        between_searches: The run grows by this factor from one search for a repeat to the next.
    """

    start: State
    duration: float
    nearly_even: float = 0.01
    looks_per_contraction: float = 2.5
    looks_per_life: float = 32
    between_searches: float = 1.1

    def kinds(self, flow: FlowMap) -> list[str]:
        """Whether to keep the run even, to leave it free, or to try both."""
        if not has_mirror(flow):
            return [NONE]
        u = flow.opinions(self.start)
        asymmetry = symmetry.relative_size(flow.space, u - flow.mirror(u), u)
        return [EVEN] * (asymmetry < self.nearly_even) + [NONE] * (asymmetry > SAME)

    def sketches(self, flow: FlowMap, kind: str) -> Iterator[Sketch]:
        """Guesses, each from twice as long a run as the one before.

        Raises:
            ConvergenceError: The run comes to rest, or ends without having repeated itself.
        """
        model, mirror = flow.model, kind != EVEN and has_mirror(flow)
        gap = 1 / max(
            self.looks_per_contraction * Scales.of(model).contraction,
            self.looks_per_life / model.parts.lifetime,
        )
        u, dt, seen = flow.proper(flow.opinions(self.start), kind), gap, list[Array]()
        search, last, found = 2.0 * FEWEST_FRAMES, math.ceil(self.duration / gap), False
        for look in range(last + 1):
            seen.append(moments(flow.state(u)))
            if look >= min(search, last) and look >= FEWEST_FRAMES:
                history = History(gap * np.arange(look + 1), np.array(seen), mirror)
                search, motion = self.between_searches * look, Motion.of(history, self.duration)
                if motion.steady():
                    raise CameToRest("the run from the guess comes to rest on a steady state")
                if motion.projected > STEADY and (cycle := find_cycle(history)):
                    yield _sketch(flow, u, dt, kind, history, cycle)
                    if cycle.settled:
                        return
                    search, found = 2 * look, True
            u, dt = _carried_on(flow, u, gap, dt, kind)
        if not found:
            raise ConvergenceError(
                f"carried on, the guess does not repeat itself within a time of {self.duration:.4g}"
            )


def _carried_on(flow: FlowMap, u: Array, time: float, dt: float, kind: str) -> tuple[Array, float]:
    """``u`` after this ``time``, and the step to go on with."""
    steps = math.ceil(time / min(dt, flow.longest_dt))
    with np.errstate(all="ignore"):  # a run that blows up is reported
        u, error = flow.watched(u, time / steps, steps, [])
    return flow.proper(u, kind), flow.fitting_dt(time / steps, error)


def _sketch(
    flow: FlowMap, u: Array, dt: float, kind: str, history: History, cycle: Cycle
) -> Sketch:
    """It starts where the orbit is slowest, as an error in the period matters least there."""
    lag, gap = float(cycle.lags[0]), history.times[1]
    ahead = np.arange(0, lag, gap)
    speeds = np.linalg.norm(history.at(history.end - lag + ahead, 1), axis=1)
    for _ in range(speeds.argmin()):
        u, dt = _carried_on(flow, u, gap, dt, kind)
    return Sketch((flow.state(u),), lag, MIRRORED if cycle.mirrored else kind, dt)
