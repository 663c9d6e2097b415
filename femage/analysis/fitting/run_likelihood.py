"""The likelihood of a repeated survey under a run from t = 0, with derivatives by sensitivities."""

import dataclasses
import math
import operator
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femage.accuracy.estimate import DIRECTIONS
from femage.analysis.fitting.answers import Reading
from femage.analysis.fitting.likelihood import Candidate, Likelihood
from femage.errors import ConvergenceError, InputError
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.march import March
from femage.solvers.sensitivity import Directions, SensitiveMarch, has_sensitivities

_SMALL_STEP = 1e-7  # of a coordinate, for differences of the model's functions
_STEPS = (1e-8, 1e-3)  # for differences of whole runs, which the choice of time steps disturbs
_VISIBLE = 3e-4  # the change of a typical log-probability that those aim at
_AGREEING = 0.02
_MOST_SLOWDOWN = 30


@dataclass(frozen=True)
class RunLikelihood(Likelihood):
    """The run is solved anew from ρ0 at each point, so there is nothing to guess.

    Attributes:
        most_time_steps: A run that needs more is given up, as its parameters are far off.
        differenced: The parameters whose derivatives are differences of whole runs, each with its
            step. Sensitivities cannot follow one that moves the age cells or an event.
        times: Those of the states, if not the survey's.
    """

    most_time_steps: float = math.inf
    differenced: Mapping[int, float] = dataclasses.field(default_factory=dict)
    times: Array | None = None
    # Copies with another penalty share them, since they cost several runs.
    _last_slopes: deque[Any] = dataclasses.field(default_factory=lambda: deque(maxlen=2))

    solution = "run"
    may_have_rivals = False
    directions = DIRECTIONS
    tolerance = 2e-3
    most_steps = 3

    def at(self, point: Array, guess: Any = None, max_iterations: int = 0) -> Candidate:
        return self.scored(point, self.states(point))

    @property
    def _times(self) -> Array:
        return self.answers.times if self.times is None else self.times

    def states(self, point: Array) -> Sequence[State]:
        """The run at ``point``, at each wave."""
        try:
            march, states = March(self.model_at(point), self.numerics, self._times[-1]), []
            for time in self._times:
                while not march.has_reached(time):
                    march.step()
                    if march.steps > self.most_time_steps:
                        raise ConvergenceError("the run takes too many time steps")
                states.append(march.advance(time))
        except InputError as error:  # a function may go wrong only after t = 0
            if np.array_equal(point, self.parameters.start):
                raise
            raise ConvergenceError(f"the fit has left the valid models: {error}") from None
        return states

    def limited(self) -> "RunLikelihood":
        """A copy that gives up runs which take far more steps than that of the model itself."""
        march = March(self.model_at(self.parameters.start), self.numerics, self._times[-1])
        march.advance(self._times[-1])
        return dataclasses.replace(self, most_time_steps=_MOST_SLOWDOWN * (march.steps + 20))

    def checked(self, here: Candidate) -> "RunLikelihood":
        """With differences for each plain parameter whose sensitivity does not agree with one."""
        size, weights = here.point.size, self.answers.weights / self.answers.effective_size
        slopes, differenced = self.slopes(here, np.eye(size)), dict(self.differenced)
        for index in self.parameters.plain:
            typical = math.sqrt(weights @ slopes[index] ** 2)
            step = float(np.clip(_VISIBLE / (typical + 1e-300), *_STEPS))
            if index not in differenced and has_sensitivities(self.numerics):
                found = self._difference(here, index, step, self.answers.log_probabilities)
                gap = math.sqrt(weights @ (found - slopes[index]) ** 2)
                if gap <= _AGREEING * (typical + _VISIBLE):
                    continue
                step = float(np.clip(_VISIBLE / math.sqrt(weights @ found**2 + 1e-300), *_STEPS))
            differenced[index] = step
        if differenced.keys() == self.differenced.keys():
            return self
        return dataclasses.replace(self, differenced=differenced)

    def slopes(self, here: Candidate, axes: Array) -> Array:
        setting = here.state, self.numerics, self.differenced
        for *known, found in self._last_slopes:
            if all(map(operator.is_, known, setting)):
                return axes @ found
        found = self.derivatives(here, np.eye(here.point.size), self.answers.log_probabilities)
        self._last_slopes.append((*setting, found))
        return axes @ found

    def derivatives(self, here: Candidate, axes: Array, read: Reading) -> Array:
        wanted = [int(index) for index in axes.argmax(axis=1)]
        steps = self.differenced
        if not has_sensitivities(self.numerics):
            steps = dict.fromkeys(wanted, _STEPS[1]) | dict(steps)
        found = {i: self._difference(here, i, steps[i], read) for i in wanted if i in steps}
        if followed := [index for index in wanted if index not in steps]:
            parameters, model = self.parameters, self.model_at(here.point)
            units = parameters.slopes(here.point)
            small = _SMALL_STEP * units * parameters.nudge_signs(here.point, _SMALL_STEP)
            directions = Directions.of(model, {parameters.names[i]: small[i] for i in followed})
            by_value = self.sensitivities(here.point, directions, read)
            found |= {i: units[i] * row for i, row in zip(followed, by_value, strict=True)}
        return np.array([found[index] for index in wanted])

    def sensitivities(self, point: Array, directions: Directions, read: Reading) -> Array:
        """The derivatives of what is ``read`` in any ``directions``."""
        march = SensitiveMarch(self.model_at(point), self.numerics, self._times[-1], directions)
        states, changes = zip(*map(march.with_derivatives, self._times), strict=True)
        return read(states, changes=changes)

    def _difference(self, here: Candidate, index: int, step: float, read: Reading) -> Array:
        point, step = here.point.copy(), step * self.parameters.nudge_signs(here.point, step)[index]
        point[index] += step
        return (read(self.states(point)) - read(here.state)) / step
