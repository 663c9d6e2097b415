"""The error of an orbit, from the same orbit on other meshes; and refinement by it."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from femage.accuracy.controller import Controller, Trial
from femage.accuracy.estimate import Comparison, Estimate, Estimator, indicated
from femage.accuracy.resolution import complaints
from femage.analysis.orbits.shooting import Loop
from femage.errors import ConvergenceError
from femage.model.model import Model
from femage.solvers.numerics import Numerics

_TIMES = np.arange(64) / 64  # of a shot
#: The gap that is left in an orbit that serves for comparison alone.
ROUGH = 1e-7


@dataclass(frozen=True)
class Check:
    """What is known of an orbit's error.

    Attributes:
        twin: The same orbit on the numerics of ``comparison``, if it was found there.
        comparison: How the change between the two measures the error; None for a bare solve.
        error_estimate: The largest L1 error over the period, at any age.
        warnings: What looks under-resolved.
    """

    twin: Loop | None = None
    comparison: Comparison | None = None
    error_estimate: float | None = None
    warnings: tuple[str, ...] = ()


def checked(
    loop: Loop, numerics: Numerics, controller: Controller, same_parameter: bool = True
) -> Loop:
    """``loop`` on ``numerics``, or on what ``controller`` refines them to, with its ``check``."""
    problem = _Remeshing(loop, same_parameter)
    check = controller.solve(problem, numerics)
    problem.loop.check = check
    return problem.loop


@dataclass
class _Remeshing:
    """An orbit as a problem for the controller. Each solution is the next one's guess."""

    loop: Loop
    same_parameter: bool
    before: Loop = field(init=False)

    @property
    def model(self) -> Model:
        return self.loop.flow.model

    def solve(self, numerics: Numerics) -> Check:
        self._move(numerics)
        edges = np.array(numerics.age.cells[1:-1])
        states = map(self.loop.flow.state, self.loop.shot.starts)
        seen = reduce(Estimate.worse, (indicated(state, numerics, edges) for state in states))
        return Check(warnings=complaints(seen.error, seen.signs, numerics))

    def trial(self, numerics: Numerics, will_refine: Callable[[Trial], bool]) -> Trial[Check]:
        self._move(numerics)
        loop, estimate, twin = self.loop, Estimate(math.inf), None
        for finer in (False, True):  # next to a bifurcation, one of the two may have no such orbit
            comparison = Comparison.of(self.model, numerics, finer=finer)
            with contextlib.suppress(ConvergenceError):
                known = self.before.corrector.numerics == comparison.numerics
                twin = self.before if known else self._on(comparison.numerics, ROUGH)
                estimate = _estimate(loop, twin, comparison)
                break
        return Trial(numerics, Check(twin, comparison), estimate, loop.period, loop.shot.dt)

    def _move(self, numerics: Numerics) -> None:
        self.before = self.loop
        self.loop = self._on(numerics, self.loop.corrector.method.residual_tol)

    def _on(self, numerics: Numerics, residual_tol: float) -> Loop:
        method = replace(self.loop.corrector.method, residual_tol=residual_tol)
        return method.insisting(lambda way: self.loop.on(numerics, self.same_parameter, way))


def _estimate(loop: Loop, twin: Loop, comparison: Comparison) -> Estimate:
    """From the change at each share of the period. The solves have matched the two phases."""
    estimator = Estimator(loop.flow.numerics, comparison, ageing=True)
    states = (map(each.flow.state, each.at(_TIMES)) for each in (loop, twin))
    return reduce(Estimate.worse, map(estimator, *states))
