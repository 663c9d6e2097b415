"""The log-likelihood as a smooth function of the parameters, and its maximum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from femage.analysis.fitting.answers import Answers
from femage.analysis.fitting.parameters import Parameters
from femage.errors import ConvergenceError
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.steady import Search

#: Gains in log-likelihood below this are not worth a new search.
NEGLIGIBLE = 0.02

_DIFFERENCE = 1e-4
_RESIDUAL_TOL = 1e-9
_MOST_ITERATIONS = 80
_MOST_STEPS = 40


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point, its steady state, the log-probability of each answer, and their weighted sum."""

    point: Array
    state: State
    terms: Array
    score: float


@dataclass(frozen=True)
class Likelihood:
    """The likelihood on fixed meshes: with meshes that followed the parameters it would jump."""

    answers: Answers
    parameters: Parameters
    numerics: Numerics

    def at(self, point: Array, guess: Any, max_iterations: int = _MOST_ITERATIONS) -> Candidate:
        """The steady state at ``point`` that is reached from ``guess``, or a ConvergenceError."""
        model = self.parameters.at(point)
        search = Search(model, guess, residual_tol=_RESIDUAL_TOL, max_iterations=max_iterations)
        state = search.solve(self.numerics).state
        terms = self.answers.log_probabilities(state)
        return Candidate(point, state, terms, float(self.answers.weights @ terms))

    def attempt(self, point: Array, guess: Any) -> Candidate | None:
        """As :meth:`at`, with None where no steady state is found."""
        try:
            return self.at(point, guess)
        except ConvergenceError:
            return None

    def nudged(self, here: Candidate, axes: Array) -> list[Candidate]:
        """The candidates a hair from ``here``, along the rows ``axes`` of the identity."""
        # r1 steps down and r2 up, so that r1 ≤ r2 holds. The others stay in their ranges.
        names, room = self.parameters.names, self.parameters.bounds[1] - here.point
        down = [
            name == "r1" or (name != "r2" and left < _DIFFERENCE)
            for name, left in zip(names, room, strict=True)
        ]
        signs = np.where(down, -1, 1)
        return [self.at(here.point + _DIFFERENCE * signs * axis, here.state) for axis in axes]

    def slopes(self, here: Candidate, axes: Array) -> Array:
        """The derivatives of ``here.terms`` along ``axes``."""
        nearby = self.nudged(here, axes)
        return np.array([(n.terms - here.terms) / (n.point - here.point).sum() for n in nearby])

    def information(self, slopes: Array) -> Array:
        """The Fisher information, estimated from the outer products of the ``slopes``."""
        return (slopes * self.answers.weights) @ slopes.T

    def scatter(self, slopes: Array) -> Array:
        """The covariance of the gradient between surveys: the information, if weights are equal."""
        return (slopes * self.answers.squares) @ slopes.T

    def climb(self, start: Candidate, fixed: int | None = None) -> Candidate:
        """The nearest maximum, along the branch of ``start``, with the parameter ``fixed`` held."""
        axes = np.delete(np.eye(start.point.size), [] if fixed is None else fixed, axis=0)
        if not axes.size:
            return start
        slopes = self.slopes(start, axes)
        gradient = slopes @ self.answers.weights
        # In these coordinates the first step is one of Fisher scoring, and at most a factor e.
        damping = max(float(np.linalg.norm(gradient)), 0.1) * np.eye(len(axes))
        scaling = np.linalg.inv(np.linalg.cholesky(self.information(slopes) + damping))
        directions = scaling @ axes
        best = last = start

        def loss(z: Array) -> float:
            nonlocal best, last
            point = self.parameters.feasible(start.point + z @ directions, fixed)
            found = self.attempt(point, best.state) if z.any() else start
            if found is None:
                return start.score - best.score + 10  # uphill, so the line search turns back
            last, best = found, max(best, found, key=lambda candidate: candidate.score)
            return start.score - found.score

        def loss_gradient(z: Array) -> Array:  # asked for at the point of the last loss
            return -scaling @ (
                self.slopes(last, axes) @ self.answers.weights if z.any() else gradient
            )

        rows = np.vstack([axes, self.parameters.ordering])
        low, high = (self.parameters.bounds - start.point) @ axes.T
        room = [*low, -self.parameters.ordering @ start.point], [*high, np.inf]
        outcome = minimize(
            loss,
            np.zeros(len(axes)),
            jac=loss_gradient,
            method="SLSQP",
            constraints=LinearConstraint(rows @ directions.T, *room),
            options={"ftol": 2e-4, "maxiter": _MOST_STEPS},
        )
        if not outcome.success and best.score > start.score + NEGLIGIBLE:
            return self.climb(best, fixed)
        return best
