"""The one controller: it solves, estimates the error, and refines where the error comes from.

Two local signs say where to refine. In opinion it is the first Legendre mode that the elements
lack. In age it is the jumps of the difference between the two solutions. If neither reaches 0.3 of
the error, the error has built up over time, and all directions are refined. In two opinions the
triangles with the largest signs are halved, up to three times in a round, and a torus is refined
evenly.

Without ``tol``, work against local errors is limited for each lifetime, so that a long run gets the
meshes of a short one. Work against errors that have built up is limited for the whole run.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np

from femage import checks, limits
from femage.accuracy.estimate import DIRECTIONS, IN_SPACE, RATIO, Estimate
from femage.accuracy.refinement import refined
from femage.accuracy.resolution import complaints
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solvers.numerics import Numerics

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

DEFAULT_BUDGET = 1_000_000
DEFAULT_AIM = 1e-3
TIGHTEST = 1e-8  # age kernels are compressed to this

Result = TypeVar("Result", bound="DataclassInstance", covariant=True)


@dataclass(frozen=True)
class Trial(Generic[Result]):
    """One solve with its comparison.

    Attributes:
        numerics: How it was solved.
        result: The solution; None for a run that is not at its end.
        estimate: Its error so far.
        duration: The length of the whole run; 0 for a steady state.
        mean_dt: The mean time step so far.
    """

    numerics: Numerics
    result: Result | None
    estimate: Estimate
    duration: float = 0.0
    mean_dt: float = math.inf


class Problem(Protocol[Result]):
    """A steady or time-dependent problem."""

    @property
    def model(self) -> Model: ...

    def solve(self, numerics: Numerics) -> Result:
        """One bare solve, whose warnings rest on local indicators."""

    def trial(self, numerics: Numerics, will_refine: Callable[[Trial], bool]) -> Trial[Result]:
        """A solve and its estimate. A run may stop early once ``will_refine`` says so."""


@dataclass(frozen=True)
class Controller:
    """Refines until the estimated error is small enough.

    Attributes:
        tol: The error that must not be passed.
        free: The directions that may be refined. None makes one bare solve, with no estimate.
        max_unknowns: The most unknowns that a solution may have.
        aim: Without ``tol``, the estimate to get under, as far as that is affordable.
        margin: The share of ``tol`` that an estimate may reach, as the error may be twice as large.
        reserve: A refinement aims at this share of what is accepted, so that one is enough.
        explained: Local signs that reach this share of the error say where to refine. If none
            does, the error has built up over time, and all directions are refined.
        progress: A round that leaves more than this share of the error has failed. After three
            rounds that do so together, the controller gives up.
        caution: Coarse meshes do not show the full orders, so each round refines by this share
            more than they ask for.
        highest_order: The highest order that is counted on at all.
        most_growth: The most that one round multiplies the cells or steps of a direction by.
        most_rounds: The most solves.
        work_per_lifetime: Without ``tol``, the most unknowns times time steps to refine to against
            local errors. A long run thus gets the meshes of a short one.
        work: Likewise against errors that have built up, for the whole run.
        plane_work: Two opinions may take this many times as much of both.
        regrade: Gives the opinion edges on which a solution's error in opinion should change by a
            factor. Default: the mesh keeps its grading.
    """

    tol: float | None = None
    free: tuple[str, ...] | None = DIRECTIONS
    max_unknowns: int = DEFAULT_BUDGET
    aim: float = DEFAULT_AIM
    margin: float = 0.5
    reserve: float = 0.6
    explained: float = 0.3
    progress: float = 0.7
    caution: float = 0.25
    highest_order: float = 7
    most_growth: float = 3.0
    most_rounds: int = 10
    work: float = 2.5e8
    work_per_lifetime: float = 8e7
    plane_work: float = 2.0
    regrade: Callable[[Any, float], Array] | None = None

    @classmethod
    def checked(
        cls, tol: float | None, max_unknowns: int, free: tuple[str, ...] | None
    ) -> "Controller":
        """The controller for a user's options. With ``tol``, given meshes are the first ones."""
        if tol is not None and checks.positive("tol", tol) < TIGHTEST:
            raise InputError(f"tol = {tol:g} is too tight; give {TIGHTEST:g} or more")
        most = checks.whole("max_unknowns", max_unknowns, most=limits.MAX_UNKNOWNS // 2)
        return cls(tol, free if tol is None else DIRECTIONS, most)

    @property
    def accepted(self) -> float:
        """The largest estimate that needs no refinement."""
        return self.aim if self.tol is None else self.margin * self.tol

    def first(self, model: Model, numerics: Numerics, meshes: tuple[str, ...]) -> Numerics:
        """``numerics`` with its open ``meshes``, coarser for a loose ``tol``.

        They suit the default aim. For a tight ``tol`` they are a cheap guide to what it takes.
        """
        excess = DEFAULT_AIM / self.accepted
        growth = {name: excess ** (1 / numerics.scheme(name).order) for name in meshes}
        return numerics.scaled(model, **{n: float(np.clip(g, 0.5, 1)) for n, g in growth.items()})

    def solve(self, problem: Problem[Result], numerics: Numerics) -> Result:
        """A solution that carries its estimated error, unless the solve is a bare one.

        Raises:
            ConvergenceError: ``tol`` was not reached.
        """
        if self.free is None:
            return problem.solve(numerics)
        model, earlier = problem.model, list[float]()
        propose = partial(self._next, model, earlier)
        outcome: Numerics | str = self._within_budget(model, numerics) if self.tol else numerics
        while isinstance(outcome, Numerics):
            trial = problem.trial(outcome, lambda so_far: isinstance(propose(so_far), Numerics))
            outcome = propose(trial)
            # A run that was cut short has not shown its whole error.
            earlier.append(math.nan if trial.result is None else trial.estimate.error)
        error, shares = trial.estimate.error, self._shares(trial, self._is_local(trial))
        if self.tol and not error <= self.accepted:
            worst = max(shares, key=lambda name: np.max(shares[name]))
            source = f", most of it from {worst}" if self._is_local(trial) else ""
            raise ConvergenceError(
                f"tol = {self.tol:g} cannot be assured (the estimated error is {error:.1e}"
                f"{source}): {outcome}",
                [each for each in earlier if not math.isnan(each)],
            )
        assert trial.result is not None
        warnings = () if self.tol else complaints(error, shares, trial.numerics)
        return dataclasses.replace(trial.result, error_estimate=error, warnings=warnings)

    def _next(self, model: Model, earlier: list[float], trial: Trial) -> Numerics | str:
        """The numerics to try after ``trial``, or the reason why there are none."""
        numerics, error, free = trial.numerics, trial.estimate.error, self.free or ()
        if error <= self.accepted:
            return "it is met"
        stalled = len(earlier) > 2 and error > self.progress * earlier[-3]
        lost_twice = math.isinf(error) and math.inf in earlier
        if stalled or len(earlier) + 1 >= self.most_rounds or lost_twice or not free:
            return (
                "the error has stopped falling, as it does where a run is chaotic or a density "
                "is singular; raise tol or shorten the run"
            )
        failed = bool(earlier) and error > self.progress * earlier[-1]
        local = self._is_local(trial) and not failed  # signs that led to no gain are not followed
        shares, signs = self._shares(trial, local), trial.estimate.signs
        if math.isinf(error):  # the comparison failed; these meshes are the next one's comparison
            growth = {name: np.array(RATIO) for name in shares if name in free}
            return refined(model, numerics, growth, trial.mean_dt)
        given = [name for name in shares if name not in free]
        if any(failed or np.max(signs.get(name, 0)) > self.explained * error for name in given):
            return "a given mesh or step holds the error"
        if self.tol and (obstacle := self._obstacle(numerics, shares)):
            return obstacle
        wanted = self.reserve * self.accepted
        excess = {n: s / wanted for n, s in shares.items() if n in free and np.max(s) > wanted}
        for finer in self._proposals(model, trial, excess, len(earlier)):
            gains = "time" in excess or self.regrade or finer.unknowns > 1.02 * numerics.unknowns
            if gains and (self.tol or self._affordable(model, finer, trial, local)):
                return finer
        return self._over_budget("more")

    def _proposals(
        self, model: Model, trial: Trial, excess: dict[str, Array | float], rounds: int
    ) -> Iterator[Numerics]:
        """Numerics that should remove each direction's ``excess`` of error, then cheaper ones."""
        growth, caution = {}, 1 + self.caution * (rounds + 1)
        for name, ratio in excess.items():
            order = min(trial.numerics.scheme(name).order, self.highest_order)
            growth[name] = np.clip(ratio ** (caution / order), 1, self.most_growth)
        for share in (1, 0.7, 0.4) if growth else ():
            part = {name: factor**share for name, factor in growth.items()}
            finer = refined(model, trial.numerics, part, trial.mean_dt, trial.estimate.places)
            if self.regrade and "opinion" in growth:
                finer = finer.remeshed(self.regrade(trial.result, 1 / float(excess["opinion"])))
            if not finer.tiling:
                yield self._within_budget(model, finer)
            elif finer.unknowns <= self.max_unknowns:  # it cannot be coarsened to fit
                yield finer

    def _is_local(self, trial: Trial) -> bool:
        largest = max(map(np.max, trial.estimate.signs.values()))
        return bool(largest >= self.explained * trial.estimate.error > 0)

    def _shares(self, trial: Trial, local: bool) -> dict[str, Array | float]:
        """The error that each direction is held to account for; in age, for each cell."""
        error, signs = trial.estimate.error, trial.estimate.signs
        if not local:
            return dict.fromkeys(DIRECTIONS if trial.duration else IN_SPACE, error)
        scale = error / max(map(np.max, signs.values()))
        return {name: scale * sign for name, sign in signs.items()}

    def _obstacle(self, numerics: Numerics, shares: dict[str, Array | float]) -> str | None:
        """Why ``tol`` is far out of reach even at the declared orders, if it is."""
        needed = {
            name: np.mean(np.maximum(share / self.accepted, 1) ** (1 / numerics.scheme(name).order))
            for name, share in shares.items()
        }
        if needed.get("time", 1) > self.most_growth**5:
            return (
                f"it would take {needed['time']:.0e} times the time steps; raise tol, or take a "
                "stepper of higher order"
            )
        unknowns = (
            numerics.unknowns * needed["opinion"] * needed["age"]
        )  # a plane is refined locally
        if unknowns > self.most_growth * self.max_unknowns:
            return self._over_budget(f"about {unknowns:.0e}")
        return None

    def _over_budget(self, needed: str) -> str:
        return (
            f"max_unknowns = {self.max_unknowns:,} does not suffice, and it would take {needed}; "
            "raise tol or max_unknowns, or take schemes of higher order"
        )

    def _within_budget(self, model: Model, numerics: Numerics) -> Numerics:
        """``numerics``, with fewer cells in the free directions if there are too many unknowns."""
        free = [name for name in IN_SPACE if name in (self.free or ())]
        while free and numerics.unknowns > self.max_unknowns:
            shrink = (self.max_unknowns / numerics.unknowns) ** (1 / len(free))
            cells = dict(zip(IN_SPACE, numerics.cells, strict=True))
            factors = {name: max(1, int(cells[name] * shrink)) / cells[name] for name in free}
            if (fewer := numerics.scaled(model, **factors)).unknowns == numerics.unknowns:
                if self.tol is None:
                    break
                raise InputError(
                    f"max_unknowns = {self.max_unknowns} is less than the coarsest mesh has; "
                    f"give {fewer.unknowns} or more"
                )
            numerics = fewer
        return numerics

    def _affordable(self, model: Model, finer: Numerics, trial: Trial, local: bool) -> bool:
        dt = min(trial.mean_dt, finer.max_dt or math.inf)
        cost = 1.0 if model.parts.ages_move_alike else 3.0  # each age has its own matrices
        if math.isinf(finer.stepper.stability_limit):
            cost *= 5  # the ages are coupled in every solve
        elif model.ageing_rate:
            before, after = (np.diff(each.age.cells).min() for each in (trial.numerics, finer))
            dt = min(dt, trial.mean_dt * after / before)
        lifetimes = max(1, trial.duration / model.parts.lifetime)
        allowed = self.work_per_lifetime * lifetimes if local else self.work
        allowed *= self.plane_work if finer.tiling else 1
        return bool(cost * finer.unknowns * trial.duration / dt <= allowed)
