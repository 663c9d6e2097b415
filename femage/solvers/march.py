"""Time steps, and the control of their length."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from femage import limits
from femage.errors import ConvergenceError, InputError
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.solution.state import State
from femage.solvers.discretisation import Discretisation
from femage.solvers.dynamics import Dynamics
from femage.solvers.numerics import Numerics

_SAFETY = 0.9
_MOST_GROWTH, _MOST_SHRINKAGE = 4.0, 0.2
_MOST_REJECTIONS_IN_A_ROW = 60
_BLOWN_UP = 100  # a density has L1 norm 1; far more is a growing oscillation


class March:
    """A solution at time ``t`` that can be advanced. Steps end exactly on the times asked for."""

    def __init__(
        self,
        model: Model,
        numerics: Numerics,
        start: State | None = None,
        source: UserFunction | None = None,
    ) -> None:
        self.model, self.numerics = model, numerics
        self._on = Discretisation(model, numerics)
        self._dynamics = Dynamics(self._on, source)
        self.t, self._u = (
            start.time if start else 0.0,
            self._on.project(start or model.parts.first_population),
        )
        self.steps = self.rejected_steps = 0
        bound = self._dynamics.ageing_rate_bound
        self.stable_dt = numerics.stepper.stability_limit / bound if bound else math.inf
        self._dt = self._longest = numerics.dt or min(self.stable_dt, numerics.max_dt or math.inf)
        if self._dt > self.stable_dt:
            raise InputError(
                f"dt = {self._dt:g} is unstable with explicit ageing on these age cells; "
                f"give at most {0.995 * self.stable_dt:.3g}, or take an implicit stepper"
            )

    def require_affordable(self, t_end: float) -> None:
        """Refuse a run that would need too many steps even at the longest ones allowed."""
        steps = (t_end - self.t) / self._longest
        limits.require_within("time steps", steps, limits.MAX_STEPS, "shorten t_end or raise dt")

    def state(self) -> State:
        """The solution now."""
        state = self._on.state(self._u, self.t)
        size = state.opinion_space.weights @ np.abs(self._u) @ state.age_space.weights
        if size > _BLOWN_UP * max(1, abs(state.mass())):
            raise self._failure("the solution has blown up")
        return state

    def checkpoint(self) -> dict[str, Any]:
        """All that the next steps depend on."""
        counts = {"steps": self.steps, "rejected_steps": self.rejected_steps}
        return {"t": self.t, "u": self._u, "dt": self._dt, **counts}

    def restore(self, kept: Mapping[str, Any]) -> None:
        """Go on from a :meth:`checkpoint`."""
        self.t, self._u, self._dt = float(kept["t"]), kept["u"], float(kept["dt"])
        self.steps, self.rejected_steps = int(kept["steps"]), int(kept["rejected_steps"])

    def advance(self, target: float) -> State:
        """The solution at the later time ``target``."""
        while self.t < target:
            self.step_towards(target)
        return self.state()

    def step_towards(self, target: float) -> None:
        """Take one accepted step."""
        for rejections in range(_MOST_REJECTIONS_IN_A_ROW):
            # Equal steps up to the target: a last sliver would waste a step.
            remaining = max(1, math.ceil((target - self.t) / self._dt - 1e-9))
            dt = (target - self.t) / remaining
            if remaining > 1 and self.t + dt == self.t:
                break
            with np.errstate(all="ignore"):  # a step that overflows is rejected below
                u, error = self.numerics.stepper.step(self._dynamics, self.t, self._u, dt)
                size = self._dynamics.size(error) if math.isfinite(u.sum()) else math.inf
            if self._accept(dt, size, after_rejection=rejections > 0):
                self.t, self._u = (float(target) if remaining == 1 else self.t + dt), u
                self.steps += 1
                return
            self.rejected_steps += 1
        raise self._failure("the time step has shrunk to nothing")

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
            proposal = max(proposal, self._dt)  # an output time cut this step short
        self._dt = min(proposal, self._longest)
        return ratio <= 1

    def _failure(self, what: str) -> ConvergenceError:
        return ConvergenceError(
            f"{what} at t = {self.t:g}; refine the opinion cells, or change dt or step_tol"
        )
