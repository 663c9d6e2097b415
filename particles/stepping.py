"""The Euler-Maruyama scheme."""

import math
import warnings
from collections.abc import Callable
from itertools import repeat

import numpy as np

from particles import checks
from particles.arrays import Array
from particles.box import Box
from particles.checks import InputError
from particles.demography import Births, LifeTable, Renewal, founder_draw, newborn_draw
from particles.densities import Domain
from particles.drift import Drift
from particles.forcing import at_particles, mean_force
from particles.functions import Function
from particles.inheritance import Inheritance
from particles.model import CheckedModel
from particles.noise import normal_numbers
from particles.region import Region
from particles.swarm import Frame


class Tables:
    """What all runs of ``n`` particles in steps of at most ``dt`` have in common.

    The drift keeps work arrays, so only one run at a time may use them.
    """

    def __init__(self, model: CheckedModel, n: int, dt: float) -> None:
        self.model, self.n, self.life = model, n, LifeTable(model)
        lives = dt * model.ageing_rate / self.life.expectancy
        checks.within_limit("lifetimes in one step", lives, checks.MAX_LIVES_PER_STEP, "lower dt")
        self.drift = Drift(model, n)
        if dt * self.drift.fastest_rate > 2:
            warnings.warn(
                f"dt = {dt:g} may be unstable for an interaction this strong; "
                f"take dt well below {1 / self.drift.fastest_rate:.3g}",
                RuntimeWarning,
                stacklevel=4,
            )
        self.domain: Domain = (
            Box(model.box, model.periodic) if model.mesh is None else Region(model.box, model.mesh)
        )
        self.founders = founder_draw(model, self.domain, self.life)
        self.newborns = newborn_draw(model, self.domain)


class Stepper:
    """The particles of one run, from t = 0 on."""

    def __init__(self, tables: Tables, seeds: np.random.SeedSequence) -> None:
        model, n = tables.model, tables.n
        self._model, self._drift, self._domain = model, tables.drift, tables.domain
        self._time = 0.0
        # Frames have a stream of their own, so that their choice does not change the run.
        streams = map(np.random.default_rng, seeds.spawn(4))
        noise_rng, life_rng, self._frame_rng, self._heir_rng = streams
        self._founder_ages, self._opinions = tables.founders(life_rng, n)
        self._renewal = Renewal(model, tables.newborns, tables.life, life_rng, self._founder_ages)
        self._birth_times = np.zeros(n)
        shape = self._opinions.shape
        self._normals = normal_numbers(noise_rng, shape) if model.noise else repeat(np.zeros(shape))
        by_age = [f for f in (model.force, model.noise) if isinstance(f, Function)]
        self._uses_ages = self._drift.uses_ages or any("a" in f.variables for f in by_age)
        if model.force is not None:
            # Try the force on three points: on two, one array of values would pass for a pair.
            at_particles(model.force, 0.0, self._founder_ages[[0] * 3], self._opinions[[0] * 3])

    def frame(self) -> Frame:
        """The particles now. The next step changes its arrays."""
        return self._frame(self._time, self._opinions, self._birth_times)

    def step(self, end: float, between: Array, keep: Callable[[Frame], None]) -> None:
        """Step to ``end``, and pass ``keep`` a frame at each of the times ``between``."""
        model = self._model
        ages = self.frame().ages if self._uses_ages else self._founder_ages
        drift = self._drift(self._opinions, ages)
        if model.force is not None:
            drift = drift + mean_force(model.force, self._time, end, ages, self._opinions)
        # σ is taken at the start of the step, which makes the noise Itô's.
        noise: Array | float
        if isinstance(model.noise, Function):
            noise = at_particles(model.noise, self._time, ages, self._opinions)
        else:
            noise = model.noise
        whole = next(self._normals)
        births = self._renewal.births_until(end)
        if model.inheritance is not None:
            for born in births:
                self._inherit(model.inheritance, born.opinions)
        for t in between.tolist():
            # Given the whole step's noise, the noise up to t is a Brownian bridge.
            share = (t - self._time) / (end - self._time)
            part = math.sqrt(1 - share) * self._frame_rng.standard_normal(drift.shape)
            part += math.sqrt(share) * whole
            opinions, birth_times = self._opinions.copy(), self._birth_times.copy()
            so_far = [born.until(t) for born in births]
            self._advance(t, opinions, birth_times, drift, noise, part, so_far)
            keep(self._frame(t, opinions, birth_times))
        self._advance(end, self._opinions, self._birth_times, drift, noise, whole, births)
        self._time = end

    def _inherit(self, inheritance: Inheritance, newborns: Array) -> None:
        """Give some of the ``newborns`` the opinions of parents alive at the start of the step."""
        rng = self._heir_rng
        heirs = np.flatnonzero(rng.random(len(newborns)) < inheritance.share)
        if not heirs.size:
            return
        parents = inheritance.draw_parents(rng, self._time, self.frame().ages, heirs.size)
        opinions = self._opinions[parents]
        if inheritance.spread and not self._domain.diffuse(rng, opinions, inheritance.spread):
            raise checks.refusal("inheritance.spread", inheritance.spread, "a smaller one")
        newborns[heirs] = opinions

    def _advance(
        self,
        t: float,
        opinions: Array,
        birth_times: Array,
        drift: Array,
        noise: Array | float,
        normals: Array,
        births: list[Births],
    ) -> None:
        dt = t - self._time
        if isinstance(noise, np.ndarray):
            normals, noise = normals * noise.reshape(-1, *[1] * (normals.ndim - 1)), 1.0
        spread = noise * math.sqrt(dt)
        if not self._domain.move(opinions, drift, dt, normals, spread):
            raise InputError(
                f"opinions overflow at t = {t:g}; lower dt, noise, force or interaction"
            )
        for born in births:
            opinions[born.who], birth_times[born.who] = born.opinions, born.times

    def _frame(self, t: float, opinions: Array, birth_times: Array) -> Frame:
        youngest, oldest = self._model.ages
        ages = np.where(birth_times > 0, youngest, self._founder_ages)
        ages += self._model.ageing_rate * (t - birth_times)
        # Rounding alone could take someone past A just before their death.
        return Frame(t, opinions, np.minimum(ages, oldest, out=ages), birth_times)
