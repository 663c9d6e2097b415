"""The Euler-Maruyama scheme."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from particles import checks
from particles.arrays import Array
from particles.box import Box
from particles.checks import InputError
from particles.demography import Births, LifeTable, Renewal, draw_founders
from particles.densities import Domain
from particles.drift import Drift
from particles.model import CheckedModel
from particles.region import Region
from particles.swarm import Frame


class Stepper:
    """``n`` particles from t = 0 on, in steps of at most ``dt``."""

    def __init__(
        self, model: CheckedModel, n: int, dt: float, seeds: np.random.SeedSequence
    ) -> None:
        self._model, self._time = model, 0.0
        # Frames have a stream of their own, so that their choice does not change the run.
        self._noise_rng, life_rng, self._frame_rng = map(np.random.default_rng, seeds.spawn(3))
        table = LifeTable(model)
        lives = dt * model.ageing_rate / table.expectancy
        checks.within_limit("lifetimes in one step", lives, checks.MAX_LIVES_PER_STEP, "lower dt")
        self._drift = Drift(model, n)
        if dt * self._drift.fastest_rate > 2:
            warnings.warn(
                f"dt = {dt:g} may be unstable for an interaction this strong; "
                f"take dt well below {1 / self._drift.fastest_rate:.3g}",
                RuntimeWarning,
                stacklevel=3,
            )
        self._domain: Domain = (
            Box(model.box, model.periodic) if model.mesh is None else Region(model.box, model.mesh)
        )
        self._founder_ages, self._opinions = draw_founders(model, self._domain, table, life_rng, n)
        self._renewal = Renewal(model, self._domain, table, life_rng, self._founder_ages)
        self._birth_times = np.zeros(n)
        self._normals = np.zeros_like(self._opinions)

    def frame(self) -> Frame:
        """The particles now. The next step changes its arrays."""
        return self._frame(self._time, self._opinions, self._birth_times)

    def step(self, end: float, between: Array, keep: Callable[[Frame], None]) -> None:
        """Step to ``end``, and pass ``keep`` a frame at each of the times ``between``."""
        ages = self.frame().ages if self._drift.uses_ages else self._founder_ages
        drift = self._drift(self._opinions, ages)
        if self._model.noise:
            self._noise_rng.standard_normal(out=self._normals)
        births = self._renewal.births_until(end)
        for t in between:
            # Given the whole step's noise, the noise up to t is a Brownian bridge.
            share = (t - self._time) / (end - self._time)
            normals = math.sqrt(1 - share) * self._frame_rng.standard_normal(drift.shape)
            normals += math.sqrt(share) * self._normals
            opinions, birth_times = self._opinions.copy(), self._birth_times.copy()
            self._advance(t, opinions, birth_times, drift, normals, births)
            keep(self._frame(t, opinions, birth_times))
        self._advance(end, self._opinions, self._birth_times, drift, self._normals, births)
        self._time = end

    def _advance(
        self,
        t: float,
        opinions: Array,
        birth_times: Array,
        drift: Array,
        normals: Array,
        births: list[Births],
    ) -> None:
        model, dt = self._model, t - self._time
        spread = model.noise * math.sqrt(dt)
        if not self._domain.move(opinions, drift, dt, normals, spread):
            raise InputError(f"opinions overflow at t = {t:g}; lower dt, noise or interaction")
        for born in births:
            due = born.times <= t
            opinions[born.who[due]] = born.opinions[due]
            birth_times[born.who[due]] = born.times[due]

    def _frame(self, t: float, opinions: Array, birth_times: Array) -> Frame:
        youngest, oldest = self._model.ages
        ages = np.where(birth_times > 0, youngest, self._founder_ages)
        ages += self._model.ageing_rate * (t - birth_times)
        # Rounding alone could take someone past A just before their death.
        return Frame(t, opinions, np.minimum(ages, oldest, out=ages), birth_times)
