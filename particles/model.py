"""What the simulator needs of a model, and its own reading of those fields."""

import math
from collections.abc import Sized
from numbers import Number
from typing import Any, Protocol

import numpy as np

from particles import checks
from particles.arrays import Array, Span
from particles.checks import InputError
from particles.functions import Function
from particles.geometry import read_opinions
from particles.inheritance import Inheritance


class ModelLike(Protocol):
    """Any object with these fields, such as ``femage.Model``.

    A function may be a vectorised callable, a number, or None for the default. Densities need
    not be normalised. In two opinions, functions take y after x. These further fields are used
    if they are there:

    - ``age_profile``: π0(a).
    - ``force``: f(x), f(a, x) or f(t, a, x). In two opinions its value is a pair.
    - ``inheritance``: an object with ``share``, ``spread`` and ``parents``.

    τ and σ may be zero, and d may diverge at the highest age. A mesh may have holes, and distances
    are Euclidean also across them. A computed density dips below zero by its error, so its positive
    part is sampled; any other negative density is refused. A callable's ``variables`` attribute,
    such as ``("a", "r")``, is read before its signature.

    Functions are explored on grids, so a spike or band narrower than a cell can be missed. Declare
    it in the function's ``breakpoints`` attribute, with one array for each argument, as femage's
    own functions do. The grids have 32,768 cells for φ, 8,192 for a density of one variable, 768 on
    each axis for one of two, 1,021 on each axis for M, and 65,536 for d. μ(t, x, y) and ρ0(a, x, y)
    have 160 on each axis of opinion, with 32 in age. φ(a, r) is explored at 256 ages and 4,096
    distances.
    """

    @property
    def interaction(self) -> Any:
        """φ(r), an even function, or φ(a, r) with a the listener's age and r a distance."""

    @property
    def ageing_rate(self) -> float:
        """τ."""

    @property
    def noise(self) -> Any:
        """σ, σ(a) or σ(a, x), in Itô's sense."""

    @property
    def newborn(self) -> Any:
        """μ(x) or μ(t, x). By default, uniform."""

    @property
    def initial(self) -> Any:
        """ρ0(x) or ρ0(a, x). By default, uniform in x, with the stationary age profile."""

    @property
    def age_kernel(self) -> Any:
        """M(b) or M(a, b), with a the listener and b the speaker. By default, 1."""

    @property
    def death_rate(self) -> Any:
        """d(a), per unit of age. By default, 0."""

    @property
    def ages(self) -> Span:
        """The age of newborns and the highest age A."""

    @property
    def opinions(self) -> Any:
        """A range; or for two opinions a pair of ranges, or a mesh with ``p`` and ``t``."""

    @property
    def boundary(self) -> str:
        """``"reflecting"`` or ``"periodic"``."""


class CheckedModel:
    """The fields of a :class:`ModelLike`, checked and made callable."""

    def __init__(self, model: ModelLike) -> None:
        fields = [name for name in vars(ModelLike) if not name.startswith("_")]
        if missing := [name for name in fields if not hasattr(model, name)]:
            raise checks.refusal("model", model, f"one with the fields {', '.join(missing)}")
        if model.boundary not in ("reflecting", "periodic"):
            raise checks.refusal("boundary", model.boundary, "'reflecting' or 'periodic'")
        self.periodic = model.boundary == "periodic"
        self.ageing_rate = checks.number("ageing_rate", model.ageing_rate)
        self.ages = checks.span("ages", model.ages)
        self.box, self.mesh = read_opinions(model.opinions)
        if self.periodic and self.mesh is not None:
            raise checks.refusal(
                "boundary", "periodic", "'reflecting', or a rectangle for the mesh"
            )
        self.dimension = len(self.box)
        self.point_shape = () if self.dimension == 1 else (self.dimension,)
        self.sides = np.ptp(self.box, axis=1)
        # The width of the first opinion's range, for the sums that serve one opinion only.
        self.width = float(self.sides[0])
        # The largest distance between two opinions.
        self.reach = math.hypot(*self.sides) / (2 if self.periodic else 1)
        x = "xy"[: self.dimension]
        self.interaction = Function("interaction", model.interaction, "r", "ar", least=-np.inf)
        self.phi_varies_with_age = "a" in self.interaction.variables
        self.noise: Function | float = (
            Function("noise", model.noise, "a", "a" + x)
            if callable(model.noise)
            else checks.number("noise", model.noise)
        )
        self.force = _force(getattr(model, "force", None), x)
        inheritance = getattr(model, "inheritance", None)
        self.inheritance = None if inheritance is None else Inheritance(inheritance)
        self.newborn = Function("newborn", model.newborn, x, "t" + x)
        self.initial = Function("initial", model.initial, x, "a" + x)
        self.age_kernel = _age_kernel(model.age_kernel)
        deaths = 0.0 if model.death_rate is None else model.death_rate
        # d may be infinite near A. It is capped at a rate that no one survives either.
        cap = 1e18 / (self.ages[1] - self.ages[0])
        self.death_rate = Function("death_rate", deaths, "a", cap=cap)
        profile = getattr(model, "age_profile", None)
        self.age_profile = None if profile is None else Function("age_profile", profile, "a")

    def pull(self, difference: Array) -> Array:
        """φ(r) r for ``difference`` = y - x. On a circle, r is the shorter way round."""
        r = difference
        if self.periodic:
            r = r - self.width * np.round(r / self.width)
        # No one pulls on themself, even where φ(0) is infinite.
        apart = np.abs(r) > 1e-100 * self.width
        return self.interaction(np.where(apart, r, self.width / 2)) * r * apart

    def phi(self, ages: Array, distances: Array) -> Array:
        """φ for listeners of ``ages``, whether or not it depends on them."""
        return self.interaction(*([ages] if self.phi_varies_with_age else []), distances)

    def pulls(self, ages: Array, listeners: Array, speakers: Array) -> Array:
        """The pull on the listeners, of ``ages``. Shape ([opinions,] listeners, speakers)."""
        if self.dimension == 1 and not self.phi_varies_with_age:
            return self.pull(speakers - listeners[:, None])
        here, there = (x.reshape(len(x), -1).T for x in (listeners, speakers))
        r = np.subtract(there[:, None], here[:, :, None], order="C")
        if self.periodic:
            sides = self.sides[:, None, None]
            r -= sides * np.round(r / sides)
        distance = np.sqrt(np.einsum("k...,k...", r, r))
        apart = distance > 1e-100 * self.reach
        r *= self.phi(ages[:, None], np.where(apart, distance, self.reach / 2)) * apart
        return r if self.dimension == 2 else r[0]

    def attention(self, listeners: Array, speakers: Array) -> Array:
        """M(a, b) for every listener's age a (rows) and speaker's age b (columns)."""
        if self.age_kernel.variables == "b":
            return np.broadcast_to(self.age_kernel(speakers), (listeners.size, speakers.size))
        return self.age_kernel(listeners[:, None], speakers)


def _force(given: Any, x: str) -> Function | None:
    if given is None:
        return None
    return Function("force", given, x, "a" + x, "ta" + x, least=-np.inf, pair=len(x) == 2)


def _age_kernel(given: Any) -> Function:
    if given is None or callable(given) or isinstance(given, Number | Sized):
        return Function("age_kernel", given, "b", "ab")
    raise InputError(
        f"age_kernel = {given!r}: same-age interaction, M = δ(a - b), has no meaning for "
        "particles, since no two have the same age; give a narrow M(a, b) with integral 1 over b"
    )
