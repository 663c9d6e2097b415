"""The parameters that are fitted, and the ranges in which they are sought."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from femage import checks
from femage.errors import InputError
from femage.model.interactions import Constant
from femage.model.model import Model
from femage.model.parameters import Derived
from femage.polynomials.arrays import Array

#: Names, or names with their (lowest, highest) values. None leaves a range to femage.
Chosen = str | Iterable[str] | Mapping[str, tuple[float, float] | None]

_RANGE_FACTOR = 100.0
_SHORTEST_RADIUS = 0.02
_LINEAR_LENGTH = 8.0  # of a range in a linear coordinate; a usual one has 9.2 in logarithms


@dataclass(frozen=True)
class Parameters:
    """Parameters of ``model``. A point holds the logarithms of those whose range is positive.

    Attributes:
        model: The model, with the values to start from.
        names: The parameters that are free.
        ranges: Their ranges, with axes (lower or upper, parameter).
        held: Those that were asked for but are not free, each with the reason.
    """

    model: Model
    names: tuple[str, ...]
    ranges: Array
    held: Mapping[str, str]

    @classmethod
    def of(cls, model: Model, chosen: Chosen) -> "Parameters":
        """Check the argument ``parameters`` of :func:`fit`."""
        listed = [chosen] if isinstance(chosen, str) else chosen
        if not isinstance(listed, Iterable) or not (names := list(listed)):
            raise InputError(
                f"parameters = {reprlib.repr(chosen)} names nothing to fit; give a list such as "
                "['ageing_rate', 'noise']"
            )
        for name in names:
            checks.one_of("parameters", name, fittable(model))
        names = list(dict.fromkeys(names))
        given = chosen if isinstance(chosen, Mapping) else {}
        ranges = {name: _range(model, name, given.get(name), names) for name in names}
        if "r1" in ranges and "r2" in ranges and ranges["r1"][0] >= ranges["r2"][1]:
            raise InputError("parameters: the range of r1 lies above that of r2; allow r1 < r2")
        held = _redundant(model, names)
        free = tuple(name for name in names if name not in held)
        found = cls(model, free, np.array([ranges[name] for name in free], float).T, held)
        found._require_valid_ends()
        return found

    def _require_valid_ends(self) -> None:
        """Only the model knows what a named parameter may be, so ask it before the search."""
        for (side, index), end in np.ndenumerate(self.bounds):
            point, name = self.start, self.names[index]
            point[index] = end
            try:
                self.at(self.feasible(point, index))
            except InputError as error:
                raise InputError(
                    f"the range of {name} reaches {self.ranges[side, index]:g}, which the model "
                    f"refuses ({error}); give {name} a narrower range"
                ) from None

    @property
    def linear(self) -> np.ndarray:
        """Which have a linear coordinate, as their range reaches zero or below."""
        return self.ranges[0] <= 0

    @property
    def units(self) -> Array:
        """The change of each for a step of 1 in a linear coordinate."""
        return np.ptp(self.ranges, axis=0) / _LINEAR_LENGTH

    def coordinates(self, values: Array) -> Array:
        """The point of ``values``."""
        return np.where(self.linear, values / self.units, np.log(np.maximum(values, 1e-300)))

    def value(self, index: int, coordinate: float) -> float:
        """One parameter at its ``coordinate``."""
        return float(coordinate * self.units[index] if self.linear[index] else np.exp(coordinate))

    @property
    def bounds(self) -> Array:
        """The coordinates of the ``ranges``."""
        return self.coordinates(self.ranges)

    @property
    def start(self) -> Array:
        """The model's own values, moved into the ranges."""
        values = np.array([fittable(self.model)[name] for name in self.names])
        return self.feasible(self.coordinates(values))

    @property
    def ordering(self) -> Array:
        """The vector c for which r1 ≤ r2 reads c · point ≥ 0; zero unless both are free."""
        signs = np.array([{"r1": -1.0, "r2": 1.0}.get(name, 0.0) for name in self.names])
        return signs * (np.count_nonzero(signs) == 2)

    def feasible(self, point: Array, fixed: int | None = None) -> Array:
        """``point`` moved into the ranges and to r1 ≤ r2, if possible leaving ``fixed`` alone."""
        point = np.clip(point, *self.bounds)
        if self.ordering @ point < 0:
            pair = np.flatnonzero(self.ordering)
            common = point[pair].mean() if fixed not in pair else point[fixed]
            point[pair] = np.clip(common, self.bounds[0, pair].max(), self.bounds[1, pair].min())
        return point

    def bound_sides(self, point: Array) -> Array:
        """For each parameter: -1 on the lower end of its range, 1 on the upper, else 0."""
        return np.array([-1.0, 1.0]) @ (np.abs(point - self.bounds) < 1e-4)

    def at(self, point: Array) -> Model:
        """The model with the values of ``point``."""
        values = {name: self.value(index, point[index]) for index, name in enumerate(self.names)}
        # exp(log(r)) may round to the wrong side of the other radius.
        radii = _radii(self.model) | values
        if "r1" in values and "r2" in radii:
            values["r1"] = min(radii["r1"], radii["r2"])
        elif "r2" in values and "r1" in radii:
            values["r2"] = max(radii["r1"], radii["r2"])
        return self.model.replace(**values)


