"""Time steps, and the control of their length.

Steps take no notice of the output times. A frame is one extra step from the last point before it.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femage import limits
from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.age.space import AgeSpace
from femage.errors import ConvergenceError, InputError
from femage.linalg.threads import working_on
from femage.model.functions import UserFunction
from femage.model.kernels import SameAge
from femage.model.model import Model
from femage.polynomials.approximation import without_slivers
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import resampled
from femage.polynomials.quadrature import merged
from femage.solution.state import State
from femage.solvers import first_population
from femage.solvers.discretisation import Discretisation
from femage.solvers.dynamics import Dynamics
from femage.solvers.numerics import Numerics
from femage.solvers.schedule import Schedule

_SAFETY = 0.9
_MOST_GROWTH, _MOST_SHRINKAGE = 4.0, 0.2
_MOST_REJECTIONS_IN_A_ROW = 60
_BLOWN_UP = 100  # a density has L1 norm 1; far more is a growing oscillation
_YOUNG_SHARE = 0.25  # of its full width, from which a first cell takes whole fixed steps
_CHANGING = ("open_cells", "cohorts", "opened", "seed_width", "has_leaders")  # of Generations


@dataclass(frozen=True, eq=False)
class Moment:
    """The unknowns ``u`` at the time ``t``, on the cells of ``generations``."""

    t: float
    generations: Generations
    u: Array


class March:
    """A run up to ``t_end``. Its steps end on every event, and take no notice of output times.

    Args:
        model: What is solved.
        numerics: How.
        t_end: The last time.
        start: The first state. Default: ρ0 at t = 0.
        source: A source term. It keeps everyone in one generation.
        events: Times at which a function jumps, beside those that are found.

    Attributes:
        at_rest: Whether the start is steady on these meshes, and so needs no generation of its own.
    """

    def __init__(
        self,
        model: Model,
        numerics: Numerics,
        t_end: float,
        start: State | None = None,
        source: UserFunction | None = None,
        events: ArrayLike = (),
    ) -> None:
        self.numerics, self._source = numerics, source
        self._discrete = discrete = Discretisation(model, numerics)
        self._t_start = t = start.time if start else 0.0
        self.steps = self.rejected_steps = 0
        stable = numerics.stable_dt(model)
        self._dt = self._longest = numerics.dt or min(stable, numerics.max_dt or math.inf)
        if self._dt > stable:
            raise InputError(
                f"dt = {self._dt:g} is unstable with explicit ageing on these age cells; "
                f"give at most {0.995 * stable:.3g}, or take an implicit stepper"
            )
        steps = (t_end - t) / self._longest
        limits.require_within("time steps", steps, limits.MAX_STEPS, "shorten t_end or raise dt")
        # What goes wrong in the seed of a first cell fades like the square of its share.
        self._seed_share = min(math.sqrt(numerics.step_tol), 0.1)
        self._start = start = start and first_population.represented(discrete, start)
        self._profile: AgeProfile = discrete.stationary
        if source is None:
            self._profile = first_population.age_profile(discrete, start, numerics.data_tol)
        # Those who hear their own age alone hear more on one side of a step in π, for life.
        same_age = isinstance(model.age_kernel, SameAge)
        steps_in_age = self._profile.steps if same_age else np.empty(0)
        self._schedule = Schedule(discrete, (t, float(t_end)), source, events, steps_in_age)
        self._rounding, self.at_rest = self._schedule.rounding, False
        self._last = self._now = self._limited(self._first_moment(start, steps_in_age))

    def _first_moment(self, start: State | None, steps_in_age: Array) -> Moment:
        discrete, mesh, t = self._discrete, self._discrete.age_space, self._t_start
        if self._source is not None:
            u: Array = (
                discrete.project(start or discrete.model.parts.first_population) / discrete.people
            )
            return Moment(t, discrete.one_generation, u)
        space, opinions = self._first_opinions(start)
        on_mesh = Moment(
            t,
            discrete.one_generation,
            resampled(opinions, space.edges, space.unit_nodes, mesh.nodes),
        )
        if not discrete.model.ageing_rate:
            return on_mesh
        if start is not None and not steps_in_age.size and space == self._state(on_mesh).age_space:
            self.at_rest = self._is_at_rest(on_mesh)
        if self.at_rest:
            return on_mesh
        edges, u = first_population.cohorts(discrete, space, opinions, steps_in_age)
        return self._opened(Moment(t, discrete.one_generation, u), edges)

    def _first_opinions(self, start: State | None) -> tuple[AgeSpace, Array]:
        return first_population.opinions_given_age(self._discrete, start)

    def _is_at_rest(self, moment: Moment) -> bool:
        """Whether it changes so little while a cell is crossed that no kink is worth an edge."""
        mesh, dynamics = self._discrete.age_space, self._dynamics(moment)
        crossing = mesh.widths.repeat(mesh.degree + 1) / self._discrete.model.ageing_rate
        change = dynamics.size(dynamics.rate(moment.t, moment.u) * crossing)
        return change <= 10 * self.numerics.step_tol

    @property
    def t(self) -> float:
        """How far the steps have come."""
        return self._now.t

    def advance(self, time: float) -> State:
        """The solution at ``time``, which is no earlier than the start of the last step."""
        if self._start is not None and time == self._t_start:
            return self._start  # so that a run from this frame is the same run
        moment, space = self._moment_at(time), self._discrete.opinion_space
        masses = np.abs(space.weights @ moment.u)
        if not (space.lumps @ np.abs(moment.u) <= _BLOWN_UP * (1 + masses)).all():
            raise self._failure("the solution has blown up")
        return self._state(self._limited(dataclasses.replace(moment, t=float(time))))

    def _moment_at(self, time: float) -> Moment:
        while not self.has_reached(time):
            self.step()
        if self.t <= time + self._rounding:
            return self._now
        last = self._last  # a step aside, from which the run does not go on
        return Moment(time, last.generations, self._try(last, time - last.t)[0])

    def _state(self, moment: Moment) -> State:
        return self._discrete.state(moment.u, moment.generations, self._profile, moment.t)

    def has_reached(self, time: float) -> bool:
        """Whether :meth:`advance` needs no further step to give the solution at ``time``."""
        return self.t >= time - self._rounding

    @property
    def smooth_edges(self) -> Array:
        """The inner edges of the mesh across which the true solution has no jump now."""
        model, edges = self._discrete.model, self._discrete.age_space.edges
        inner = edges[1 : self._now.generations.open_cells]
        if model.ageing_rate:
            return inner
        gaps = np.abs(inner[:, None] - model.parts.age_jumps).min(axis=1, initial=np.inf)
        return inner[gaps > 1e-9 * np.ptp(edges)]

    def step(self) -> None:
        """Take one accepted step."""
        moment = self._rearranged(self._now)
        t, generations = moment.t, moment.generations
        target = min(self._schedule.next_stop(t), generations.next_change)
        if t < generations.end_of_seed - self._rounding:
            target = min(target, generations.end_of_seed)
        if fixed := self.numerics.dt is not None:
            target = min(target, nominal := self._schedule.next_multiple(t, self._dt))
        longest = self._stretching_dt(moment)
        for rejections in range(_MOST_REJECTIONS_IN_A_ROW):
            # Equal steps up to the target: a last sliver would waste a step.
            remaining = max(1, math.ceil((target - t) / min(self._dt, longest) - 1e-9))
            dt = (target - t) / remaining
            if remaining > 1 and t + dt == t:
                break
            u, error = self._try(moment, dt)
            if self._accept(dt, error, after_rejection=rejections > 0):
                self._last = moment
                self._now = Moment(target if remaining == 1 else t + dt, generations, u)
                self.steps += self.has_reached(nominal) if fixed else 1
                return
            self.rejected_steps += 1
        raise self._failure("the time step has shrunk to nothing")

    def _stretching_dt(self, moment: Moment) -> float:
        """The longest step for the cell that stretches. A young one grows in proportion."""
        generations = moment.generations
        if generations.is_single:
            return math.inf
        bound = self._discrete.ageing.stretch_bound(generations, moment.t)
        stable = self.numerics.stepper.stability_limit / bound
        if generations.open_cells > 1:
            return stable
        # A fixed step shrinks with the cell too, so that halving it halves every step.
        young = _YOUNG_SHARE * generations.seed_width / self._seed_share
        per_width = min(1 / generations.rate, (self.numerics.dt or math.inf) / young)
        return min(stable, generations.stretched_width(moment.t) * per_width)

    def _rearranged(self, moment: Moment) -> Moment:
        """``moment`` on the cells that the next step needs."""
        t, generations, u = moment.t, moment.generations, moment.u
        if t >= generations.next_change - self._rounding:
            generations, u = generations.changed(t, u, self._discrete.ageing.is_linear)
        moment = Moment(t, *generations.without_the_dead(t, u))
        if self._schedule.opens_at(t):
            moment = self._opened(moment, moment.generations.edges(t))
        return self._limited(moment)

    def _limited(self, moment: Moment) -> Moment:
        if self._discrete.ageing.is_linear:
            return moment
        return dataclasses.replace(moment, u=self._dynamics(moment).limited(moment.t, moment.u))

    def _opened(self, moment: Moment, edges: Array) -> Moment:
        t, generations = moment.t, moment.generations
        until = self._schedule.next_opening(t)
        width = min(generations.mesh.widths[0], generations.rate * (until - t) or math.inf)
        seed = self._seed_share * width
        u, own, mesh = moment.u, edges, generations.mesh
        if (crossing := self._schedule.crossing_edges(t)).size:
            edges = without_slivers(merged(own, crossing))
            u = resampled(u, own, mesh.unit_nodes, AgeSpace(edges, mesh.degree).nodes)
        opened = Moment(t, *generations.reopened(edges, t, u, seed))
        # The parents can be counted only now that the cells are known. The new cell is empty.
        inflow = self._dynamics(opened).inflow(t, opened.u)
        opened.u[:, : opened.generations.open_columns] = inflow[:, None]
        return opened

    def _dynamics(self, moment: Moment) -> Dynamics:
        return Dynamics(self._discrete, self._source, **self._setting(moment))

    def _setting(self, moment: Moment) -> dict[str, Any]:
        return {
            "profile": self._profile,
            "generations": moment.generations,
            "start": moment.t,
            "between_jumps": self._schedule.between_jumps(moment.t),
        }

    def _try(self, moment: Moment, dt: float) -> tuple[Array, float]:
        """A step from ``moment``, and the size of its error."""
        dynamics = self._dynamics(moment)
        # A step that overflows is rejected.
        with np.errstate(all="ignore"), working_on(moment.u.size):
            u, error = self.numerics.stepper.step(dynamics, moment.t, moment.u, dt)
            return u, dynamics.size(error) if math.isfinite(u.sum()) else math.inf

    def _accept(self, dt: float, error: float, after_rejection: bool) -> bool:
        """Judge a step of length ``dt``, and choose the next."""
        if self.numerics.dt is not None:
            if not math.isfinite(error):
                raise self._failure("the solution is no longer finite")
            return True
        ratio = error / self.numerics.step_tol if math.isfinite(error) else math.inf
        factor = _SAFETY * max(ratio, 1e-12) ** (-1 / max(self.numerics.stepper.order, 2))
        proposal = dt * min(max(factor, _MOST_SHRINKAGE), 1 if after_rejection else _MOST_GROWTH)
        if factor >= _MOST_GROWTH and math.isfinite(self._dt):
            proposal = max(proposal, self._dt)  # an event cut this step short
        self._dt = min(proposal, self._longest)
        return ratio <= 1

    def _failure(self, what: str) -> ConvergenceError:
        return ConvergenceError(
            f"{what} at t = {self.t:g}; refine the opinion cells, or change dt or step_tol"
        )

    def checkpoint(self) -> dict[str, Any]:
        """All that the next steps and outputs depend on."""
        kept: dict[str, Any] = {
            "dt": self._dt,
            "steps": self.steps,
            "rejected_steps": self.rejected_steps,
        }
        for name, moment in (("last", self._last), ("now", self._now)):
            parts = {"t": moment.t, "u": moment.u}
            parts |= {field: getattr(moment.generations, field) for field in _CHANGING}
            kept |= {f"{name}_{field}": value for field, value in parts.items()}
        return kept

    def restore(self, kept: Mapping[str, Any]) -> None:
        """Go on from a :meth:`checkpoint`."""

        def moment(name: str) -> Moment:
            cells = (kept[f"{name}_{field}"] for field in _CHANGING)
            generations = Generations(
                self._discrete.age_space, self._discrete.model.ageing_rate, *cells
            )
            return Moment(float(kept[f"{name}_t"]), generations, kept[f"{name}_u"])

        self._last, self._now, self._dt = moment("last"), moment("now"), float(kept["dt"])
        self.steps, self.rejected_steps = int(kept["steps"]), int(kept["rejected_steps"])
