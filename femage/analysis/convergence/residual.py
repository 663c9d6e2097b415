"""What is left of the equation when a smooth function is put in for ρ."""

import dataclasses
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from femage.analysis.convergence.chebyshev import Series
from femage.analysis.convergence.modes import LineModes, Local, Velocity
from femage.analysis.convergence.plane_modes import PlaneModes
from femage.errors import InputError
from femage.model.functions import UserFunction
from femage.model.kernels import SameAge
from femage.model.model import Model
from femage.polynomials.arrays import Array, Points
from femage.polynomials.quadrature import composite, merged

_TIME, _AGE = range(2)


class Residual:
    """∂t ρ + τ ∂a ρ + ∇·((Λ + f) ρ - ∇(D ρ)) + τ d ρ, for ρ = ``density`` / ``mass``.

    Args:
        model: Its opinions are a range, or fill a rectangle.
        density: A function of (t, a, x), or of (a, x).
        duration: The last time.
    """

    def __init__(self, model: Model, density: UserFunction, duration: float) -> None:
        self._model, self._duration = model, duration
        self._series = series = _series_of(model, density, duration)
        self._by_time, self._by_age = map(series.derivative, (_TIME, _AGE))
        self._modes = modes = (PlaneModes if density.plane else LineModes)(series, model.periodic)
        start = np.tensordot(series.basis(_TIME, 0.0)[0], modes.coefficients, 1)
        self.mass = float(series.integrals(_AGE) @ start @ modes.integrals)
        if not self.mass > 0:
            raise InputError(f"{density.field} is zero at t = 0; give a density with some mass")
        # A solver asks for the same points at every stage.
        self._at_ages = lru_cache(16)(self._age_factors)
        self._at_opinions = lru_cache(4)(self._opinion_factors)
        self._drifts = lru_cache(4)(self._drifts_of_modes)
        parts, along = model.parts, (np.real, np.imag)[: model.dimension]
        self._force = [
            _Coefficient(model, parts.force, part, duration)
            for part in (() if model.force is None else along)
        ]
        self._diffusion = None
        if not parts.noise.is_constant:  # σ may have a root at a wall where D is smooth
            self._diffusion = _Coefficient(model, parts.noise, lambda s: s * s / 2, duration)
        b, weights = self._age_rule(np.empty(0))
        self._of_parents = (weights * parts.parents(b)) @ series.basis(_AGE, b)

    def __call__(self, t: Array, a: Array, x: Points) -> Array:
        t, a, x = np.broadcast_arrays(t, a, x)
        values = np.empty(t.shape)
        for time in np.unique(t):
            now = t == time
            (ages, age), (opinions, opinion) = (_distinct(each[now]) for each in (a, x))
            values[now] = self._on_grid(time, ages, opinions)[age, opinion]
        return values

    def density_and_flux(self, t: float, a: Array, x: Points) -> tuple[Array, Array]:
        """ρ and its flux, with axes (age, opinion) after that of the flux's components."""
        density, velocity, spread = self._transport(t, a, x)
        return density.value, velocity.value * density.value - spread.gradient

    def age_density(self, t: float, a: Array) -> Array:
        """π(t, a)."""
        return self._series.basis(_AGE, a) @ self._terms(t) @ self._modes.integrals

    def at_birth(self, times: Array) -> tuple[Array, Array]:
        """π(t, 0), and the parents' density Q as factors of the modes; a row for each time."""
        self._require_covered(times.min())
        self._require_covered(times.max())
        in_time, modes = self._series.basis(_TIME, times), self._modes
        youngest = self._series.basis(_AGE, self._model.ages[0])[0]
        born = in_time @ (youngest @ modes.coefficients @ modes.integrals) / self.mass
        parents = in_time @ (self._of_parents @ modes.coefficients)
        return born, parents / (parents @ modes.integrals)[:, None]

    def modes_at(self, x: Points) -> Array:
        """The modes, with axes (mode, point)."""
        return self._modes.at(x).value

    def _require_covered(self, t: float) -> None:
        if not 0 <= t <= self._duration * (1 + 1e-9):
            raise InputError(
                f"t = {t:g} is outside the manufactured source's range, 0 to {self._duration:g}; "
                "manufacture it with a later t_end"
            )

    def _terms(self, t: float, derivative: bool = False) -> Array:
        """The series in (a, x) of ρ, or of ∂t ρ."""
        self._require_covered(t)
        basis = self._series.basis(_TIME, t)[0] / self.mass
        basis = basis @ self._by_time if derivative else basis
        return np.tensordot(basis, self._modes.coefficients, 1)

    def _transport(self, t: float, a: Array, x: Points) -> tuple[Local, Velocity, Local]:
        """ρ, the velocity v and D ρ, each with axes (age, opinion). The flux is v ρ - ∇(D ρ)."""
        own, heard = (factor @ self._terms(t) for factor in self._at_ages(a.tobytes()))
        density = Local(*(own @ part for part in self._at_opinions(x.tobytes())))
        if "a" in self._model.parts.interaction.variables:
            drifts = self._drifts(x.tobytes(), a.tobytes())
            velocity = Velocity(*(np.einsum("am,a...mx->...ax", heard, part) for part in drifts))
        else:
            velocity = Velocity(*(heard @ part for part in self._drifts(x.tobytes())))
        for axis, component in enumerate(self._force):
            force = component.at(t, a, x)
            velocity.value[axis] += force.value
            velocity.divergence[...] += force.gradient[axis]
        if self._diffusion is None:
            return density, velocity, Local(*(self._model.diffusion * part for part in density))
        return density, velocity, self._diffusion.at(t, a, x).times(density)

    def _on_grid(self, t: float, a: Array, x: Points) -> Array:
        model, at_ages = self._model, self._at_ages(a.tobytes())[0]
        ageing = at_ages @ self._by_age + model.parts.death_rate(a)[:, None] * at_ages
        rates = at_ages @ self._terms(t, derivative=True)
        rates += model.ageing_rate * ageing @ self._terms(t)
        density, velocity, spread = self._transport(t, a, x)
        advection = velocity.divergence * density.value + (velocity.value * density.gradient).sum(0)
        return rates @ self._at_opinions(x.tobytes()).value + advection - spread.laplacian

    def _age_factors(self, key: bytes) -> tuple[Array, Array]:
        """Each polynomial T of age at the given ages, and ∫ M(a, b) T(b) db."""
        a, kernel = np.frombuffer(key), self._model.parts.kernel
        own = self._series.basis(_AGE, a)
        if isinstance(kernel, SameAge):
            return own, own
        b, weights = self._age_rule(a)  # M may kink at b = a
        basis = weights[:, None] * self._series.basis(_AGE, b)
        if kernel.variables == ("b",):
            return own, np.broadcast_to(kernel(b) @ basis, own.shape)
        return own, np.array([kernel(age, b) @ basis for age in a])

    def _age_rule(self, kinks: Array) -> tuple[Array, Array]:
        panels = np.linspace(*self._model.ages, max(33, self._series.coefficients.shape[_AGE]))
        return composite(merged(panels, self._model.parts.age_jumps, kinks))

    def _opinion_factors(self, key: bytes) -> Local:
        return self._modes.at(_opinions(self._model, key))

    def _drifts_of_modes(self, opinions: bytes, ages: bytes | None = None) -> Velocity:
        """The drift of each mode; with ``ages``, for each of them along a new first axis."""
        x, parts = _opinions(self._model, opinions), self._model.parts
        if ages is None:
            return self._modes.drift(parts.pull, x)
        drifts = [self._modes.drift(parts.pull_at(float(a)), x) for a in np.frombuffer(ages)]
        return Velocity(*map(np.array, zip(*drifts, strict=True)))


