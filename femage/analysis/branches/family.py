"""Models that differ in one number."""

import math
from dataclasses import dataclass

from femage import checks
from femage.errors import InputError
from femage.model.model import Model, require_model


@dataclass(frozen=True)
class Family:
    """``model`` with a parameter from ``low`` to ``high``, at a coordinate from 0 to ``length``.

    The coordinate is logarithmic where the range allows, since rates matter by their ratios.
    Of several ``names`` the first is the parameter, and the others keep their distance from it.
    With none, the family is the one model.
    """

    model: Model
    names: tuple[str, ...]
    low: float
    high: float

    @classmethod
    def checked(
        cls, model: Model, parameter: str | tuple[str, ...], to: float, back_to: float | None
    ) -> "Family":
        """The family that runs from the model's own value, or from ``back_to``, to ``to``."""
        names = cls.names_of(model, parameter)
        start = model.parts.numbers[names[0]]
        if (to := checks.finite("to", to)) == start:
            raise InputError(f"to = {to:g} is where {names[0]} starts; give another value")
        back_to = start if back_to is None else checks.finite("back_to", back_to)
        if (back_to - start) * (to - start) > 0:
            raise InputError(
                f"back_to = {back_to:g} lies on the same side of {names[0]} = {start:g} as "
                f"to = {to:g}; give a value on the other side"
            )
        family = cls(model, names, min(to, back_to), max(to, back_to))
        for end in map(family.at, (0.0, family.length)):
            if "noise" in names and not end.noise:
                raise InputError("noise = 0 has no steady problem; keep the branch above 0")
            if "ageing_rate" in names and not end.ageing_rate:
                raise InputError(
                    "ageing_rate = 0 is another model, which no branch leads to or from; keep "
                    "ageing_rate above 0, or give another parameter, such as noise"
                )
        return family

    @staticmethod
    def names_of(model: Model, parameter: str | tuple[str, ...]) -> tuple[str, ...]:
        """The names in ``parameter``, which must be numbers of ``model``."""
        require_model(model)
        given = parameter if isinstance(parameter, tuple | list) and parameter else [parameter]
        return tuple(checks.one_of("parameter", name, model.parts.numbers) for name in given)

    @property
    def length(self) -> float:
        """The coordinate of ``high``."""
        return max(1.0, math.log(self.high / self.low)) if self.low > 0 else 1.0

    @property
    def start(self) -> float:
        """The coordinate of ``model`` itself."""
        value = self.model.parts.numbers[self.names[0]] if self.names else self.low
        if self.low > 0:
            return self.length * (math.log(value / self.low) / math.log(self.high / self.low))
        return (value - self.low) / (self.high - self.low)

    def value(self, coordinate: float) -> float:
        """The parameter at ``coordinate``; exact at both ends."""
        share = float(coordinate) / self.length
        if self.low > 0:
            return float(self.low ** (1 - share) * self.high**share)
        return self.low * (1 - share) + self.high * share

    def at(self, coordinate: float) -> Model:
        """The model at ``coordinate``."""
        if not self.names:
            return self.model
        value, given = self.value(coordinate), self.model.parts.numbers
        first = given[self.names[0]]
        return self.model.replace(**{name: value + (given[name] - first) for name in self.names})
