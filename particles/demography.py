"""Who is there at the start, when each dies, and who is born in their place."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from particles.arrays import Array, Indices, grid, midpoints
from particles.densities import Domain, as_opinions, joint_sampler, opinion_draw
from particles.model import CheckedModel
from particles.sampling import CELLS, Sampler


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


def draw_founders(
    model: CheckedModel, domain: Domain, table: LifeTable, rng: Generator, n: int
) -> tuple[Array, Array]:
    """The ages and opinions of ``n`` independent particles at t = 0."""
    initial = model.initial
    profile = None if model.age_profile is None else Sampler.of(model.age_profile, model.ages)
    if "a" not in initial.variables:
        profile = profile or Sampler("survival", table.survival, table.ages)
        return profile.draw(rng, n)[0], opinion_draw(initial, domain)(rng, n)
    joint = joint_sampler(initial, model.ages, domain)
    if profile is None:
        points = joint.draw(rng, n)
        return points[0], as_opinions(points[1:])
    ages = profile.draw(rng, n)[0]
    coordinates = joint.draw_given(rng, ages)
    for i in np.flatnonzero(np.isnan(coordinates[0])):
        coordinates[:, i] = opinion_draw(initial, domain, ages[i])(rng, 1)[0]
    return ages, as_opinions(coordinates)


@dataclass(frozen=True)
class Births:
    """Particles ``who`` are reborn at ``times`` with ``opinions``. None is listed twice."""

    who: Indices
    times: Array
    opinions: Array


class Renewal:
    """Deaths and rebirths. Each death is drawn ahead, so its time does not depend on the step."""

    def __init__(
        self, model: CheckedModel, domain: Domain, table: LifeTable, rng: Generator, ages: Array
    ) -> None:
        self._model, self._domain, self._table, self._rng = model, domain, table, rng
        self._varies = "t" in model.newborn.variables
        self._newborn = opinion_draw(model.newborn, domain, *([0.0] if self._varies else []))
        self._deaths = self._time_left(ages)
        self._next_death = self._deaths.min()

    def births_until(self, t: float) -> list[Births]:
        """The births since the last call, a generation at a time."""
        model, generations = self._model, []
        while self._next_death <= t:
            who = np.flatnonzero(self._deaths <= t)
            times = self._deaths[who]
            if self._varies:
                self._newborn = opinion_draw(model.newborn, self._domain, times.mean())
            generations.append(Births(who, times, self._newborn(self._rng, who.size)))
            self._deaths[who] += self._time_left(np.full(who.size, model.ages[0]))
            self._next_death = self._deaths.min()
        return generations

    def _time_left(self, ages: Array) -> Array:
        if not self._model.ageing_rate:
            return np.full(ages.size, np.inf)
        return self._table.draw_years_left(self._rng, ages) / self._model.ageing_rate
