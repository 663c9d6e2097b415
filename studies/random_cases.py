"""Seeded random time-dependent models, each of a kind whose true solution can be had."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import femage
from studies.independent.closed_forms import LATTICE, Bell, Steps, Wave
from studies.independent.functions import Array, Function

#: The kinds of truth take turns. The first and the fourth are closed forms.
TRUTHS = ("gaussian", "cohorts", "finer", "cosine", "cohorts", "finer")
#: So do these, in such a way that every kind meets each. None stands for the defaults.
TOLERANCES = (1e-3, 1e-2, 1e-4, None)
#: The cohort solver's coarsest grid has this many cells in opinion, and steps in a lifetime.
COHORT_GRID = 100
#: How far to either side of a line between generations the error is measured.
BESIDE = 1e-7
YOUNGEST = 0.01


@dataclass(frozen=True)
class Kernel:
    """An age kernel of the ``form`` "M(b)", "M(a, b)", "banded M" or "SameAge"."""

    form: str
    bands: Steps
    sharpness: float

    def __call__(self, a: Array, b: Array) -> Array:
        if self.form == "M(b)":
            return 0.4 + 1.2 * np.exp(-self.sharpness * (b - self.bands.edges[0]) ** 2) + 0 * a
        if self.form == "M(a, b)":
            return 0.4 + 1.5 * np.exp(-self.sharpness * (a - b) ** 2) * (1.2 - a)
        return np.where(self.bands(a) == self.bands(b), 1.5, 0.5 * self.bands(b))


@dataclass(frozen=True)
class Case:
    """A model and a run, with ages in (0, 1), opinions in (-1, 1) and times in lifetimes.

    Attributes:
        seed: What it was drawn from.
        truth: How its true solution is found.
        tol: What is asked of femage; None for the defaults.
        lifetime: The length of a lifetime in the model's time.
        noise: σ, in the model's time.
        interaction: A constant φ, or r1 and r2.
        newborn: μ, of which the next takes over at each time in ``switches``.
        initial: ρ0, of which the next takes over at each age in ``splits``.
        profile: π0, or None for the model's default.
        deaths: d.
        kernel: M, or None for 1.
        circle: Whether opinions are periodic.
        ages: The range of ages to which :meth:`model` stretches the case.
        opinions: Likewise.
        start: The time at which the run starts from a state, or 0.
        times: The output times after the start.
    """

    seed: int
    truth: str
    tol: float | None
    lifetime: float
    noise: float
    interaction: float | tuple[float, float]
    newborn: tuple[Any, ...]
    switches: tuple[float, ...]
    initial: tuple[Any, ...]
    splits: tuple[float, ...]
    profile: Steps | None
    deaths: Steps
    kernel: Kernel | None
    circle: bool
    ages: tuple[float, float]
    opinions: tuple[float, float]
    start: float
    times: tuple[float, ...]

    def model(self) -> "femage.Model":
        """The case in its own units. No function declares its jumps: femage must find them."""
        span, half = self.ages[1] - self.ages[0], (self.opinions[1] - self.opinions[0]) / 2
        kernel, profile = self.kernel, self.profile

        def age(a: Array) -> Array:
            return (a - self.ages[0]) / span

        def pick(shapes: Sequence[Function], changes: Sequence[float], at: Any, x: Array) -> Array:
            values = [shape((x - self.opinions[0]) / half - 1) for shape in shapes]
            return np.choose(np.searchsorted(changes, at), values)

        given: dict[str, Any] = {
            "newborn": lambda x: pick(self.newborn, (), 0, x),
            "initial": lambda x: pick(self.initial, (), 0, x),
        }
        if self.switches:
            given["newborn"] = lambda t, x: pick(self.newborn, self.switches, t / self.lifetime, x)
        if self.splits:
            given["initial"] = lambda a, x: pick(self.initial, self.splits, age(a), x)
        if profile:
            given["age_profile"] = lambda a: profile(age(a))
        if any(self.deaths.levels):
            given["death_rate"] = lambda a: self.deaths(age(a)) / span
        if kernel:
            given["age_kernel"] = {
                "SameAge": femage.SameAge(),
                "M(b)": lambda b: kernel(0 * b, age(b)),
            }.get(kernel.form, lambda a, b: kernel(age(a), age(b)))
        interaction: Any = self.interaction
        if isinstance(interaction, tuple):
            interaction = femage.BoundedConfidence(half * interaction[0], half * interaction[1])
        return femage.Model(
            interaction,
            span / self.lifetime,
            half * self.noise,
            ages=self.ages,
            opinions=self.opinions,
            boundary="periodic" if self.circle else "reflecting",
            **given,
        )

    def lines(self, t: float) -> Array:
        """The ages at which ρ may jump at time ``t``. A step in π comes round every lifetime."""
        steps = (*self.splits, *(self.profile.edges if self.profile else ()))
        born = np.array([0, self.start, *self.switches, *np.negative(steps)])
        return np.unique(np.round((t - born[born <= t]) % 1, 12))

    def judged_ages(self, t: float) -> Array:
        """The youngest and oldest ages that count, 40 random ones, and both sides of each line."""
        rng, lines = np.random.default_rng([self.seed, round(1e6 * t)]), self.lines(t)
        ages = np.append(rng.uniform(YOUNGEST, 1, 40), [YOUNGEST, 1 - BESIDE])
        if self.truth == "cohorts":
            ages[:-1] = np.round(ages[:-1] * COHORT_GRID) / COHORT_GRID
        clear = abs((ages[:, None] - lines + 0.5) % 1 - 0.5).min(axis=1) > BESIDE / 2
        ages = np.unique(np.concatenate([ages[clear], lines - BESIDE, lines + BESIDE]))
        return ages[(ages >= YOUNGEST) & (ages <= 1)]

    def features(self) -> list[str]:
        """What the case has, in a few words each."""
        deaths = "banded" if self.deaths.edges else "rising" if self.deaths.rise else "constant"
        has = {
            "μ jumps in x": any(getattr(shape, "height", 0) for shape in self.newborn),
            "μ jumps in t": self.switches,
            "ρ0 jumps in x": any(getattr(shape, "height", 0) for shape in self.initial),
            "ρ0 jumps in a": self.splits,
            "π0 steps": self.profile,
            self.kernel.form if self.kernel else "": self.kernel,
            f"{deaths} deaths": any(self.deaths.levels),
            "circle": self.circle,
            "ages 18-90": self.ages != (0, 1),
            "restart": self.start,
        }
        return [name for name, present in has.items() if present]


def case(seed: int) -> Case:
    """The case of a seed. Its first population is always unlike its newborns."""
    rng, truth = np.random.default_rng(seed), TRUTHS[seed % len(TRUTHS)]
    # The cohort solver has no deaths, circles, or jumps in age and time.
    general = truth != "cohorts"

    def one_of(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    def jumps(count: int, end: float = 1.0) -> tuple[float, ...]:
        """Lattice points in (0, end), each in its own one of 16 slots, and none too close."""
        slots = np.sort(rng.choice(16, count, replace=False)) + rng.uniform(0.2, 0.8, count)
        return tuple((np.round(slots / 16 * end * LATTICE) / LATTICE).tolist())

    def steps(count: int, low: float, high: float) -> Steps:
        return Steps(tuple(rng.uniform(low, high, count + 1).tolist()), jumps(count))

    circle = truth in ("cosine", "finer") and rng.random() < 0.4
    longest = 1.5 if truth == "finer" else 3.5  # a finer run is dear
    length = float(np.exp(rng.uniform(np.log(0.25), np.log(longest))))
    moments = np.append(rng.uniform(0.05, 1, one_of(1, 2, 3, 4)), 1) * length
    if not general:
        moments = np.round(moments * COHORT_GRID) / COHORT_GRID
    times = np.unique(moments).tolist()
    start = times.pop(0) if len(times) > 1 and rng.random() < 0.25 else 0.0
    switches, splits = (jumps(general * one_of(0, 0, 1, 2), end) for end in (length, 1.0))
    r1, level = rng.uniform(0.25, 0.6), rng.uniform(0.3, 2)
    bounds = (r1, r1 + rng.uniform(0.1, 0.25))
    deaths = one_of(Steps((level,)), Steps((0.1,), rise=4 * level), steps(2, 0.1, 3))
    forms: dict[str, tuple] = {"cohorts": (None, "M(b)", "M(a, b)")}
    forms["finer"] = (None, "M(b)", "M(a, b)", "banded M", "banded M", "SameAge", "SameAge")
    form = one_of(*forms.get(truth, (None,)))
    # SameAge pulls in proportion to π(a), which leaves next to nothing on a range of 72.
    stretched = form != "SameAge" and rng.random() < 0.35
    return Case(
        seed=seed,
        truth=truth,
        tol=TOLERANCES[sum(divmod(seed, len(TRUTHS))) % len(TOLERANCES)],
        lifetime=rng.uniform(2, 8),
        noise=rng.uniform(0.07, 0.14),
        interaction={"gaussian": 1.0, "cosine": 0.0}.get(truth, bounds),
        newborn=tuple(_shape(rng, truth, circle) for _ in range(len(switches) + 1)),
        switches=switches,
        initial=tuple(_shape(rng, truth, circle) for _ in range(len(splits) + 1)),
        splits=splits,
        profile=steps(one_of(1, 2, 3), 0.5, 1.5) if general and rng.random() < 0.45 else None,
        deaths=deaths if general and rng.random() < 0.6 else Steps((0.0,)),
        kernel=form and Kernel(form, steps(2, 0.4, 1.6), rng.uniform(3, 12)),
        circle=circle,
        ages=(18.0, 90.0) if stretched else (0.0, 1.0),
        opinions=one_of((0.0, 10.0), (1.0, 7.0), (0.0, 1.0)) if stretched else (-1.0, 1.0),
        start=start,
        times=tuple(times),
    )


def _shape(rng: np.random.Generator, truth: str, circle: bool) -> Bell | Wave:
    if truth == "gaussian":  # the walls are more than five deviations away
        return Bell(rng.uniform(-0.35, 0.35), rng.uniform(0.07, 0.12))
    if truth != "cosine" and not circle and rng.random() < 0.45:
        return Bell(rng.uniform(-0.5, 0.5), rng.uniform(0.15, 0.4))
    amplitude, mode = rng.uniform(-0.9, 0.9), int(rng.integers(1, 5)) * (2 if circle else 1)
    phase = rng.uniform(0, 2 * np.pi) if circle else 0.0
    if rng.random() < 0.5:
        return Wave(amplitude, mode, phase)
    box = rng.uniform(-0.8, 0.2) + np.array([0, rng.uniform(0.2, 0.6)])
    if truth == "cohorts":
        box = np.round(box * COHORT_GRID / 2) * 2 / COHORT_GRID
    return Wave(amplitude, mode, phase, rng.uniform(1, 3), tuple(box.tolist()))
