"""Newton-Krylov shooting: the search for a periodic orbit, with its period and a parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from femage.analysis.branches.family import Family
from femage.analysis.orbits.equations import Equations, unit
from femage.analysis.orbits.floquet import Floquet, Multiplier
from femage.analysis.orbits.flow import EVEN, MIRRORED, OUTLINE, PIECES, FlowMap, outline
from femage.errors import ConvergenceError, InputError
from femage.linalg.krylov import Preconditioner, Recycler
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.newton import NewtonKrylov
from femage.solvers.numerics import Numerics

if TYPE_CHECKING:
    from femage.analysis.orbits.checking import Check

_NEWTON = NewtonKrylov(longest_step=0.3, accuracy=(1e-4, 1e-2), most_directions=100)


class CameToRest(ConvergenceError):
    """What was found is a steady state."""


@dataclass(frozen=True)
class Sketch:
    """A guess at an orbit, on any meshes.

    Attributes:
        states: The first, and maybe others that part the duration into a power of two.
        duration: The time after which the first is back, or its mirror image.
        kind: The orbit's symmetry.
        dt: A time step that suits it.
    """

    states: tuple[State, ...]
    duration: float
    kind: str
    dt: float = math.inf


@dataclass(frozen=True)
class Method:
    """How to shoot.

    Attributes:
        residual_tol: The L1 gap, at any age, at which the orbit counts as closed.
        newton: The iteration.
        most_iterations: When to give up.
        progress: It also gives up if two iterations leave more than this share of the gap.
        segments: The number of states along the orbit that are unknowns. It divides ``PIECES``.
        most_growth: What a change may grow by in one segment.
        nudge: The L2 size of the differences that give derivatives.
        least_amplitude: An orbit that is smaller than this is a steady state.
        pinning: On a circle the mesh holds a pattern in place with a gap of up to this size.
        room: The share of the longest time step that is planned for, since the period may grow.
    """

    residual_tol: float = 1e-9
    newton: NewtonKrylov = _NEWTON
    most_iterations: int = 12
    progress: float = 0.5
    segments: int = 1
    most_growth: float = 50.0
    nudge: float = 1e-7
    least_amplitude: float = 1e-4
    pinning: float = 1e-4
    room: float = 0.97

    def against(self, growth: float) -> "Method":
        """This method with enough segments for changes that grow by this factor in a shot."""
        segments = self.segments
        while segments < PIECES and growth > self.most_growth**segments:
            segments *= 2
        return replace(self, segments=segments)

    def insisting(self, solve: Callable[["Method"], "Loop"]) -> "Loop":
        """What ``solve`` finds by this method or, failing that, with four times the segments."""
        try:
            return solve(self)
        except ConvergenceError as error:
            if isinstance(error, CameToRest) or self.segments == PIECES:
                raise
        return solve(replace(self, segments=min(4 * self.segments, PIECES)))


class Shooting:
    """The orbits of a family on fixed meshes that have the symmetry ``kind``.

    The unknowns w are the states at which the segments start, the logarithm of the shot's duration,
    and the parameter's coordinate. A point z of a branch is the shot's outline, and then w.
    ``dt`` is a time step that suits the first orbit.
    """

    def __init__(
        self, family: Family, numerics: Numerics, kind: str, method: Method, dt: float = math.inf
    ) -> None:
        self.family, self.numerics, self.kind, self.method = family, numerics, kind, method
        self.flow = lru_cache(3)(lambda coordinate: FlowMap(family.at(coordinate), numerics))
        self.first = first = self.flow(family.start)
        self.preconditioner, self._dt = Preconditioner(), dt
        self._scale = first.scale / math.sqrt(method.segments)

    def pack(self, starts: Array, *others: float) -> Array:
        """The w of ``starts``, with axes (segment, opinion, age), and two ``others``."""
        return np.append(self._scale * starts, others)

    def starts(self, w: Array) -> Array:
        """The states in ``w``."""
        return w[:-2].reshape(-1, *self._scale.shape) / self._scale

    @staticmethod
    def seen(z: Array) -> Array:
        """``z`` in coordinates where the ordinary scalar product is the right one."""
        return np.append(z[:OUTLINE], z[-2:])

    def start(self, sketch: Sketch, direction: float = 1.0) -> "Loop":
        """The orbit next to ``sketch`` at the family's own model, headed in ``direction``."""
        flow, segments = self.first, self.method.segments
        stride = len(sketch.states) // segments
        states = sketch.states[::stride] if stride else sketch.states
        starts = np.array([flow.proper(flow.opinions(state), self.kind) for state in states])
        if len(starts) < segments:
            with np.errstate(all="ignore"):
                shot = flow.shoot(starts, sketch.duration, self._steps(sketch.duration), self.kind)
            starts = shot.starts[:: PIECES // segments]
        w = self.pack(starts, math.log(sketch.duration), self.family.start)
        heading = np.append(np.zeros(OUTLINE + w.size - 1), direction)
        return self._solve(w, None, heading, same_parameter=True)

    def correct(self, guess: Array, heading: Array, same_parameter: bool = False) -> "Loop":
        """The orbit on the plane through ``guess`` at right angles to ``heading``, in its phase.

        With ``same_parameter`` the plane is that of the guess's parameter instead.

        Raises:
            ConvergenceError: Newton's method fails, or falls onto a steady state.
        """
        return self._solve(guess[OUTLINE:], self.seen(guess), heading, same_parameter)

    def _solve(
        self, w: Array, anchor: Array | None, heading: Array, same_parameter: bool
    ) -> "Loop":
        normal = None if same_parameter else unit(self.seen(heading))
        try:
            with np.errstate(all="ignore"):  # a diverging iteration is reported
                equations, iterations = self._newton(w, anchor, normal)
                while True:  # only a closed orbit shows the error of its steps
                    shot = equations.shot
                    self._dt = equations.flow.fitting_dt(shot.dt, shot.error)
                    if self.numerics.dt or shot.error <= self.numerics.step_tol:
                        return Loop(self, equations, heading, iterations)
                    equations = self._newton(equations.w, anchor, normal)[0]
        except InputError as error:
            raise ConvergenceError(f"the branch leaves the valid models: {error}") from None

    def _steps(self, duration: float, flow: FlowMap | None = None) -> int:
        """The number of steps in each piece."""
        numerics, longest = self.numerics, (flow or self.first).longest_dt
        # A small orbit has small errors with any steps, but its period does not.
        fewest = (
            0 if numerics.dt else 3 * numerics.step_tol ** (-1 / max(numerics.stepper.order, 2))
        )
        return math.ceil(max(duration / min(self._dt, self.method.room * longest), fewest) / PIECES)

    def _newton(
        self, guess: Array, anchor: Array | None, normal: Array | None
    ) -> tuple["Equations", int]:
        method, steps, residuals = self.method, 0, list[float]()

        def linearise(w: Array) -> Equations:
            nonlocal steps  # kept while they are stable, as other steps give another map
            flow, duration = self.flow(w[-1]), math.exp(w[-2])
            if duration > PIECES * steps * flow.longest_dt:
                steps = self._steps(duration, flow)
            return Equations(self, w, steps, anchor, normal)

        def length(step: Array) -> float:
            moves = [np.linalg.norm(self.first.features(u)) for u in self.starts(step)]
            return float(np.linalg.norm([max(moves), *step[-2:]]))

        def confine(step: Array) -> Array:
            return np.append(step[:-1], 0.0) if normal is None else step

        newton = replace(method.newton, aim=method.residual_tol, preconditioner=self.preconditioner)
        iterates = newton.iterates(linearise, guess, length, confine)
        for iteration, (_, equations) in enumerate(islice(iterates, method.most_iterations)):
            residuals.append(equations.distance)
            if equations.amplitude < method.least_amplitude:
                raise CameToRest("Newton's method falls onto a steady state", residuals)
            if equations.distance <= method.residual_tol:
                if equations.gap > method.pinning:
                    raise ConvergenceError("the pattern drifts round the circle as it swings")
                return equations, iteration
            if iteration > 1 and not equations.distance < method.progress * residuals[-3]:
                break
        raise ConvergenceError(
            f"Newton's method does not close the orbit (the gap was {min(residuals):.1e} at best)",
            residuals,
        )


class Loop:
    """An orbit on fixed meshes, as a point of a branch that runs along ``heading``.

    Attributes:
        corrector: The problem that it solves.
        equations: Those at the solution.
        iterations: The Newton steps that it took.
        check: What is known of its error, once it has been checked.
    """

    def __init__(
        self, corrector: Shooting, equations: Equations, heading: Array, iterations: int
    ) -> None:
        self.corrector, self.equations, self.iterations = corrector, equations, iterations
        self.flow, self.shot = equations.flow, equations.shot
        self.z = np.append(self.shot.outline, equations.w)
        self.value, self.duration = corrector.family.value(self.z[-1]), math.exp(self.z[-2])
        self.shots = 2 if corrector.kind == MIRRORED else 1
        self.period, self._heading = self.shots * self.duration, heading
        self.check: Check | None = None

    @cached_property
    def tangent(self) -> Array:
        """The unit tangent, in the direction of travel."""
        shooting, equations, step = self.corrector, self.equations, self._heading[OUTLINE:]
        # The heading is nearly the answer, so only the rest is solved for.
        rhs = np.append(-equations.jacobian(step)[:-1], 0.0)
        step = step + Recycler(equations.jacobian, rhs.size, shooting.preconditioner).solve(
            rhs, 1e-3
        )
        tangent = np.append(equations.response(step)[1], step)
        seen = shooting.seen(tangent)
        return tangent / math.copysign(np.linalg.norm(seen), seen @ shooting.seen(self._heading))

    @cached_property
    def swing(self) -> Array:
        """The outline, less that of the mean over a period."""
        return self.shot.outline - outline([self.flow.features(self.equations.centre)] * 2)

    @cached_property
    def multipliers(self) -> list[Multiplier]:
        """The Floquet multipliers that grow, the trivial one, and the first that decay."""
        return Floquet().of(self)

    def at(self, times: Array) -> list[Array]:
        """u at ``times``, in units of the shot's duration. Rising times cost one shot at most."""
        found, known = [], dict[float, Array]()
        place, u = math.inf, self.shot.starts[0]
        for time in times:
            wraps, pieces = divmod(round(float(time) * PIECES, 9), PIECES)
            if (pieces := round(pieces, 9)) not in known:
                if not int(pieces) <= place <= pieces:
                    place, u = int(pieces), self.shot.starts[int(pieces)]
                if steps := math.ceil((pieces - place) * self.shot.steps - 1e-6):
                    dt = (pieces - place) * self.shot.steps * self.shot.dt / steps
                    u = self.flow.proper(self.flow.run(u, dt, steps), self.corrector.kind)
                place, known[pieces] = pieces, u
            found.append(self.equations.closed(known[pieces]) if wraps % 2 else known[pieces])
        return found

    def on(
        self, numerics: Numerics, same_parameter: bool = False, method: Method | None = None
    ) -> "Loop":
        """The same place of the branch on other meshes, or by another ``method``."""
        own, method = self.corrector, method or self.corrector.method
        if (numerics, method) == (own.numerics, own.method):
            return self
        longer = (numerics.step_tol / own.numerics.step_tol) ** (1 / max(numerics.stepper.order, 2))
        dt = longer * self.flow.fitting_dt(self.shot.dt, self.shot.error)
        other = Shooting(own.family, numerics, own.kind, method, dt)
        flow, starts = other.first, self.shot.starts[:: PIECES // method.segments]
        starts = np.array([flow.proper(flow.carried(u, self.flow), own.kind) for u in starts])
        heading = self.tangent if own.family.names else self._heading
        changes = np.zeros_like(starts)  # they only start the search for the tangent
        changes[0] = flow.confined(
            flow.carried(own.starts(heading[OUTLINE:])[0], self.flow), own.kind
        )
        guess = np.append(self.shot.outline, other.pack(starts, *self.z[-2:]))
        heading = np.append(heading[:OUTLINE], other.pack(changes, *heading[-2:]))
        return other.correct(guess, heading, same_parameter)

    @property
    def symmetry(self) -> str:
        """Its symmetry, or on a circle that can turn the kind of wave."""
        if self.equations.travels:
            return "travelling wave"
        if self.equations.turn is not None and self.corrector.kind in (EVEN, MIRRORED):
            return "standing wave"
        return self.corrector.kind
