"""Models in which every cohort has a closed form, with any deaths and any first age profile.

Ages lie in (0, 1), opinions in (-1, 1), and time is counted in lifetimes. A cohort is known by its
time of birth, which is negative for those alive at the start. What is not in closed form, the
number of births and the mean opinion, solves a Volterra equation by the midpoint rule.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, roots_legendre

from studies.independent.functions import Array, Function

#: Every jump in age or in time must be at a multiple of 1/LATTICE. A prime favours no mesh.
LATTICE = 1009


def _gaussian(x: Array, mean: Array | float, variance: Array | float) -> Array:
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


@dataclass(frozen=True)
class Bell:
    """A Gaussian density."""

    mean: float
    deviation: float

    def __call__(self, x: Array) -> Array:
        return _gaussian(x, self.mean, self.deviation**2)


@dataclass(frozen=True)
class Wave:
    """The density ∝ 1 + amplitude cos(mode π (x + 1)/2 + phase), plus ``height`` inside ``box``.

    Between walls the phase must be 0, and on a circle the mode must be even.
    """

    amplitude: float
    mode: int
    phase: float = 0.0
    height: float = 0.0
    box: tuple[float, float] = (0.0, 0.0)

    def __call__(self, x: Array) -> Array:
        return self._assembled(x, 1.0, (self.box[0] < x) & (x < self.box[1]))

    def diffused(self, x: Array, variance: Array, circle: bool) -> Array:
        """The density after noise of that variance, which must be under about 0.5."""
        images = [x + 2 * k if circle or k % 2 == 0 else 2 * k - x for k in range(-2, 3)]
        (low, high), deviation = self.box, np.sqrt(variance)
        inside = sum(ndtr((high - y) / deviation) - ndtr((low - y) / deviation) for y in images)
        return self._assembled(x, np.exp(-((self.mode * np.pi / 2) ** 2) * variance / 2), inside)

    def _assembled(self, x: Array, damping: Array | float, inside: np.ndarray | float) -> Array:
        wave = self.amplitude * damping * np.cos(self.mode * np.pi * (x + 1) / 2 + self.phase)
        return (1 + wave + self.height * inside) / (2 + self.height * (self.box[1] - self.box[0]))


@dataclass(frozen=True)
class Steps:
    """A function of age that is constant between ``edges``, plus ``rise`` a³."""

    levels: tuple[float, ...]
    edges: tuple[float, ...] = ()
    rise: float = 0.0

    def __call__(self, a: Array) -> Array:
        return np.take(self.levels, np.searchsorted(self.edges, a)) + self.rise * a**3

    def survival(self, a: Array) -> Array:
        """exp(-∫ d), where this function is the death rate d."""
        edges = [0, *self.edges, 1]
        totals = np.cumsum([0, *np.diff(edges) * self.levels])
        return np.exp(-np.interp(a, edges, totals) - self.rise * a**4 / 4)


class Population:
    """The age profile π(t, a) = births(t - a) S(a) up to ``t_end``, from π0 = ``profile``.

    ``fineness`` is the number of pairs of cohorts to a lattice cell. Errors go as its square.
    """

    def __init__(self, deaths: Steps, profile: Function, t_end: float, fineness: int) -> None:
        self.deaths, self.alive = deaths, 2 * fineness * LATTICE
        count = self.alive + 2 * int(t_end * self.alive / 2 + 1)
        self.born = (np.arange(count) + 0.5) / self.alive - 1
        self.ages = -self.born[: self.alive]  # of any `alive` cohorts in a row, the oldest first
        self.shares = deaths.survival(self.ages) / self.alive
        self.births = np.zeros(count)
        self.births[: self.alive] = profile(self.ages) / profile(self.ages).sum() / self.shares
        for k in range(self.alive, count):  # as many are born as keep the mass at 1
            others = self.births[k + 1 - self.alive : k] @ self.shares[:-1]
            self.births[k] = (1 - others) / self.shares[-1]

    def __call__(self, t: float, a: Array) -> Array:
        # Births may jump between pairs of cohorts, so each pair is interpolated by itself.
        first = 2 * ((t - a + 1) * self.alive // 2).astype(int)
        slope = (self.births[first + 1] - self.births[first]) * self.alive
        return (self.births[first] + slope * (t - a - self.born[first])) * self.deaths.survival(a)


def diffusing(
    waves: Sequence[Wave], changes: Sequence[float], noise: float, circle: bool
) -> Function:
    """The opinions given age, p(t, a, x), for φ = 0.

    Cohorts start as ``waves``, of which the next takes over at each time of birth in ``changes``.
    """

    def opinions(t: float, a: Array, x: Array) -> Array:
        kinds, variance = np.searchsorted(changes, t - a), noise**2 * np.minimum(a, t)[:, None]
        values = np.empty((a.size, x.size))
        for kind, wave in enumerate(waves):
            values[kinds == kind] = wave.diffused(x, variance[kinds == kind], circle)
        return values

    return opinions


def contracting(
    bells: Sequence[Bell], changes: Sequence[float], noise: float, pull: float, people: Population
) -> Function:
    """Likewise for φ = ``pull`` and M = 1, where cohorts start as ``bells`` far from the walls.

    Every cohort's mean obeys m' = pull (mean of all - m), so that any two approach each other as
    exp(-pull t). It is enough to follow one solution, the guide, which starts at 0.
    """
    means, variances = np.array([(bell.mean, bell.deviation**2) for bell in bells]).T
    alive, h = people.alive, 1 / people.alive
    starts = means[np.searchsorted(changes, people.born)]
    # Each cohort's size times its lead over the guide, both taken back to its birth.
    leads = people.births * starts * np.exp(-pull * np.minimum(people.born, 0))
    fading = pull * people.shares * np.exp(-pull * people.ages)
    path, speed = [0.0], leads[:alive] @ fading
    for k in range(alive, leads.size):
        leads[k] -= people.births[k] * (path[-1] + h / 2 * speed)
        before, speed = speed, leads[k + 1 - alive : k + 1] @ fading
        path.append(path[-1] + h / 2 * (before + speed))

    def guide(t: Array | float) -> Array:
        return np.asarray(np.interp(t, h * np.arange(len(path)), path))

    def opinions(t: float, a: Array, x: Array) -> Array:
        kinds, elapsed = np.searchsorted(changes, t - a), np.minimum(a, t)
        left, settled = np.exp(-pull * elapsed), noise**2 / (2 * pull)
        mean = guide(t) + left * (means[kinds] - guide(t - elapsed))
        variance = settled + left**2 * (variances[kinds] - settled)
        return _gaussian(x, mean[:, None], variance[:, None])

    return opinions


def age_rule(breaks: Array, panels: int) -> tuple[Array, Array]:
    """Gauss nodes and weights for ∫ da, with edges at ``breaks`` and graded towards birth."""
    edges = np.unique(np.concatenate([np.linspace(0, 1, panels + 1) ** 2, breaks]))
    nodes, weights = roots_legendre(4)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
