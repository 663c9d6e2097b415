"""The times that a run's steps must end on, and those at which a generation opens."""

import math
from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike

from femage.model.events import Events
from femage.model.functions import UserFunction
from femage.polynomials.approximation import without_slivers
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import merged
from femage.solvers.discretisation import Discretisation

_CROSSING_CELLS = 10  # for each cell of the mesh


class Schedule:
    """The events of one run.

    Args:
        discrete: The model on its meshes.
        span: The first and the last time.
        source: The source term, with which no generation opens.
        listed: The events that the user listed.
        steps_in_age: The ages at the start of steps in π that part generations as they come round.

    Attributes:
        rounding: Times that are closer than this are the same.
    """

    def __init__(
        self,
        discrete: Discretisation,
        span: tuple[float, float],
        source: UserFunction | None,
        listed: ArrayLike,
        steps_in_age: Array,
    ) -> None:
        model, numerics, mesh = discrete.model, discrete.numerics, discrete.age_space
        self._model, self._mesh, rate = model, mesh, model.ageing_rate
        self._force_varies = "t" in model.parts.force.variables
        self._span, self.rounding = span, 1e-13 * max(map(abs, span))
        # μ need be followed no more closely than the age scheme carries it.
        tolerance = max(numerics.step_tol / 10, float(mesh.cells) ** -numerics.age.order)
        shortest = mesh.widths.max() / rate / 8 if rate else 0.0
        ends = np.array(span)
        found = Events.of(model, source, merged(ends, listed), mesh.degree, tolerance, shortest)
        self._jumps = np.concatenate([ends[:1], found.jumps, ends[1:]])
        self._openings: Array = ends
        if rate and source is None:
            lives = np.arange(0, span[1] - span[0], model.parts.lifetime)[:, None]
            returns = span[0] + lives + (mesh.span[1] - steps_in_age) / rate
            self._openings = without_slivers(
                merged(self._jumps, found.brief, returns, self._splits())
            )
        self._stops = merged(self._jumps, self._openings, found.pieces)

    def _splits(self) -> Array:
        """Openings inside a brief force, which pushes those born during it by different amounts.

        In one cell they would be resolved no better on a finer mesh, and no estimate would see it.
        """
        if not self._force_varies or self._jumps.size == 2:
            return np.empty(0)
        mesh, lengths = self._mesh, np.diff(self._jumps)
        brief = self._model.ageing_rate * lengths < 3 * mesh.widths[0]
        shares = np.linspace(0, 1, 1 + math.ceil(mesh.cells / 5))
        return (self._jumps[:-1, None] + lengths[:, None] * shares)[brief].ravel()

    def crossing_edges(self, t: float) -> Array:
        """Age edges at ``t`` for those who pass a limit of the force before the next opening.

        They feel it for different times, which leaves a kink at the limit while the force lasts.
        """
        mesh, edges = self._mesh, [np.empty(0)]
        years = self._model.ageing_rate * (self.next_opening(t) - t)
        for limit in self._model.parts.age_jumps if self._force_varies else ():
            first = max(limit - years, mesh.span[0])
            cells = _CROSSING_CELLS * mesh.cells * (limit - first) / mesh.length
            edges.append(np.linspace(first, limit, 1 + max(math.ceil(cells), mesh.cells // 4)))
        return np.concatenate(edges)

    def next_stop(self, t: float) -> float:
        """The first time after ``t`` that a step must end on."""
        return self._after(t, self._stops)

    def next_opening(self, t: float) -> float:
        """When the generation that is open after ``t`` closes, or the run ends."""
        return self._after(t, self._openings)

    def opens_at(self, t: float) -> bool:
        """Whether a generation other than the first opens at ``t``."""
        return bool((np.abs(self._openings[1:-1] - t) <= self.rounding).any())

    def between_jumps(self, t: float) -> tuple[float, float]:
        """Times just inside the jumps on either side of a step from ``t``."""
        later = self._after(t, self._jumps)
        earlier = self._jumps[max(bisect_left(self._jumps, later) - 1, 0)]
        return earlier + 10 * self.rounding, later - 10 * self.rounding

    def next_multiple(self, t: float, longest: float) -> float:
        """The end of the step that ``t`` lies in, of equal steps that fill the run."""
        first, last = self._span
        dt = (last - first) / max(1, math.ceil((last - first) / longest - 1e-9))
        return first + dt * (math.floor((t + self.rounding - first) / dt) + 1)

    def _after(self, t: float, times: Array) -> float:
        return float(times[min(bisect_left(times, t + self.rounding), len(times) - 1)])
