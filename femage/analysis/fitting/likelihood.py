"""The log-likelihood as a smooth function of the parameters, and its maximum."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from femage.accuracy.estimate import IN_SPACE
from femage.analysis.fitting.answers import Answers, Reading
from femage.analysis.fitting.parameters import Parameters
from femage.analysis.fitting.penalty import NO_PENALTY, Penalty
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solvers.numerics import Numerics
from femage.solvers.steady import Search

#: Gains in log-likelihood below this are not worth a new search.
NEGLIGIBLE = 0.02
#: Added to the information, it keeps what the data hardly see from running off in one step.
LEAST_DAMPING = 0.1

_DIFFERENCE = 1e-4
_RESIDUAL_TOL = 1e-9
_MOST_ITERATIONS = 80
_PATIENCE = 5  # further ascents, at the pace of the last
_LEAST_INFORMATION = 1e-3  # keeps the covariance finite along a flat direction


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point, with its state (of a run: at each wave) and the log-probability of each answer.

    The ``score`` is the weighted sum of those, less the penalty.
    """

    point: Array
    state: Any
    terms: Array
    score: float


@dataclass(frozen=True)
class Likelihood:
    """That of a steady state, on fixed meshes: with meshes that followed it, it would jump."""

    answers: Answers
    parameters: Parameters
    numerics: Numerics
    penalty: Penalty = NO_PENALTY

    solution: ClassVar[str] = "steady state"
    may_have_rivals: ClassVar[bool] = True
    #: The directions in which the solution is discretised.
    directions: ClassVar[tuple[str, ...]] = IN_SPACE
    #: A climb ends at this gain, and after so many steps starts anew with fresh information.
    tolerance: ClassVar[float] = 2e-4
    most_steps: ClassVar[int] = 40

    def at(self, point: Array, guess: Any, max_iterations: int = _MOST_ITERATIONS) -> Candidate:
        """The steady state at ``point`` that is reached from ``guess``, or a ConvergenceError."""
        search = Search(
            self.model_at(point), guess, residual_tol=_RESIDUAL_TOL, max_iterations=max_iterations
        )
        return self.scored(point, search.solve(self.numerics).state)

    def model_at(self, point: Array) -> Model:
        """Values that the model takes one by one it may still refuse together."""
        try:
            return self.parameters.at(point)
        except InputError as error:
            raise ConvergenceError(f"the fit has left the valid models: {error}") from None

    def scored(self, point: Array, state: Any) -> Candidate:
        """The candidate whose solution is ``state``."""
        terms = self.answers.log_probabilities(state)
        score = float(self.answers.weights @ terms) - self.penalty(point)
        return Candidate(point, state, terms, score)

    def attempt(self, point: Array, guess: Any) -> Candidate | None:
        """As :meth:`at`, with None where no solution is found."""
        try:
            return self.at(point, guess)
        except ConvergenceError:
            return None

    def checked(self, here: Candidate) -> "Likelihood":
        """This likelihood, or a mended one if its derivatives at ``here`` are not to be trusted."""
        return self

    def derivatives(self, here: Candidate, axes: Array, read: Reading) -> Array:
        """Those of ``read(here.state)`` along the rows ``axes`` of the identity."""
        steps = _DIFFERENCE * self.parameters.nudge_signs(here.point, _DIFFERENCE) * axes
        known = read(here.state)
        return np.array(
            [(read(self.at(here.point + s, here.state).state) - known) / s.sum() for s in steps]
        )

    def slopes(self, here: Candidate, axes: Array) -> Array:
        """The derivatives of ``here.terms`` along ``axes``."""
        steps = _DIFFERENCE * self.parameters.nudge_signs(here.point, _DIFFERENCE) * axes
        return np.array(
            [(self.at(here.point + s, here.state).terms - here.terms) / s.sum() for s in steps]
        )

    def gradient(self, here: Candidate, axes: Array, slopes: Array | None = None) -> Array:
        """That of the score along ``axes``."""
        slopes = self.slopes(here, axes) if slopes is None else slopes
        return slopes @ self.answers.weights - axes @ self.penalty.gradient(here.point)

    def prior(self, size: int) -> Array:
        """What the penalty adds to the information."""
        return self.penalty.matrix + _LEAST_INFORMATION * np.eye(size)

    def information(self, slopes: Array) -> Array:
        """The Fisher information, estimated from the outer products of the ``slopes``."""
        return (slopes * self.answers.weights) @ slopes.T

    def scatter(self, slopes: Array) -> Array:
        """The covariance of the gradient between surveys: the information, if weights are equal."""
        return (slopes * self.answers.squares) @ slopes.T

    def climb(
        self, start: Candidate, fixed: int | None = None, rival: float = -np.inf
    ) -> Candidate:
        """The nearest maximum, along the branch of ``start``, with the parameter ``fixed`` held.

        It gives up, with a ConvergenceError, once it is too slow ever to reach a ``rival`` score.
        """
        while True:
            best, arrived = self.ascend(start, fixed)
            if arrived or (gain := best.score - start.score) <= NEGLIGIBLE:
                return best
            if best.score + _PATIENCE * gain < rival:
                raise ConvergenceError("the climb is hopelessly far behind")
            start = best

    def ascend(self, start: Candidate, fixed: int | None = None) -> tuple[Candidate, bool]:
        """At most ``most_steps`` towards it, and whether they have arrived."""
        axes = np.delete(np.eye(start.point.size), [] if fixed is None else fixed, axis=0)
        if not axes.size:
            return start, True
        slopes = self.slopes(start, axes)
        gradient = self.gradient(start, axes, slopes)
        # In these coordinates the first step is one of Fisher scoring, and at most a factor e.
        curvature = self.information(slopes) + axes @ self.prior(start.point.size) @ axes.T
        damping = LEAST_DAMPING * np.eye(len(axes))
        while np.abs(np.linalg.solve(curvature + damping, gradient)).max() > 1:
            damping *= 2
        scaling = np.linalg.inv(np.linalg.cholesky(curvature + damping))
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
            return -scaling @ (self.gradient(last, axes) if z.any() else gradient)

        rows = np.vstack([axes, self.parameters.ordering])
        low, high = (self.parameters.bounds - start.point) @ axes.T
        room = [*low, -self.parameters.ordering @ start.point], [*high, np.inf]
        outcome = minimize(
            loss,
            np.zeros(len(axes)),
            jac=loss_gradient,
            method="SLSQP",
            constraints=LinearConstraint(rows @ directions.T, *room),
            options={"ftol": self.tolerance, "maxiter": self.most_steps},
        )
        return best, bool(outcome.success)
