"""``tol=``: refining opinion, age and time, each as far as it needs, by comparing solutions."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np

from femage import checks, limits
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.polynomials.meshes import equidistribute, subdivided
from femage.solution.distance import SLICES, common_rule, profiles
from femage.solution.state import State
from femage.solvers.numerics import Numerics

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

DEFAULT_BUDGET = 1_000_000
TIGHTEST = 1e-8  # age kernels are compressed to this

# The estimate assumes the declared orders. Were the true order 1, it would be half the error.
_ACCEPTED, _AIM = 0.45, 0.15
_NEGLIGIBLE = 0.05
_MOST_ROUNDS = 10
_BENEFIT_OF_DOUBT = 3  # errors on coarse meshes may fall faster than the orders promise
_MOST_GROWTH_OF_STEPS = 300

Result = TypeVar("Result", bound="DataclassInstance", covariant=True)


@dataclass(frozen=True)
class Trial:
    """What error control needs to know of one solution. The last two are 0 for a steady state.

    Attributes:
        state: The solution.
        mean_dt: The mean time step.
        travelled: How much older everyone has grown, which is where ρ has its kink.
    """

    state: State
    mean_dt: float = 0.0
    travelled: float = 0.0

    @property
    def kink_width(self) -> float:
        """The width of the age cell with the kink, if a measured age is beside it; else 0."""
        ages = self.state.age_space
        if not 0 < self.travelled < ages.length:
            return 0.0
        width = ages.widths[np.searchsorted(ages.edges[1:-1], ages.span[0] + self.travelled)]
        gap = np.abs(ages.length * np.array(SLICES) - self.travelled).min()
        return float(width) if gap < width / 2 else 0.0


class Problem(Protocol[Result]):
    """A steady or time-dependent problem."""

    @property
    def model(self) -> Model: ...

    def candidate(self, numerics: Numerics) -> tuple[Result, Trial]:
        """A solution that may become the answer."""

    def check(self, numerics: Numerics) -> Trial:
        """A solution that serves for comparison only."""


@dataclass(frozen=True)
class Tolerance:
    """The error that is asked for, and the most unknowns that it may take."""

    tol: float
    max_unknowns: int

    @classmethod
    def checked(cls, tol: float, max_unknowns: int) -> "Tolerance":
        if checks.positive("tol", tol) < TIGHTEST:
            raise InputError(f"tol = {tol:g} is too tight; give {TIGHTEST:g} or more")
        return cls(tol, checks.whole("max_unknowns", max_unknowns, most=limits.MAX_UNKNOWNS // 2))

    def reach(self, problem: Problem[Result], numerics: Numerics) -> Result:
        """A solution within the tolerance, which carries its estimated error.

        Each direction's share of the error is the change when it alone is refined twofold.
        """
        shares: dict[str, _Share] = {}
        estimates: list[float] = []
        numerics = self._within_budget(problem.model, numerics, {"opinion": 1.0, "age": 1.0})
        for _ in range(_MOST_ROUNDS):
            result, trial = problem.candidate(numerics)
            sizes, estimate = self._estimate(problem, numerics, trial, shares)
            if estimate <= _ACCEPTED * self.tol:
                # The estimate outranks the indicators on which the warnings rest.
                return dataclasses.replace(result, error_estimate=estimate, warnings=())
            estimates.append(estimate)
            if len(estimates) > 2 and estimate > 0.7 * estimates[-3]:
                break
            if obstacle := self._obstacle(numerics, sizes):
                raise self._failure(obstacle, sizes, estimates)
            growth = {
                name: float(np.clip((size / (_AIM * self.tol)) ** (1 / shares[name].order), 1.2, 4))
                for name, size in sizes.items()
                if size > 2 * _AIM * self.tol or size == max(sizes.values())
            }
            refined = numerics
            if "age" in growth and trial.kink_width:
                # At first order every halving is dear, so aim only just under the mark.
                factor = float(np.clip(sizes["age"] / (0.7 * _ACCEPTED * self.tol), 1.3, 4))
                refined = _up_to_the_kink(problem.model, numerics, trial, factor)
                growth["age"] = 1.0
            refined = self._within_budget(problem.model, refined, growth)
            if "time" in growth:
                refined = _shorter_steps(refined, trial, growth["time"])
            elif refined.unknowns < 1.05 * numerics.unknowns:
                raise self._failure(self._over_budget("more"), sizes, estimates)
            numerics = refined
        stalled = (
            "the error has stopped falling, as it does where a jump between cohorts lies on a "
            "measured age, or where the run is chaotic; raise tol or change t_end"
        )
        raise self._failure(stalled, sizes, estimates)

    def _estimate(
        self,
        problem: Problem[Result],
        numerics: Numerics,
        trial: Trial,
        shares: dict[str, "_Share"],
    ) -> tuple[dict[str, float], float]:
        """Renew those ``shares`` that are out of date, and measure them all."""

        def renew(direction: str) -> None:
            finer = problem.check(_halved(numerics, direction, trial))
            shares[direction] = _Share(direction, numerics, trial, finer)

        for direction in ("opinion", "age", "time")[: 2 + bool(trial.mean_dt)]:
            if direction not in shares or shares[direction].outdated(numerics, trial):
                renew(direction)
        sizes, estimate = _measure(shares)
        # The shares are not quite independent: coarse age cells smooth the fronts that opinion
        # cells must resolve. So before an answer is accepted, all that matter are measured on it.
        for direction, size in sizes.items():
            stale = shares[direction].coarse is not trial
            if stale and size > _NEGLIGIBLE * estimate and estimate <= _ACCEPTED * self.tol:
                renew(direction)
        return _measure(shares)

    def _obstacle(self, numerics: Numerics, sizes: dict[str, float]) -> str | None:
        """Why the tolerance is far out of reach even at the declared orders, if it is."""
        least = {
            name: max(1, size / (_ACCEPTED * self.tol)) ** (1 / numerics.scheme(name).order)
            for name, size in sizes.items()
        }
        unknowns = numerics.unknowns * least["opinion"] * least["age"]
        if unknowns > _BENEFIT_OF_DOUBT * self.max_unknowns:
            return self._over_budget(f"about {unknowns:.0e}")
        if least.get("time", 1) > _MOST_GROWTH_OF_STEPS:
            return (
                f"it would take {least['time']:.0e} times the time steps; raise tol, or take a "
                "stepper of higher order"
            )
        return None

    def _over_budget(self, needed: str) -> str:
        return (
            f"max_unknowns = {self.max_unknowns:,} does not suffice, and it would take {needed}; "
            "raise tol or max_unknowns, or take schemes of higher order"
        )

    def _within_budget(
        self, model: Model, numerics: Numerics, growth: dict[str, float]
    ) -> Numerics:
        """``numerics`` with its cells multiplied by ``growth``, or by less if the budget asks."""
        cells = dict(zip(("opinion", "age"), numerics.cells, strict=True))
        wanted = {name: math.ceil(cells[name] * growth[name]) for name in cells if name in growth}
        while True:
            scaled = numerics.scaled(model, **{name: n / cells[name] for name, n in wanted.items()})
            if scaled.unknowns <= self.max_unknowns:
                return scaled
            if max(wanted.values()) == 1:
                raise InputError(
                    f"max_unknowns = {self.max_unknowns} is less than the coarsest mesh has; "
                    f"give {scaled.unknowns} or more"
                )
            shrink = min(0.99, (self.max_unknowns / scaled.unknowns) ** (1 / len(wanted)))
            wanted = {name: max(1, int(n * shrink)) for name, n in wanted.items()}

    def _failure(
        self, reason: str, sizes: dict[str, float], history: list[float]
    ) -> ConvergenceError:
        worst = max(sizes, key=lambda name: sizes[name])
        return ConvergenceError(
            f"tol = {self.tol:g} cannot be assured (the estimated error is {history[-1]:.1e}, "
            f"most of it from {worst}): {reason}",
            history,
        )


@dataclass(frozen=True)
class _Share:
    """One direction's part of the error: a solution, and one that is twice as fine there."""

    direction: str
    numerics: Numerics
    coarse: Trial
    fine: Trial

    @property
    def order(self) -> float:
        if self.direction == "age" and self.coarse.kink_width:
            return 1.0
        # Higher orders seldom show in full.
        return float(min(self.numerics.scheme(self.direction).order, 6))

    def outdated(self, numerics: Numerics, trial: Trial) -> bool:
        if self.direction == "time":
            shorter = trial.mean_dt < self.coarse.mean_dt / 2  # as finer age cells make them
            return shorter or numerics.step_tol != self.numerics.step_tol
        return numerics.scheme(self.direction) is not self.numerics.scheme(self.direction)


