"""Who is there at the start, when each dies, and who is born in their place."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from particles.arrays import Array, Indices, grid, midpoints
from particles.densities import Domain, as_opinions, joint_sampler, opinion_draw
from particles.model import CheckedModel
from particles.sampling import CELLS, Sampler

# Called with (rng, count), it gives ages and opinions.
FounderDraw = Callable[[Generator, int], tuple[Array, Array]]
# Called with (rng, times of birth), it gives opinions.
NewbornDraw = Callable[[Generator, Array], Array]


class LifeTable:
    """The cumulative hazard H(a) = ∫ d, which may diverge at the highest age."""

    def __init__(self, model: CheckedModel) -> None:
        youngest, oldest = model.ages
        # Cells shrink geometrically towards both ends, where d may be singular.
        near = (oldest - youngest) * np.geomspace(1e-12, 1e-2, 500)
        knots = np.concatenate([youngest + near, oldest - near, model.death_rate.knots("a")])
        self.ages = grid(model.ages, 8 * CELLS, knots)
        by_cell = model.death_rate(midpoints(self.ages)) * np.diff(self.ages)
        # No one survives a hazard of 50, and more would drown later cells in rounding.
        self._hazard = np.concatenate([[0], np.cumsum(np.minimum(by_cell, 50))])
        self.expectancy = float(self.survival(midpoints(self.ages)) @ np.diff(self.ages))

    def survival(self, ages: Array) -> Array:
        """exp(-H), to which the stationary age profile is proportional."""
        return np.exp(-np.interp(ages, self.ages, self._hazard))

    def draw_years_left(self, rng: Generator, ages: Array) -> Array:
        """How much older people of these ``ages`` get: until H has grown by an Exp(1) draw."""
        fatal = np.interp(ages, self.ages, self._hazard) + rng.standard_exponential(ages.size)
        return np.maximum(np.interp(fatal, self._hazard, self.ages) - ages, 0)

    def draw_lives(self, rng: Generator, count: int) -> Array:
        """The same for ``count`` newborns, whose H is zero."""
        return np.interp(rng.standard_exponential(count), self._hazard, self.ages) - self.ages[0]


def founder_draw(model: CheckedModel, domain: Domain, table: LifeTable) -> FounderDraw:
    """Draws of independent particles at t = 0."""
    initial = model.initial
    profile = None if model.age_profile is None else Sampler.of(model.age_profile, model.ages)
    if "a" not in initial.variables:
        by_age = profile or Sampler("survival", table.survival, table.ages)
        opinions = opinion_draw(initial, domain)
        return lambda rng, n: (by_age.draw(rng, n)[0], opinions(rng, n))
    joint = joint_sampler(initial, model.ages, domain)

    def draw(rng: Generator, n: int) -> tuple[Array, Array]:
        if profile is None:
            points = joint.draw(rng, n)
            return points[0], as_opinions(points[1:])
        ages = profile.draw(rng, n)[0]
        coordinates = joint.draw_given(rng, ages)
        for i in np.flatnonzero(np.isnan(coordinates[0])):
            coordinates[:, i] = opinion_draw(initial, domain, ages[i])(rng, 1)[0]
        return ages, as_opinions(coordinates)

    return draw


def newborn_draw(model: CheckedModel, domain: Domain) -> NewbornDraw:
    """Draws from μ. Where it varies, it is taken at the mean of the times of birth."""
    if "t" in model.newborn.variables:
        opinion_draw(model.newborn, domain, 0.0)  # A bad μ is refused before the first birth.
        return lambda rng, times: opinion_draw(model.newborn, domain, times.mean())(rng, times.size)
    opinions = opinion_draw(model.newborn, domain)
    return lambda rng, times: opinions(rng, times.size)


class Births(NamedTuple):
    """Particles ``who`` are reborn at ``times`` with ``opinions``. None is listed twice."""

    who: Indices
    times: Array
    opinions: Array

    def until(self, t: float) -> "Births":
        """Those of them that have happened by ``t``."""
        due = self.times <= t
        return Births(self.who[due], self.times[due], self.opinions[due])


class Renewal:
    """Deaths and rebirths. Each death is drawn ahead, so its time does not depend on the step."""

    def __init__(
        self,
        model: CheckedModel,
        newborns: NewbornDraw,
        table: LifeTable,
        rng: Generator,
        ages: Array,
    ) -> None:
        self._ageing_rate = model.ageing_rate
        self._newborns, self._table, self._rng = newborns, table, rng
        self._deaths = np.full(ages.size, np.inf)
        if model.ageing_rate:
            self._deaths = table.draw_years_left(rng, ages) / model.ageing_rate
        self._next_death = float(self._deaths.min())

    def births_until(self, t: float) -> list[Births]:
        """The births since the last call, a generation at a time."""
        generations, rng, deaths = [], self._rng, self._deaths
        while self._next_death <= t:
            who = (deaths <= t).nonzero()[0]
            times = deaths[who]
            generations.append(Births(who, times, self._newborns(rng, times)))
            deaths[who] = times + self._table.draw_lives(rng, who.size) / self._ageing_rate
            self._next_death = float(deaths[deaths.argmin()])  # min is slower
        return generations
