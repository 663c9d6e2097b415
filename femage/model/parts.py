"""The checked forms of a model's functions, which the rest of the package works with."""

import reprlib
from collections import defaultdict
from functools import cache, cached_property, lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from femage import checks
from femage.errors import InputError
from femage.model.demography import Survival
from femage.model.densities import Domain, JointDensity, ProductDensity, Profile
from femage.model.functions import UserFunction, spread_over
from femage.model.interactions import BoundedConfidence, Pull
from femage.model.kernels import SameAge
from femage.model.parameters import Composite, names_in
from femage.model.pieces import Piece, piece_in
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import merged
from femage.polynomials.tiling import Tiling

if TYPE_CHECKING:
    from femage.model.model import Model

_AGES_SAMPLED, _OPINIONS_SAMPLED = 1024, 128


class Parts:
    """φ, μ, ρ0, M, d and π0 of a model, and what follows from them. Each is worked out once."""

    def __init__(self, model: "Model") -> None:
        self._model = model
        self.sampled, self.pull_at = cache(self._sampled), lru_cache(1024)(self._pull_at)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parts, (self._model,)

    @property
    def reach(self) -> float:
        """The largest distance between two opinions."""
        return float(np.linalg.norm(self.extent)) / (2 if self._model.periodic else 1)

    @cached_property
    def plane(self) -> Tiling | None:
        """The domain of two opinions; None for one."""
        opinions = self._model.opinions
        if isinstance(opinions, Tiling):
            return opinions
        return Tiling.rectangle(opinions, (2, 2)) if np.ndim(opinions) == 2 else None

    @property
    def domain(self) -> Domain:
        """The range of one opinion, or the tiling of two."""
        return self.plane or self._model.opinions

    @property
    def extent(self) -> Array:
        """The length of each opinion's range."""
        return np.ptp(self.plane.bounds if self.plane else [self._model.opinions], axis=1)

    @property
    def centre(self) -> Any:
        """The opinion that the mirror leaves alone. Two opinions are both reversed about it."""
        return self.plane.centre if self.plane else sum(self._model.opinions) / 2

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the mirror maps the domain onto itself."""
        return self.plane is None or self.plane.covers_the_same(self.plane.mirrored())

    def function(self, field: str, given: Any, *forms: str, **options: Any) -> UserFunction:
        """As :meth:`UserFunction.of`, where x stands for x and y if there are two opinions."""
        return UserFunction.of(field, given, *forms, plane=self.plane is not None, **options)

    def require_one_opinion(self, what: str) -> None:
        """Refuse ``what``, which does not work in two opinions."""
        if self.plane:
            raise InputError(f"{what} works in one opinion only; give opinions as one range")

    @property
    def lifetime(self) -> float:
        """The time from birth to the highest age."""
        return (
            (self._model.ages[1] - self._model.ages[0]) / self._model.ageing_rate
            if self._model.ageing_rate
            else np.inf
        )

    @cached_property
    def age_jumps(self) -> Array:
        """Where functions jump in age: the force within two lifetimes, and ρ0 if no one ages."""
        functions = [self.kernel, self.death_rate, self.noise, self.parents, self.force]
        interaction = self._model.interaction
        functions += (
            interaction.bounds if isinstance(interaction, BoundedConfidence) else [self.interaction]
        )
        if not self._model.ageing_rate:
            functions += [self.initial, self.age_profile]
        spans = self.spans | {"t": (0.0, 2 * self.lifetime if self._model.ageing_rate else 100.0)}
        jumps = [
            function.jumps(name, spans)
            for function in functions
            if isinstance(function, UserFunction)
            for name in function.variables
            if name in "ab"
        ]
        return merged(np.array(self._model.ages), *jumps)[1:-1]

    @cached_property
    def first_breaks(self) -> Array:
        """The ages at which ρ0 jumps, or is known not to be smooth."""
        functions = [one for one in (self.initial, self.age_profile) if "a" in one.variables]
        found = [one.jumps("a", self.spans) for one in functions]
        declared = [one.breakpoints("a") for one in functions]
        return merged(np.array(self._model.ages), *found, *declared)[1:-1]

    @property
    def ages_move_alike(self) -> bool:
        """Whether the drift and the noise are known not to depend on one's own age."""
        hear_alike = isinstance(self.kernel, UserFunction) and self.kernel.variables == ("b",)
        return hear_alike and not any(map(self.varies_with_age, ("interaction", "noise", "force")))

    def varies_with_age(self, field: str) -> bool:
        """Whether the interaction, the noise or the force does. One that takes t is assumed to."""
        variables = self.functions[field].variables if field in self.functions else ()
        if "a" not in variables or self.functions[field].is_constant:
            return False
        values = self.sampled(field)
        return "t" in variables or bool((values != values[0]).any())

    def _sampled(self, field: str) -> Array:
        """One of those three at t = 0, with axes (age, opinion or distance)."""
        a = spread_over(self._model.ages, _AGES_SAMPLED)[:, None]
        x, r = (spread_over(span, _OPINIONS_SAMPLED) for span in (self.domain, (0, self.reach)))
        return self.functions[field].at(t=0.0, a=a, x=x, r=r)

    @cached_property
    def used_parameters(self) -> set[str]:
        """The parameters that a function takes."""
        return {name for given in vars(self._model).values() for name in names_in(given)}

    @cached_property
    def fields_with(self) -> dict[str, set[str]]:
        """For each of ``numbers``, and any other name, the fields of the model that it is in."""
        found = defaultdict(set)
        for field in self._model.__dataclass_fields__:
            given = getattr(self._model, field)
            members = given.members() if isinstance(given, Composite) else ()
            for name in (field, *members, *names_in(given)):
                found[name].add(field)
        return found

    @cached_property
    def pieces(self) -> dict[str, Piece]:
        """The ready-made functions, by their fields."""
        found = (piece_in(getattr(self._model, name)) for name in self._model.__dataclass_fields__)
        return {piece.field: piece for piece in found if piece}

    @property
    def numbers(self) -> dict[str, float]:
        """All that can be varied by name: plain numbers, and the parameters that are used."""
        model = self._model
        found = {
            name: float(value)
            for owner in (model.inheritance, model.interaction, model)
            for name in getattr(owner, "__dataclass_fields__", ())
            if isinstance(value := getattr(owner, name), Real)
        }
        return found | {n: v for n, v in model.parameters.items() if n in self.used_parameters}

    @property
    def changes_in_time(self) -> bool:
        """Whether the force does, or μ while anyone is born."""
        return "t" in self.force.variables or (self.newborn_varies and self._model.ageing_rate > 0)

    @property
    def is_ageless(self) -> bool:
        """Whether age plays no part in a run from ρ0: no one ages, and all ages are alike."""
        functions = self.kernel, self.death_rate, self.age_profile
        even = all(isinstance(one, UserFunction) and one.is_constant for one in functions)
        alike = (
            self.ages_move_alike
            and even
            and "a" not in self.initial.variables
            and not self._model.death_rate
        )
        return alike and not self._model.ageing_rate

    @property
    def spans(self) -> dict[str, Any]:
        return {
            "a": self._model.ages,
            "b": self._model.ages,
            "x": self.domain,
            "r": (-self.reach, self.reach),
            "t": (0.0, 0.0),
        }

    @cached_property
    def interaction(self) -> UserFunction:
        return UserFunction.of("interaction", self._model.interaction, "r", "a, r", signed=True)

    @cached_property
    def pull(self) -> Pull:
        """φ(r); where it varies with age, that of an age which listens most."""
        if "a" not in self.interaction.variables:
            return Pull(self.interaction, self.reach, self.interaction.breakpoints("r"))
        loudest = np.abs(self.sampled("interaction")).sum(axis=1).argmax()
        return self.pull_at(float(spread_over(self._model.ages, _AGES_SAMPLED)[loudest]))

    def _pull_at(self, a: float) -> Pull:
        """φ(a, ·), where φ takes an age."""
        given = self._model.interaction
        known = given.breakpoints_at(a) if isinstance(given, BoundedConfidence) else ()
        return Pull(lambda r: self.interaction(a, r), self.reach, known)

    @cached_property
    def noise(self) -> UserFunction:
        return self.function("noise", self._model.noise, "a", "a, x")

    @cached_property
    def force(self) -> UserFunction:
        given = 0.0 if self._model.force is None else self._model.force
        if self.plane and not callable(given) and self._model.force is not None:
            if not (isinstance(given, tuple) and len(given) == 2):
                raise InputError(
                    f"force = {reprlib.repr(given)} has no direction; give a pair of numbers, or "
                    "a function that returns a pair"
                )
            pair = [checks.finite("force", part) for part in given]
            given = lambda x, y: pair  # noqa: E731
        return self.function("force", given, "x", "a, x", "t, a, x", signed=True, vector=True)

    @cached_property
    def parents(self) -> UserFunction:
        return UserFunction.of("parents", getattr(self._model.inheritance, "parents", None), "a")

    @property
    def interaction_panels(self) -> Array:
        return self.pull.panels

    @cached_property
    def newborn(self) -> UserFunction:
        return self.function("newborn", self._model.newborn, "x", "t, x")

    @cached_property
    def first_newborn(self) -> Profile:
        return Profile.of(self.newborn, self.domain, *([0.0] if self.newborn_varies else []))

    @property
    def newborn_varies(self) -> bool:
        return "t" in self.newborn.variables

    def newborn_at(self, t: float, known: Any = ()) -> Profile:
        """μ(t, ·), on panels that include the edges ``known``."""
        if t and self.newborn_varies:
            return Profile.of(self.newborn, self.domain, t, known=known)
        return self.first_newborn

    @cached_property
    def kernel(self) -> UserFunction | SameAge:
        if isinstance(self._model.age_kernel, SameAge):
            return self._model.age_kernel
        return UserFunction.of("age_kernel", self._model.age_kernel, "b", "a, b")

    @cached_property
    def death_rate(self) -> UserFunction:
        given = 0.0 if self._model.death_rate is None else self._model.death_rate
        # The ceiling lets d overflow next to a divergence: no one survives either value.
        ceiling = 1e18 / (self._model.ages[1] - self._model.ages[0])
        return UserFunction.of("death_rate", given, "a", ceiling=ceiling)

    @cached_property
    def survival(self) -> Survival:
        return Survival(self.death_rate, self._model.ages)

    @cached_property
    def initial(self) -> UserFunction:
        return self.function("initial", self._model.initial, "x", "a, x")

    @cached_property
    def age_profile(self) -> UserFunction:
        return UserFunction.of("age_profile", self._model.age_profile, "a")

    @cached_property
    def first_population(self) -> ProductDensity | JointDensity:
        age = (
            None
            if self._model.age_profile is None
            else Profile.of(self.age_profile, self._model.ages)
        )
        return self.population(self.initial, age)

    def population(
        self, shape: UserFunction, age: Profile | None = None
    ) -> ProductDensity | JointDensity:
        """``shape`` normalised. A function of x alone gets the stationary ages by default."""
        if "a" in shape.variables:
            return JointDensity(shape, self._model.ages, self.domain, age)
        age = age or Profile("survival", self.survival, self._model.ages, self.survival.panels)
        return ProductDensity(age, Profile.of(shape, self.domain))

    @cached_property
    def functions(self) -> dict[str, UserFunction]:
        """Every function of the model, by its field. Saving and comparing models go by this."""
        found = (
            self.interaction,
            self.newborn,
            self.initial,
            self.kernel,
            self.death_rate,
            self.age_profile,
            self.noise,
            *([] if self._model.force is None else [self.force]),
            *([] if self._model.inheritance is None else [self.parents]),
        )
        return {one.field: one for one in found if isinstance(one, UserFunction)}

    def guess(self, given: Any) -> ProductDensity | JointDensity:
        """A user's density of x or of (a, x), normalised. Default: that of ρ0."""
        if given is None:
            return self.population(self.initial)
        function = self.function("guess", given, "x", "a, x")
        function.probe(self.spans)
        return self.population(function)
