"""``tol=``: refining opinion, age and time, each as far as it needs, by comparing solutions."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np

from femage import checks, limits
from femage.errors import ConvergenceError, InputError
from femage.meshes import equidistribute, subdivided
from femage.model.model import Model
from femage.solution.distance import common_rule, profiles
from femage.solution.state import State
from femage.solvers.numerics import Numerics

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

DEFAULT_BUDGET = 1_000_000
TIGHTEST = 1e-8  # age kernels are compressed to this

# The estimate assumes the declared orders. Were the true order 1, it would be half the error.
_ACCEPTED, _AIM = 0.45, 0.15
_MOST_ROUNDS = 10

Result = TypeVar("Result", bound="DataclassInstance", covariant=True)


@dataclass(frozen=True)
class Trial:
    """What error control needs to know of one solution. ``mean_dt`` is 0 for a steady state."""

    state: State
    mean_dt: float = 0.0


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
            for direction in ("opinion", "age", "time")[: 2 + bool(trial.mean_dt)]:
                if direction not in shares or shares[direction].outdated(numerics, trial):
                    finer = problem.check(_halved(numerics, direction, trial))
                    shares[direction] = _Share(direction, numerics, trial, finer)
            sizes, estimate = _measure(shares)
            if estimate <= _ACCEPTED * self.tol:
                # The estimate outranks the indicators on which the warnings rest.
                return dataclasses.replace(result, error_estimate=estimate, warnings=())
            estimates.append(estimate)
            if len(estimates) > 2 and estimate > 0.7 * estimates[-3]:
                break
            growth = {
                name: float(np.clip((size / (_AIM * self.tol)) ** (1 / shares[name].order), 1.2, 4))
                for name, size in sizes.items()
                if size > _AIM * self.tol
            }
            refined = self._within_budget(problem.model, numerics, growth)
            if "time" in growth:
                refined = _shorter_steps(refined, trial, growth["time"])
            elif refined.unknowns < 1.1 * numerics.unknowns:
                raise self._failure(f"max_unknowns = {self.max_unknowns:,}", sizes, estimates)
            numerics = refined
        raise self._failure(
            "further refinement, as the error has stopped falling", sizes, estimates
        )

    def _within_budget(
        self, model: Model, numerics: Numerics, growth: dict[str, float]
    ) -> Numerics:
        """``numerics`` with its cells multiplied by ``growth``, or by less if the budget asks."""
        factors = {name: growth[name] for name in ("opinion", "age") if name in growth}
        excess = numerics.unknowns * math.prod(factors.values()) / self.max_unknowns
        edges = {}
        for name, factor in factors.items():
            old = np.array(getattr(numerics, name).cells)
            cells = (old.size - 1) * factor
            cells = cells / (1.02 * excess) ** (1 / len(factors)) if excess > 1 else cells
            if int(cells) != old.size - 1:
                fixed = model._age_jumps if name == "age" else ()
                edges[name] = equidistribute(old, np.diff(old), fixed, max(1, int(cells)))
        return numerics.remeshed(**edges)

    def _failure(
        self, limit: str, sizes: dict[str, float], history: list[float]
    ) -> ConvergenceError:
        worst = max(sizes, key=lambda name: sizes[name])
        return ConvergenceError(
            f"tol = {self.tol:g} cannot be assured within {limit}: the estimated error is "
            f"{history[-1]:.1e}, most of it from {worst}; raise tol or max_unknowns. No mesh "
            "helps where a jump between cohorts lies on a measured age, or the run is chaotic",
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
        scheme = getattr(self.numerics, "stepper" if self.direction == "time" else self.direction)
        return float(min(scheme.order, 6))  # higher orders seldom show in full

    def outdated(self, numerics: Numerics, trial: Trial) -> bool:
        if self.direction == "time":
            return trial.mean_dt < 0.9 * self.coarse.mean_dt
        return bool(getattr(numerics, self.direction) is not getattr(self.numerics, self.direction))


def _measure(shares: dict[str, _Share]) -> tuple[dict[str, float], float]:
    """The size of each share of the error, and of their sum."""
    x, weights = common_rule(*(share.fine.state for share in shares.values()))
    errors = {
        name: (profiles(share.fine.state, x) - profiles(share.coarse.state, x))
        / (1 - 0.5**share.order)
        for name, share in shares.items()
    }
    sizes = {name: float((np.abs(error) @ weights).max()) for name, error in errors.items()}
    return sizes, float((np.abs(np.sum(list(errors.values()), axis=0)) @ weights).max())


def _halved(numerics: Numerics, direction: str, trial: Trial) -> Numerics:
    if direction == "time":
        return _shorter_steps(numerics, trial, 2)
    return numerics.remeshed(**{direction: subdivided(getattr(numerics, direction).cells, 2)})


def _shorter_steps(numerics: Numerics, trial: Trial, factor: float) -> Numerics:
    # Steps that stability limits would not notice a tighter step_tol.
    return dataclasses.replace(
        numerics,
        step_tol=numerics.step_tol / factor ** max(numerics.stepper.order, 2),
        max_dt=trial.mean_dt / factor,
    )
