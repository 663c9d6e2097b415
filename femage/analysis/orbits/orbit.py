"""A periodic orbit, as a result."""

import math
from dataclasses import dataclass

import numpy as np

from femage.analysis.orbits.checking import Check
from femage.analysis.orbits.floquet import TRIVIAL, Floquet, Multiplier
from femage.analysis.orbits.flow import OUTLINE
from femage.analysis.orbits.shooting import Loop
from femage.model.model import Model
from femage.polynomials.arrays import Array, ComplexArray
from femage.solution.result import ResultInTime
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.trajectory import Trajectory

_OFF_ONE = 1e-3  # a trivial multiplier that is further from 1 brings a warning


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(ResultInTime):
    """A solution that repeats itself. It need not be stable.

    Attributes:
        model: What was solved.
        numerics: How it was solved.
        period: The shortest time after which ρ is back.
        period_error: Its estimated error. Like all errors here, it is None after one bare solve.
        residual: The largest L1 gap, at any age, by which the orbit fails to close on these meshes.
        error_estimate: The estimated largest L1 error of P and of ρ(a, ·) at any share of the
            period, from the same orbit on other meshes.
        symmetry: ``"even"`` if it is its own mirror image at all times, ``"mirrored"`` if each half
            period mirrors the one before, or ``"none"``. On a circle with uniform newborns the
            first two are a ``"standing wave"``, and a pattern that only turns a
            ``"travelling wave"``.
        amplitude: The largest L1 distance, at any age, from the mean over a period.
        multipliers: The factors by which small changes grow in a period, largest modulus first: all
            that grow, the trivial one, and the first three that decay, down to a modulus of 0.01.
        parities: For each, ``"even"`` if its mode keeps the orbit's symmetry, ``"odd"`` if it
            breaks it, else ``"none"``; or ``"trivial"`` for the shift along the orbit.
        multiplier_errors: Their estimated errors.
        verdict: ``"stable"``, ``"unstable"``, or ``"undecided"`` where the largest multiplier lies
            on the unit circle within its error. None if the multipliers were not asked for.
        trajectory: One period, from t = 0.
        segments: The number of segments that were shot, over the period or a mirrored half.
        seconds: The time that it took.
        warnings: What looked under-resolved.
    """

    model: Model
    numerics: Numerics
    period: float
    period_error: float | None
    residual: float
    error_estimate: float | None
    symmetry: str
    amplitude: float
    multipliers: ComplexArray
    parities: tuple[str, ...]
    multiplier_errors: Array | None
    verdict: str | None
    trajectory: Trajectory
    segments: int = 1
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Orbit(period {self.period:.6g}, {self.verdict or 'stability not computed'}, "
            f"symmetry {self.symmetry}, residual {self.residual:.0e})"
        )

    @property
    def state(self) -> State:
        """The first state."""
        return self.trajectory.frames[0]

    @property
    def growth_rates(self) -> Array:
        """For each multiplier, the logarithm of its modulus over the period."""
        return np.log(np.abs(self.multipliers)) / self.period

    @property
    def growth_rate(self) -> float:
        """The largest of those but the trivial one; -inf if all others are too small to seek."""
        pairs = zip(self.growth_rates, self.parities, strict=True)
        return max((float(rate) for rate, parity in pairs if parity != TRIVIAL), default=-math.inf)


def orbit_of(loop: Loop, frames: int = 128, stability: bool = True) -> Orbit:
    """The result for a ``loop`` that has been checked, with so many ``frames`` after the first."""
    check, flow = loop.check or Check(), loop.flow
    found = loop.multipliers if stability else []
    period_error, error = _errors(loop, check)
    errors, verdict, doubts = _judged(found, check) if stability else (None, None, ())
    shares = np.linspace(0, 1, frames + 1)
    values = loop.at(loop.shots * shares[:-1])
    last = loop.shot.ends[-1]  # where the run really ends, and no copy of its start
    values.append(loop.equations.closed(last))
    times, warnings = loop.period * shares, check.warnings + doubts
    trajectory = Trajectory(
        flow.model,
        flow.numerics,
        times,
        tuple(flow.state(u, float(t)) for u, t in zip(values, times, strict=True)),
        round(loop.period / loop.shot.dt),
        warnings=check.warnings,
        error_estimate=error,
    )
    return Orbit(
        flow.model,
        flow.numerics,
        loop.period,
        period_error,
        loop.equations.gap,
        error,
        loop.symmetry,
        loop.equations.amplitude,
        np.array([each.value for each in found], dtype=complex),
        tuple(each.parity for each in found),
        errors,
        verdict,
        trajectory,
        loop.corrector.method.segments,
        warnings=warnings,
    )


def _errors(loop: Loop, check: Check) -> tuple[float | None, float | None]:
    """Those of the period and of the density, at the loop's own parameter."""
    if check.twin is None or check.comparison is None or check.error_estimate is None:
        return check.error_estimate, check.error_estimate
    change, error = check.twin.z[-2] - loop.z[-2], check.error_estimate
    if move := check.twin.z[-1] - loop.z[-1]:  # the twin lies across the branch: slide it back
        back = move / loop.tangent[-1] * loop.tangent
        change -= back[-2]
        error += check.comparison.error(loop.flow.size(loop.corrector.starts(back[OUTLINE:])[0]))
    return check.comparison.error(loop.period * change), error


def _judged(found: list[Multiplier], check: Check) -> tuple[Array | None, str, tuple[str, ...]]:
    """The errors of the multipliers, the verdict, and what is doubtful."""
    trivial = next(each.value for each in found if each.parity == TRIVIAL)
    # How far the trivial one is from 1 shows what the differences and the iteration can do.
    errors = np.array([(abs(trivial - 1) + Floquet.accuracy) * abs(each.value) for each in found])
    missed, doubts = False, []
    if check.comparison and check.twin:
        others = check.twin.multipliers
        errors += [check.comparison.error(_move(each, others)) for each in found]
        missed = any(abs(each.value) > 1 and each.parity != TRIVIAL for each in others)
    elif check.comparison:
        errors += np.inf
    if abs(trivial - 1) > _OFF_ONE:
        doubts.append(
            f"the trivial multiplier is off 1 by {abs(trivial - 1):.0e}, and the others may be off "
            "by as much; this happens next to a fold, or if the time steps are too long"
        )
    proper = [each.parity != TRIVIAL for each in found]
    beyond, margins = np.abs([each.value for each in found])[proper] - 1, errors[proper]
    verdict = "undecided" if missed or (beyond > -margins).any() else "stable"
    verdict = "unstable" if (beyond > margins).any() else verdict
    return errors if check.comparison else None, verdict, tuple(doubts)


def _move(multiplier: Multiplier, others: list[Multiplier]) -> float:
    """The distance to the nearest of ``others`` that can be the same mode, or else to zero."""
    alike = (
        other.value
        for other in others
        if other.parity == multiplier.parity
        or {other.parity, multiplier.parity} in ({"none", "even"}, {"none", "odd"})
    )
    return min(abs(value - multiplier.value) for value in (0, *alike))
