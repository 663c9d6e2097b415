"""What is left of the equation when a smooth function is put in for ρ."""

from functools import lru_cache

import numpy as np

from femage.analysis.convergence.chebyshev import Series
from femage.errors import InputError
from femage.model.functions import UserFunction
from femage.model.kernels import SameAge
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import composite, gauss, merged

_TIME, _AGE, _OPINION = range(3)
_NODES, _WEIGHTS = gauss(8)


class Residual:
    """∂t ρ + τ ∂a ρ + ∂x (Λ ρ - D ∂x ρ) + τ d ρ, for ρ = ``density`` / ``mass``."""

    def __init__(self, model: Model, density: UserFunction, duration: float) -> None:
        self._model, self._duration = model, duration
        self._series = series = Series.of(density, [(0, duration), model.ages, model.opinions])
        self._by_time, self._by_age, self._by_opinion = map(series.derivative, range(3))
        over_ages, self._over_opinions = (
            weights @ series.basis(axis, nodes)
            for axis in (_AGE, _OPINION)
            for nodes, weights in [composite(np.linspace(*series.spans[axis], 1025))]
        )
        start = np.tensordot(series.basis(_TIME, 0.0)[0], series.coefficients, 1)
        self.mass = float(over_ages @ start @ self._over_opinions)
        if not self.mass > 0:
            raise InputError(f"{density.field} is zero at t = 0; give a density with some mass")
        # A solver asks for the same points at every stage.
        self._at_ages = lru_cache(16)(self._age_factors)
        self._at_opinions = lru_cache(4)(self._opinion_factors)

    def __call__(self, t: Array, a: Array, x: Array) -> Array:
        t, a, x = np.broadcast_arrays(t, a, x)
        values = np.empty(t.shape)
        for time in np.unique(t):
            now = t == time
            ages, opinions = np.unique(a[now]), np.unique(x[now])
            where = np.searchsorted(ages, a[now]), np.searchsorted(opinions, x[now])
            values[now] = self._on_grid(time, ages, opinions)[where]
        return values

    def density_and_flux(self, t: float, a: Array, x: Array) -> tuple[Array, Array]:
        """ρ and Λ ρ - D ∂x ρ, with axes (age, opinion)."""
        own, heard = (factor @ self._terms(t) for factor in self._at_ages(a.tobytes()))
        value, slope, _, pull, _ = self._at_opinions(x.tobytes())
        return own @ value, (heard @ pull) * (own @ value) - self._model.diffusion * own @ slope

    def age_density(self, t: float, a: Array) -> Array:
        """π(t, a)."""
        return self._series.basis(_AGE, a) @ self._terms(t) @ self._over_opinions

    def _terms(self, t: float, derivative: bool = False) -> Array:
        """The series in (a, x) of ρ, or of ∂t ρ."""
        if not 0 <= t <= self._duration * (1 + 1e-9):
            raise InputError(
                f"t = {t:g} is outside the manufactured source's range, 0 to {self._duration:g}; "
                "manufacture it with a later t_end"
            )
        basis = self._series.basis(_TIME, t)[0] / self.mass
        basis = basis @ self._by_time if derivative else basis
        return np.tensordot(basis, self._series.coefficients, 1)

    def _on_grid(self, t: float, a: Array, x: Array) -> Array:
        model, terms = self._model, self._terms(t)
        at_ages, hearing = self._at_ages(a.tobytes())
        value, slope, curvature, pull, pull_slope = self._at_opinions(x.tobytes())
        own, heard = at_ages @ terms, hearing @ terms
        ageing = at_ages @ self._by_age @ terms + model.parts.death_rate(a)[:, None] * own
        linear = (at_ages @ self._terms(t, derivative=True) + model.ageing_rate * ageing) @ value
        advection = (heard @ pull_slope) * (own @ value) + (heard @ pull) * (own @ slope)
        return linear + advection - model.diffusion * own @ curvature

    def _age_factors(self, key: bytes) -> tuple[Array, Array]:
        """Each polynomial T of age at the given ages, and ∫ M(a, b) T(b) db."""
        a, kernel = np.frombuffer(key), self._model.parts.kernel
        own = self._series.basis(_AGE, a)
        if isinstance(kernel, SameAge):
            return own, own
        panels = np.linspace(*self._model.ages, max(33, own.shape[1]))
        b, weights = composite(
            merged(panels, self._model.parts.age_jumps, a)
        )  # M may kink at b = a
        basis = weights[:, None] * self._series.basis(_AGE, b)
        if kernel.variables == ("b",):
            return own, np.broadcast_to(kernel(b) @ basis, own.shape)
        return own, np.array([kernel(age, b) @ basis for age in a])

    def _opinion_factors(self, key: bytes) -> tuple[Array, ...]:
        """T, T', T'', ∫ φ(y - x) (y - x) T(y) dy and its slope, with axes (polynomial, x)."""
        x, model, derive = np.frombuffer(key), self._model, self._by_opinion
        value = self._series.basis(_OPINION, x)
        batches = np.array_split(x, 1 + x.size * value.shape[1] // 500)
        pull = np.concatenate([self._pull(batch) for batch in batches if batch.size])
        pull_slope = pull @ derive
        if not model.periodic:  # integrating by parts leaves a term at each wall
            for sign, wall in zip((1, -1), model.opinions, strict=True):
                force = sign * model.parts.interaction(wall - x) * (wall - x)
                pull_slope += force[:, None] * self._series.basis(_OPINION, wall)
        slope = value @ derive
        return value.T, slope.T, (slope @ derive).T, pull.T, pull_slope.T

    def _pull(self, x: Array) -> Array:
        model, (low, high) = self._model, self._model.opinions
        edges = np.broadcast_to(
            model.parts.interaction_panels, (x.size, model.parts.interaction_panels.size)
        )
        if not model.periodic:
            edges = np.clip(edges, low - x[:, None], high - x[:, None])
        widths = np.diff(edges)
        used = widths.any(axis=0)
        r = (edges[:, :-1][:, used, None] + widths[:, used, None] * _NODES).reshape(x.size, -1)
        force = model.parts.interaction(r) * r * (widths[:, used, None] * _WEIGHTS).reshape(r.shape)
        y = x[:, None] + r
        basis = self._series.basis(_OPINION, low + (y - low) % (high - low))
        return np.einsum("xr,xrk->xk", force, basis)