class _Coefficient:
    """A smooth ``part`` of one of the model's functions, with its derivatives in opinion."""

    def __init__(
        self, model: Model, function: UserFunction, part: Callable[[Array], Array], duration: float
    ) -> None:
        names = ("t", "a", "x") if "t" in function.variables else ("a", "x")

        def values(*points: Array) -> Array:
            if function.plane:
                points = *points[:-2], points[-2] + 1j * points[-1]
            return part(function.at(**dict(zip(names, points, strict=True))))

        whole = UserFunction(function.field, values, names, signed=True, plane=function.plane)
        self._series = _series_of(model, whole, duration)
        self._modes = modes = (PlaneModes if whole.plane else LineModes)(self._series, False)
        self._at_opinions = lru_cache(4)(lambda key: modes.at(_opinions(model, key)))

    def at(self, t: float, a: Array, x: Points) -> Local:
        """With axes (age, opinion)."""
        terms = np.tensordot(self._series.basis(_TIME, t)[0], self._modes.coefficients, 1)
        own = self._series.basis(_AGE, a) @ terms
        return Local(*(own @ part for part in self._at_opinions(x.tobytes())))


def _opinions(model: Model, key: bytes) -> Points:
    return np.frombuffer(key, complex if model.parts.plane else float)


def _distinct(points: Points) -> tuple[Points, np.ndarray]:
    """The distinct ``points``, and which each is. Runs of one are dropped before the sorting."""
    new = np.append(True, points[1:] != points[:-1])
    distinct, which = np.unique(points[new], return_inverse=True)
    return distinct, which[np.cumsum(new) - 1]


def _series_of(model: Model, density: UserFunction, duration: float) -> Series:
    """``density`` in t, a and each opinion."""
    spans = [(0.0, duration), model.ages, *(plane.bounds if (plane := model.parts.plane) else ())]
    if plane:
        density = dataclasses.replace(density, variables=(*density.variables, "y"), plane=False)
    else:
        spans.append(model.opinions)
    if "t" in density.variables:
        return Series.of(density, spans)
    return Series(Series.of(density, spans[1:]).coefficients[None], spans)
