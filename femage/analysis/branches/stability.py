"""Linear stability of a steady state under the time-dependent PDE."""

import reprlib
import time
from dataclasses import dataclass, field

import numpy as np

from femage import checks
from femage.accuracy.classical import ClassicalState
from femage.accuracy.estimate import IN_SPACE, Comparison
from femage.accuracy.resolution import warn
from femage.age.space import AgeSpace
from femage.age.upwind import Upwind
from femage.analysis.branches.arclength import settled
from femage.analysis.branches.spectrum import FLOOR, Eigenpair, rightmost, turnover
from femage.errors import ConvergenceError, InputError
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.ageless import steady_map
from femage.solvers.numerics import Numerics
from femage.solvers.stationary_map import StationaryMap
from femage.solvers.steady import Search, SteadyState

_MOST_MODES = 20
_ACCURACY = 1e-6
_CONFIRMED = 0.02  # the largest move on finer meshes, relative to |eigenvalue| + turnover
_STEADY = 2e-4


@dataclass(frozen=True)
class Mode:
    """A perturbation that behaves like Re[exp(``eigenvalue`` t) (``real`` + i ``imag``)].

    Attributes:
        eigenvalue: The growth rate, plus i times the angular frequency. Of a complex pair this
            is the upper one.
        error_estimate: Its error, judged by how far it moves on finer meshes.
        parity: ``"even"`` or ``"odd"`` about a symmetric state, else ``"none"``. The neutral
            mode that turns a pattern round a circle of opinions is ``"translation"``.
        real: The mode's real part. It has no mass at any age. The mode's L1 norm is 1.
        imag: Its imaginary part.
    """

    eigenvalue: complex
    error_estimate: float
    parity: str
    real: State = field(repr=False)
    imag: State = field(repr=False)


@dataclass(frozen=True, repr=False)
class Stability(Result):
    """How a steady state answers small changes of opinions, with the age profile left alone.

    Attributes:
        steady: The steady state.
        verdict: ``"stable"``, ``"unstable"``, or ``"undecided"`` where the rightmost eigenvalue
            is zero within its error, or is not confirmed on finer meshes.
        modes: The confirmed modes, from the right.
        floor: Modes with a growth rate below this were not sought.
        discarded: The eigenvalues that finer meshes did not confirm.
        seconds: The time that it took.
        warnings: What looked under-resolved.
    """

    steady: SteadyState
    verdict: str
    modes: tuple[Mode, ...]
    floor: float
    discarded: tuple[complex, ...] = ()
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        rate = f"{self.growth_rate:.4g}" if self.leading else f"below {self.floor:.4g}"
        return f"Stability({self.verdict}, growth rate {rate})"

    @property
    def state(self) -> State:
        """The density of ``steady``."""
        return self.steady.state

    @property
    def error_estimate(self) -> float | None:
        """That of ``state``. Each mode has its own, for its eigenvalue."""
        return self.steady.error_estimate

    @property
    def eigenvalues(self) -> np.ndarray:
        """Those of ``modes``."""
        return np.array([mode.eigenvalue for mode in self.modes], dtype=complex)

    @property
    def leading(self) -> Mode | None:
        """The rightmost mode that is not a translation; None if all lie below the floor."""
        return next((mode for mode in self.modes if mode.parity != "translation"), None)

    @property
    def growth_rate(self) -> float:
        """The real part of the leading eigenvalue; -inf if there is none."""
        return self.leading.eigenvalue.real if self.leading else -np.inf

    def perturbed(self, size: float, mode: Mode | None = None) -> State:
        """The steady state plus ``size`` times a mode, by default the leading one."""
        if (mode := mode or self.leading) is None:
            raise InputError("there is no mode above the floor to perturb with")
        state = self.steady.state
        change = mode.real.coefficients @ mode.real.age_space.sampling(state.age_space.nodes).T
        values = state.coefficients + checks.finite("size", size) * change
        return State(state.opinion_space, state.age_space, values)


