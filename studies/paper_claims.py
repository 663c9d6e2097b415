"""The paper's claims, each as a number with an error, for any shape of the ramp."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import femage

#: The paper does not say where the two clusters of its μ are.
POSITION = 0.45


@dataclass(frozen=True)
class Measured:
    """A value and its error; or NaN, and what was found instead."""

    value: float
    error: float = math.nan
    instead: str = "none"

    def __str__(self) -> str:
        return self.instead if math.isnan(self.value) else f"{self.value:.5g}"


def finer(result: femage.Trajectory | femage.SteadyState) -> dict[str, Any]:
    """Options for meshes with half as many cells again as those of ``result``."""
    opinion, age = result.numerics.cells
    return {"opinion": math.ceil(1.5 * opinion), "age": math.ceil(1.5 * age)}


def of_run(name: str, read: Callable[[femage.Trajectory], float], **changes: Any) -> Measured:
    """``read`` of a built-in case."""
    case = femage.read_case(name, changes)
    run = case.evolve()
    value = read(case.evolve(**finer(run)))
    return Measured(value, abs(value - read(run)))


def outer_cluster(name: str, count: int, field: str, ramp: str) -> Measured:
    """A property of the rightmost cluster, if there are ``count`` clusters."""

    def read(run: femage.Trajectory) -> float:
        clusters = run.final.clusters()
        return float(getattr(clusters[-1], field)) if len(clusters) == count else math.nan

    return of_run(name, read, ramp=ramp)


def vanishing_time(ramp: str) -> Measured:
    """When P(t, 0), having risen to a cluster, falls back through its first value for good."""

    def read(run: femage.Trajectory) -> float:
        centre = run.opinion_density(0.0)
        last = np.flatnonzero(centre > 0.5)[-1]
        if centre.max() < 0.6 or last == centre.size - 1:
            return math.nan
        return float(np.interp(0.5, centre[[last + 1, last]], run.times[[last + 1, last]]))

    return of_run("vanishing", read, ramp=ramp, frames=601)


def period(name: str, t_end: float, ramp: str) -> Measured:
    """The period of a built-in case."""
    found = femage.behaviour(femage.read_case(name, {"ramp": ramp}).model, t_end)
    if found.period is None or found.period_uncertainty is None:
        return Measured(math.nan, instead=found.kind)
    return Measured(found.period, found.period_uncertainty)


def two_cluster_newborns(ramp: str, c: float) -> tuple[femage.Model, femage.ClassicalState]:
    """The model of Figure 3, and the one-cluster guess that leads to its merging state."""
    model = femage.Model(femage.BoundedConfidence(0.5, 0.6, ramp), 0.15, 0.05)
    newborn = femage.classical_steady_state(model, [-c, c])
    return model.replace(newborn=newborn), femage.classical_steady_state(model)


def two_states(ramp: str, c: float = POSITION) -> Measured:
    """The L1 distance between the λ that the two guesses lead to; 0 would make them one."""
    model, merged = two_cluster_newborns(ramp, c)
    pair = [femage.steady_state(model, guess) for guess in (model.newborn, merged)]
    fine = [femage.steady_state(model, steady, **finer(steady)) for steady in pair]
    x = np.linspace(-1, 1, 4001)
    rough, value = (
        float(
            np.trapezoid(np.abs(one.state.opinion_density(x) - other.state.opinion_density(x)), x)
        )
        for one, other in (pair, fine)
    )
    return Measured(value, abs(value - rough))


def fold(ramp: str, c: float = POSITION) -> Measured:
    """The τ at which the merging state is lost."""
    model, merged = two_cluster_newborns(ramp, c)
    point = femage.first_fold(model, "ageing_rate", to=0.6, guess=merged)
    return Measured(point.value, point.error_estimate)


def variance_formula(t: np.ndarray, a: np.ndarray, model: femage.Model) -> np.ndarray:
    """The variance at age a in section 6.1, for uniform μ and ρ0."""
    lived = np.minimum(a / model.ageing_rate, t)
    return model.diffusion + (1 / 3 - model.diffusion) * np.exp(-2 * lived)


def variance_gap(ramp: str) -> Measured:
    """The largest gap to that formula at the end, away from its kink at a = τt."""
    a = np.concatenate([np.linspace(0.05, 0.4, 36), np.linspace(0.6, 1, 9)])

    def read(run: femage.Trajectory) -> float:
        formula = variance_formula(run.times[-1], a, run.model)
        return float(np.abs(run.final.variance_by_age(a) - formula).max())

    return of_run("consensus", read)


@dataclass(frozen=True)
class Claim:
    """What the paper says, and the number that tests it."""

    text: str
    quantity: str
    measure: Callable[[str], Measured]
    quick: bool = False
    has_ramp: bool = True


CLAIMS = (
    Claim(
        "2b: two clusters form",
        "2b: position of the two clusters",
        partial(outer_cluster, "two-clusters", 2, "position"),
        quick=True,
    ),
    Claim(
        "2c: a consensus with two wings",
        "2c: mass of each wing",
        partial(outer_cluster, "wings", 3, "mass"),
    ),
    Claim("2d: the central cluster is gone by t = 400", "2d: time of its end", vanishing_time),
    Claim("2e: periodic merging", "2e: period", partial(period, "periodic", 300)),
    Claim("2f: periodic, on alternate sides", "2f: period", partial(period, "alternating", 1000)),
    Claim("3: two steady states at τ = 0.15", "3: L1 distance of their λ", two_states, True),
    Claim("4: the merging state is lost near τ = 0.323", "4: τ at the fold", fold),
    Claim("5: the variance law", "5: largest gap to it", variance_gap, True, has_ramp=False),
)
