"""A recorder that keeps of a run only what the long-time analysis needs."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from femage.analysis.long_time.confirmation import confirmed
from femage.analysis.long_time.history import History, moments
from femage.analysis.long_time.settling import STEADY
from femage.analysis.long_time.verdict import FEWEST_FRAMES, Verdict, judge
from femage.analysis.projections import Projections
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.trajectory import StopRun, Trajectory

_PICTURE_FRAMES, _PICTURE_OPINIONS = 800, 321
_BETWEEN_LOOKS = 1.07
_MOST_KEPT = 64


def _pictured(space: Space) -> tuple[Array, sparse.csr_array]:
    """Opinions, and the matrix that gives P there. Of two opinions: a row for each marginal."""
    if not isinstance(space, PlaneSpace):
        opinions = np.linspace(*space.span, _PICTURE_OPINIONS)
        return opinions, space.sampling(opinions)
    bins = Projections.of(space, _PICTURE_OPINIONS // 2, count=2)
    widths = np.diff(bins.edges)
    means = sparse.diags_array(1 / widths.ravel()) @ bins.integrals(space)
    return bins.edges[:, :-1] + widths / 2, means


class Observer:
    """Keeps each frame's moments, a thinned picture of P, and a few frames themselves.

    Args:
        model: What is solved.
        t_end: The last time that the run may reach.
        stop_early: Whether to end the run once the verdict is in.
        source: The run's source term, if it has one.
        events: The times that it lists as events.
    """

    def __init__(
        self,
        model: Model,
        t_end: float,
        stop_early: bool = False,
        source: UserFunction | None = None,
        events: tuple[float, ...] = (),
    ) -> None:
        self._model, self._t_end, self._stop_early = model, t_end, stop_early
        self._source, self._events = source, events

    def begin(self, numerics: Numerics) -> None:
        self._numerics, self._kept_stride = numerics, 1
        self._kept: list[State] = []
        self._times: list[float] = []
        self._moments: list[Array] = []
        self._last: deque[State] = deque(maxlen=2)
        self._stride, self._next_look = 1, 2.0 * FEWEST_FRAMES
        self.picture: list[tuple[float, Array]] = []

    def record(self, state: State) -> None:
        if not self._times:
            self.opinions, self._sampling = _pictured(state.opinion_space)
        if len(self._times) % self._stride == 0:
            values = self._sampling @ state.opinion_density.coefficients
            self.picture.append((state.time, values.reshape(self.opinions.shape)))
            if len(self.picture) > _PICTURE_FRAMES:
                self.picture, self._stride = self.picture[::2], 2 * self._stride
        if len(self._times) % self._kept_stride == 0:
            self._kept.append(state)
            if len(self._kept) > _MOST_KEPT:
                self._kept, self._kept_stride = self._kept[::2], 2 * self._kept_stride
        self._times.append(state.time)
        self._moments.append(moments(state))
        self._last.append(state)
        if self._stop_early and len(self._times) >= self._next_look:
            self._next_look = _BETWEEN_LOOKS * len(self._times)
            # Stricter than at the end: a transient that has only just died may hide a drift.
            if self.verdict(STEADY / 3).kind != "undecided":
                raise StopRun

    @property
    def frames(self) -> Sequence[State]:
        return tuple(self._last)

    def history(self) -> History:
        """The moments so far."""
        return History(
            np.array(self._times), np.array(self._moments), self._model.parts.is_symmetric
        )

    def verdict(self, threshold: float = STEADY) -> Verdict:
        """The verdict so far, with drifts judged over the planned run or a lifetime, if longer."""
        lifetime = self._model.parts.lifetime if self._model.ageing_rate else 0.0
        horizon = max(self._t_end - self._times[0], lifetime)
        frames = {state.time: state for state in (*self._kept, *self._last)}
        times = sorted(frames)
        kept = Trajectory(
            self._model,
            self._numerics,
            np.array(times),
            [frames[time] for time in times],
            source=self._source,
            events=self._events,
        )
        return confirmed(judge(self.history(), horizon, threshold), kept, horizon, threshold)
