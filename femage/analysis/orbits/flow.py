"""The flow of the PDE on fixed meshes, in equal steps, so that it is smooth in all its inputs."""

import math
from dataclasses import dataclass

import numpy as np

from femage.analysis import symmetry
from femage.analysis.long_time.history import cosines
from femage.errors import ConvergenceError
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers import first_population
from femage.solvers.discretisation import Discretisation
from femage.solvers.dynamics import Dynamics
from femage.solvers.numerics import Numerics

#: The symmetries of an orbit: its own mirror image at all times, after half a period, or never.
EVEN, MIRRORED, NONE = "even", "mirrored", "none"
#: The equal pieces of a shot. Its state is kept between them.
PIECES = 16
#: The shares of a shot at which its outline is taken.
SHARES = np.arange(1, 65) / 64

_OPINION_MODES, _AGE_MODES = 24, 6
#: The length of an outline.
OUTLINE = SHARES.size * _OPINION_MODES * _AGE_MODES

_SIGNS = {"even": 1, "odd": -1}


@dataclass(frozen=True, eq=False)
class Shot:
    """A run over a period, or over half of a mirrored one.

    Attributes:
        starts: The opinions given age at the start of each piece, with axes (piece, opinion, age).
        ends: Those at its end.
        dt: The time step.
        steps: The number of steps in each piece.
        error: The largest estimated error of a step.
        outline: Its :func:`outline`.
        pace: The derivative of that by the share of the shot.
    """

    starts: Array
    ends: Array
    dt: float
    steps: int
    error: float
    outline: Array
    pace: Array


class FlowMap:
    """Carries u = ρ/π forward, with everyone in one generation and the stationary age profile.

    Attributes:
        discrete: The model on its meshes.
        space: The opinion space.
        scale: The factors on nodal values that make their length the L2 norm.
        longest_dt: The longest step that the numerics allow.
    """

    def __init__(self, model: Model, numerics: Numerics) -> None:
        self.model, self.numerics = model, numerics
        self.discrete = discrete = Discretisation(model, numerics)
        self.space, self._dynamics = discrete.opinion_space, Dynamics(discrete)
        self.scale = np.sqrt(
            np.outer(self.space.lumps, discrete.age_space.weights / discrete.age_space.length)
        )
        waves = np.maximum(np.arange(_OPINION_MODES) / 2, 1)
        self._across = (cosines(self.space, _OPINION_MODES) / waves).T
        self._along = cosines(discrete.age_space, _AGE_MODES) * discrete.people[:, None]
        self.longest_dt = min(numerics.stable_dt(model), numerics.dt or numerics.max_dt or math.inf)

    def run(self, u: Array, dt: float, steps: int, trace: list[Array] | None = None) -> Array:
        """``u`` after these steps. Its :meth:`features` after each are added to ``trace``."""
        for _ in range(steps):
            u = self.numerics.stepper.step(self._dynamics, 0.0, u, dt)[0]
            if trace is not None:
                trace.append(self.features(u))
        return _finite(u)

    def watched(self, u: Array, dt: float, steps: int, trace: list[Array]) -> tuple[Array, float]:
        """Like :meth:`run`, and with the largest error of a step."""
        largest = 0.0
        for _ in range(steps):
            u, error = self.numerics.stepper.step(self._dynamics, 0.0, u, dt)
            largest = max(largest, self.size(error))
            trace.append(self.features(u))
        return _finite(u), largest

    def shoot(self, given: Array, duration: float, steps: int, kind: str) -> Shot:
        """The run from each of the ``given`` states, which are equally spaced in time, to the next.

        An orbit of the ``kind`` "even" is kept so, or rounding errors might grow out of bounds.
        """
        starts, ends = np.empty((2, PIECES, *given.shape[1:]))
        dt, largest, trace = duration / (PIECES * steps), 0.0, list[Array]()
        for piece in range(PIECES):
            segment, inside = divmod(piece * len(given), PIECES)
            starts[piece] = ends[piece - 1] if inside else given[segment]
            u, error = self.watched(starts[piece], dt, steps, trace)
            ends[piece], largest = self.proper(u, kind), max(largest, error)
        # Within each segment, as one need not end where the next begins.
        rates = np.gradient(np.reshape(trace, (len(given), -1, len(trace[0]))), axis=1)
        pace = outline(list(len(trace) * rates.reshape(len(trace), -1)))
        return Shot(starts, ends, dt, steps, largest, outline(trace), pace)

    def features(self, u: Array) -> Array:
        """Moments of ρ, the finer in opinion the less weighted. They are alike on all meshes.

        By these a narrow cluster that moves by its own width has not gone far.
        """
        return (self._across @ u @ self._along).ravel()

    def fitting_dt(self, dt: float, error: float) -> float:
        """The step that meets ``step_tol`` with room to spare, if ``dt`` has this ``error``."""
        if self.numerics.dt:
            return self.numerics.dt
        room = self.numerics.step_tol / max(error, 1e-300)
        return dt * min(0.85 * room ** (1 / max(self.numerics.stepper.order, 2)), 2.0)

    def rate(self, u: Array) -> Array:
        """du/dt."""
        return self._dynamics.rate(0.0, u)

    def size(self, change: Array) -> float:
        """The largest L1 norm of a ``change`` at any age."""
        return self._dynamics.size(change)

    def mirror(self, u: Array) -> Array:
        """The mirror image of ``u``."""
        return symmetry.mirror(self.space, u)

    def confined(self, change: Array, parity: str) -> Array:
        """The part of ``change`` that has no mass at any age, and is even or odd if asked."""
        change = symmetry.unevenness(self.space, change)
        return (change + _SIGNS[parity] * self.mirror(change)) / 2 if parity in _SIGNS else change

    def proper(self, u: Array, kind: str) -> Array:
        """``u`` with mass 1 at each age, and even if the orbit is of that ``kind``."""
        return self.confined(u, kind) + 1 / self.space.volume

    def state(self, u: Array, t: float = 0.0) -> State:
        """The density ρ = π u."""
        return self.discrete.state(u, self.discrete.one_generation, self.discrete.stationary, t)

    def opinions(self, state: State) -> Array:
        """The u of ``state``, which may have any meshes and any age profile."""
        start = first_population.represented(self.discrete, state)
        ages, values = first_population.opinions_given_age(self.discrete, start)
        return self.discrete.project(State(self.space, ages, values))

    def carried(self, values: Array, source: "FlowMap") -> Array:
        """``values`` on the meshes of ``source``, projected onto these."""
        return self.discrete.project(State(source.space, source.discrete.age_space, values))


def outline(trace: list[Array]) -> Array:
    """The features after equal steps, as one vector whose length is their root mean square.

    Distances along a branch and the phase are taken from this, as no one state shows them well.
    """
    rows = np.array(trace)
    places = SHARES * len(rows) - 1
    before = np.clip(places.astype(int), 0, len(rows) - 2)
    ahead = (places - before)[:, None]
    return ((1 - ahead) * rows[before] + ahead * rows[before + 1]).ravel() / math.sqrt(SHARES.size)


def _finite(u: Array) -> Array:
    if not np.abs(u).max() < 1e100:
        raise ConvergenceError("the run from the guess blows up")
    return u