def fittable(model: Model) -> dict[str, float]:
    """The parameters of ``model`` that are plain numbers, the defaults of M and d among them."""
    defaults = {"age_kernel": 1.0, "death_rate": 0.0}
    unset = {name: value for name, value in defaults.items() if getattr(model, name) is None}
    return model.parts.numbers | unset


def _radii(model: Model) -> dict[str, float]:
    """r1 and r2, unless they follow from named parameters, and so may move with them."""
    return {
        name: value
        for name, value in model.parts.numbers.items()
        if name in ("r1", "r2") and not isinstance(getattr(model.interaction, name, 0), Derived)
    }


def _range(model: Model, name: str, given: object, fitted: list[str]) -> tuple[float, float]:
    value, radii = fittable(model)[name], _radii(model)
    if given is not None:
        low, high = checks.interval(f"the range of {name}", given)
        if name in ("r1", "r2") or name not in ("force", "share", *model.parameters):
            checks.positive(f"the lowest {name}", low)
    elif name == "share":
        low, high = 0.0, 1.0
    elif name in ("r1", "r2"):
        low, high = _SHORTEST_RADIUS * model.parts.reach, max(model.parts.reach, value)
        low = min(low, value / 2 or low)
    elif value > 0:
        factor = _RANGE_FACTOR ** (0.5 if name == "noise" else 1)  # the rate is σ²
        low, high = value / factor, value * factor
    else:
        raise InputError(
            f"{name} = {value:g} cannot start a fit without a range; give its range, or give the "
            "model a positive value"
        )
    if name == "r1" and "r2" not in fitted:
        high = min(high, radii.get("r2", high))
    if name == "r2" and "r1" not in fitted:
        low = max(low, radii.get("r1", low))
    if low >= high:
        raise InputError(f"parameters: r1 ≤ r2 leaves {name} no room; fit both r1 and r2")
    return low, high


def _redundant(model: Model, names: list[str]) -> dict[str, str]:
    """Those of ``names`` that an exact scaling makes redundant, whatever the data."""
    scales_phi = isinstance(model.interaction, Constant) and "value" not in model.parameters
    strengths = [n for n in names if n == "age_kernel" or (n == "value" and scales_phi)]
    held = {}
    if len(strengths) == 2:
        held[strengths.pop()] = "age_kernel and value cannot be told apart: only their product acts"
    silent = model.interaction == Constant(0) or fittable(model).get("age_kernel") == 0
    silent &= model.parameters.keys().isdisjoint(names)  # which could end the silence
    # A force that is not fitted sets the unit of time. Noise that varies is never among the names.
    rates = ["ageing_rate", *([] if model.force is None else ["force"]), "noise"]
    if set(rates) <= set(names) and (strengths or silent):
        group, force = [*strengths, *rates], ", f" if "force" in rates else ""
        held[group[0]] = (
            f"{', '.join(group[:-1])} and noise cannot be told apart: a steady state depends only "
            f"on the ratios of τ, σ²{force} and the strength of the interaction"
        )
    return held