def stability(steady: SteadyState | ClassicalState, count: int = 4) -> Stability:
    """The rightmost eigenvalues of the time-dependent PDE at ``steady``, and their modes.

    This is not stability under the iteration of F. Perturbations of the age profile are left
    out: they obey demography alone, and never grow. Each eigenvalue is found again on meshes
    with half as many cells more, and with another shift; those that are not are discarded.

    So "stable" means that opinions return to the steady state when the age profile is the
    stationary one. With another profile and no deaths, they are driven with the period A/τ. Modes
    that shrink by more than e⁻⁶ in a mean lifetime are not sought: under a fixed drift everyone is
    replaced within one life, so that part of the PDE has no eigenvalues, though its discretisation
    has many. A multiple eigenvalue is listed once for each parity, and a translation does not enter
    the verdict.

    Arnoldi's method runs on (p - J)⁻¹, for a real p > 0 between the rates of ageing and of
    clustering, without forming the Jacobian J. Its Krylov space is that of the Cayley transform, so
    it favours no frequency. An eigenvalue is discarded if it moves by more than 2% of its size plus
    one over the mean lifetime. For the others the move gives the error estimate.

    Without ageing J is formed, for up to 3,000 unknowns, and a multiple eigenvalue is listed as
    often as it occurs. Rates under 1e-6 of that at which clusters form are then given as 0.

    Args:
        steady: The result of :func:`steady_state`, whose meshes are used; or that of
            :func:`classical_steady_state`.
        count: How many decaying modes to seek, besides all growing ones.

    Raises:
        InputError: An argument is wrong.
        ConvergenceError: The eigenvalues did not converge, or finer meshes lose the state.

    Warns:
        ResolutionWarning: An eigenvalue that would decide the verdict was not confirmed.
    """
    began = time.perf_counter()
    if isinstance(steady, ClassicalState) and steady.model is not None:
        # A tight residual would slide far-apart clusters away from where they were put.
        numerics = Numerics.choose(
            steady.model, opinion=on_a_line(steady.space).edges, age=Upwind(cells=1)
        )
        steady = Search(steady.model, steady, "plain", _STEADY / 2).solve(numerics)
    if not isinstance(steady, SteadyState):
        raise InputError(
            f"steady = {reprlib.repr(steady)} is not a SteadyState; give the result of "
            "femage.steady_state(model, guess=...)"
        )
    count = checks.whole("count", count, most=_MOST_MODES)
    finer = Comparison.of(steady.model, steady.numerics, IN_SPACE, finer=True)
    slow, (found, checked) = turnover(steady.model), _on_two_meshes(steady, finer.numerics, count)
    modes, discarded = [], []
    for pair in found:
        if (move := _move(pair, checked)) <= _CONFIRMED * (abs(pair.value) + slow):
            modes.append(_mode(pair, finer.error(move) + 10 * _ACCURACY * slow, steady))
        else:
            discarded.append(pair.value)
    # The finer meshes may also hold a mode that these lack.
    lacking = [p.value for p in checked if _move(p, found) > _CONFIRMED * (abs(p.value) + slow)]
    verdict, warnings = _verdict(modes, discarded + lacking, slow)
    warn(warnings)
    return Stability(
        steady,
        verdict,
        tuple(modes),
        -FLOOR * slow,
        tuple(discarded),
        time.perf_counter() - began,
        warnings,
    )


def _on_two_meshes(
    steady: SteadyState, finer: Numerics, count: int
) -> tuple[list[Eigenpair], list[Eigenpair]]:
    model = steady.model
    mapping = steady_map(model, **steady.numerics.space_options())
    heard = mapping.heard(steady.state)
    if (residual := mapping.distance(heard, mapping.apply(heard))) > _STEADY:
        raise InputError(
            f"steady is off its model's equations by {residual:.1e}; find it with a smaller "
            "residual_tol, and without a source"
        )
    try:
        fine = _found_again(steady, finer, residual)
    except ConvergenceError:
        raise ConvergenceError(
            "the steady state is not found again on finer meshes, so its stability cannot be "
            "checked; it is under-resolved or lies on a fold: use more cells, or move a parameter"
        ) from None
    return (
        rightmost(mapping, heard, count, _ACCURACY),
        rightmost(*fine, count + 1, _ACCURACY, stretch=2.0),
    )


def _found_again(
    steady: SteadyState, numerics: Numerics, residual: float
) -> tuple[StationaryMap, Array]:
    if steady.model.ageing_rate:
        point = settled(steady.model, steady.state, numerics)
        return point.mapping, point.heard
    # Newton's method would run off along the neutral modes: the places and shares of clusters.
    search = Search(steady.model, steady.state, "anderson", max(2 * residual, _ACCURACY / 10))
    mapping = steady_map(steady.model, **numerics.space_options())
    return mapping, mapping.heard(search.solve(numerics).state)


def _move(pair: Eigenpair, others: list[Eigenpair]) -> float:
    """The distance to the nearest of ``others`` that can be the same mode."""
    alike = (other for other in others if {pair.parity, other.parity} != {"even", "odd"})
    return min((abs(other.value - pair.value) for other in alike), default=np.inf)


def _mode(pair: Eigenpair, error: float, like: SteadyState) -> Mode:
    opinion, scheme = like.state.opinion_space, like.numerics.age
    age = AgeSpace(scheme.cells, scheme.degree)
    # Of all phases, take the one with the largest real part.
    values = pair.mode * np.exp(-0.5j * np.angle(opinion.lumps @ pair.mode**2 @ age.weights))
    values /= opinion.lumps @ np.abs(values) @ age.weights
    parts = (State(opinion, age, part) for part in (values.real, values.imag))
    return Mode(pair.value, error, pair.parity, *parts)


def _verdict(
    modes: list[Mode], unconfirmed: list[complex], slow: float
) -> tuple[str, tuple[str, ...]]:
    proper = [mode for mode in modes if mode.parity != "translation"]
    # With its error, so that the leading mode's twin on a flat circle raises no doubt.
    rate = proper[0].eigenvalue.real + proper[0].error_estimate if proper else -FLOOR * slow / 2
    doubts = [value for value in unconfirmed if value.real > min(rate, 0)]
    warnings = tuple(
        f"the eigenvalue {value:.3g} shows on one of two meshes only, so it is not reported; "
        "refine in opinion and age"
        for value in doubts[:1]
    )
    if any(mode.eigenvalue.real > mode.error_estimate for mode in proper):
        return "unstable", warnings
    unclear = doubts or any(mode.eigenvalue.real > -mode.error_estimate for mode in proper)
    return "undecided" if unclear else "stable", warnings