def _measure(shares: dict[str, _Share]) -> tuple[dict[str, float], float]:
    """The size of each share of the error, and of their sum, which is not trusted to cancel."""
    x, weights = common_rule(*(share.fine.state for share in shares.values()))
    errors = {
        name: (profiles(share.fine.state, x) - profiles(share.coarse.state, x))
        / (1 - 0.5**share.order)
        for name, share in shares.items()
    }
    sizes = {name: float((np.abs(error) @ weights).max()) for name, error in errors.items()}
    together = float((np.abs(np.sum(list(errors.values()), axis=0)) @ weights).max())
    return sizes, max(together, *sizes.values())


def _halved(numerics: Numerics, direction: str, trial: Trial) -> Numerics:
    if direction == "time":
        return _shorter_steps(numerics, trial, 2)
    return numerics.remeshed(**{direction: subdivided(getattr(numerics, direction).cells, 2)})


def _up_to_the_kink(model: Model, numerics: Numerics, trial: Trial, factor: float) -> Numerics:
    """Narrower cells where the kink has passed. Those that are narrow already would cost steps."""
    edges, width = np.array(numerics.age.cells), trial.kink_width
    passed = edges[:-1] < edges[0] + trial.travelled + width / 2
    widths = np.minimum(np.diff(edges), np.where(passed, width / factor, np.inf))
    return numerics.remeshed(age=equidistribute(edges, widths, model.parts.age_jumps))


def _shorter_steps(numerics: Numerics, trial: Trial, factor: float) -> Numerics:
    # Steps that stability limits would not notice a tighter step_tol.
    return dataclasses.replace(
        numerics,
        step_tol=numerics.step_tol / factor ** max(numerics.stepper.order, 2),
        max_dt=trial.mean_dt / factor,
    )
