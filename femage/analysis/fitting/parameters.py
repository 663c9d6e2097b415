"""The parameters that are fitted, and the ranges in which they are sought."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from femage import checks, limits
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
_HIGHEST_WAVE = 20.0  # in a height's unit


class Axis(NamedTuple):
    """The range of one parameter, and the coordinate in which a step of 1 is a large one.

    Attributes:
        low: The lowest value.
        high: The highest.
        unit: That of a linear coordinate; None for a logarithmic one.
        widening: Whether it is linear only near zero, and logarithmic far out on both sides.
    """

    low: float
    high: float
    unit: float | None = None
    widening: bool = False

    @classmethod
    def over(cls, low: float, high: float) -> "Axis":
        """Logarithmic, unless the range reaches zero."""
        return cls(low, high, None if low > 0 else (high - low) / _LINEAR_LENGTH)

    def coordinate(self, value: float) -> float:
        """That of ``value``."""
        if self.unit is None:
            return math.log(max(value, 1e-300))
        return math.asinh(value / self.unit) if self.widening else value / self.unit

    def value(self, coordinate: float) -> float:
        """The parameter at ``coordinate``."""
        if self.unit is None:
            return math.exp(coordinate)
        return float(self.unit * (math.sinh(coordinate) if self.widening else coordinate))

    def slope(self, coordinate: float) -> float:
        """The derivative of :meth:`value`."""
        if self.unit is None:
            return math.exp(coordinate)
        return self.unit * (math.cosh(coordinate) if self.widening else 1.0)


@dataclass(frozen=True)
class Parameters:
    """Parameters of ``model``. A point holds their coordinates.

    Attributes:
        model: The model, with the values to start from.
        names: The parameters that are free.
        axes: Their ranges and coordinates.
        held: Those that were asked for but are not free, each with the reason.
    """

    model: Model
    names: tuple[str, ...]
    axes: tuple[Axis, ...]
    held: Mapping[str, str]

    @classmethod
    def of(cls, model: Model, chosen: Chosen, duration: float | None = None) -> "Parameters":
        """Check the argument ``parameters`` of :func:`fit`. A steady state has no ``duration``."""
        listed = [chosen] if isinstance(chosen, str) else chosen
        if not isinstance(listed, Iterable) or not (asked := list(listed)):
            raise InputError(
                f"parameters = {reprlib.repr(chosen)} names nothing to fit; give a list such as "
                "['ageing_rate', 'noise']"
            )
        groups, known = _groups(model), fittable(model)
        heights = {name for members in groups.values() for name in members}
        given: dict[str, Any] = {}
        for name in asked:
            if not (isinstance(name, str) and name in heights):
                checks.one_of(
                    "parameters", name, [*groups, *(n for n in known if n not in heights)]
                )
            span = chosen[name] if isinstance(chosen, Mapping) else None
            given |= dict.fromkeys(groups.get(name, [name]), span)
        limits.require_within("parameters", len(given), limits.MAX_FITTED, "fit fewer")
        axes = {}
        for name, span in given.items():
            if name in heights:
                axes[name] = _axis_of_height(model, name, span, duration)
            else:
                axes[name] = _axis(model, name, span, list(given))
        if "r1" in axes and "r2" in axes and axes["r1"].low >= axes["r2"].high:
            raise InputError("parameters: the range of r1 lies above that of r2; allow r1 < r2")
        held = _redundant(model, list(given)) if duration is None else {}
        free = tuple(name for name in given if name not in held)
        found = cls(model, free, tuple(axes[name] for name in free), held)
        found._require_valid_ends()
        return found

    def _require_valid_ends(self) -> None:
        """Only the model knows what a named parameter may be, so ask it before the search."""
        for side, index in product((0, 1), self.plain):
            point, name = self.start, self.names[index]
            point[index] = self.bounds[side, index]
            try:
                self.at(self.feasible(point, index))
            except InputError as error:
                raise InputError(
                    f"the range of {name} reaches {self.axes[index][side]:g}, which the model "
                    f"refuses ({error}); give {name} a narrower range"
                ) from None

    @cached_property
    def plain(self) -> list[int]:
        """The places of those that are not heights of a ready-made function."""
        heights = {name for piece in self.model.parts.pieces.values() for name in piece.names}
        return [index for index, name in enumerate(self.names) if name not in heights]

    def coordinates(self, values: Iterable[float]) -> Array:
        """The point of ``values``."""
        return np.array([axis.coordinate(v) for axis, v in zip(self.axes, values, strict=True)])

    def value(self, index: int, coordinate: float) -> float:
        """One parameter at its ``coordinate``."""
        return self.axes[index].value(coordinate)

    def slopes(self, point: Array) -> Array:
        """The derivative of each parameter by its coordinate."""
        return np.array([axis.slope(c) for axis, c in zip(self.axes, point, strict=True)])

    @cached_property
    def bounds(self) -> Array:
        """The coordinates of the ranges, with axes (lower or upper, parameter)."""
        return np.array([[axis.coordinate(end) for end in axis[:2]] for axis in self.axes]).T

    @property
    def start(self) -> Array:
        """The model's own values, moved into the ranges."""
        return self.feasible(self.coordinates(map(fittable(self.model).__getitem__, self.names)))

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

    def nudge_signs(self, point: Array, step: float) -> Array:
        """Which way each coordinate can go by ``step``. r1 goes down and r2 up, so that r1 ≤ r2."""
        cramped = self.bounds[1] - point < step
        names = np.array(self.names)
        return np.where((names == "r1") | ((names != "r2") & cramped), -1.0, 1.0)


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


def _groups(model: Model) -> dict[str, list[str]]:
    """The names that stand for many heights: a whole ready-made function, or one of its parts."""
    groups: dict[str, list[str]] = {}
    for field, piece in model.parts.pieces.items():
        groups |= {field: piece.names, **{each.name: each.names for each in piece.heights}}
    return {name: members for name, members in groups.items() if name not in model.parameters}


def _axis_of_height(model: Model, name: str, given: object, duration: float | None) -> Axis:
    """A force of one unit carries people across all opinions in the ``duration``, or in a life."""
    unit = 1.0
    if model.parts.fields_with[name] == {"force"}:
        time = min(duration or math.inf, model.parts.lifetime)
        unit = model.parts.reach / time if time < math.inf else model.diffusion / model.parts.reach
    if given is not None:
        return Axis(*checks.interval(f"the range of {name}", given), unit)
    highest = _HIGHEST_WAVE * unit + abs(model.parameters[name])
    return Axis(-highest, highest, unit)


def _open_axis(model: Model, name: str, value: float) -> Axis | None:
    """Both signs, as far as the model takes them; None if it takes positive values only."""

    def is_valid(other: float) -> bool:
        try:
            return model.replace(**{name: other}).diffusion > 0
        except InputError:
            return False

    unit = abs(value) or 1.0
    if value > 0 and not (is_valid(0.0) and is_valid(-unit / _RANGE_FACTOR)):
        return None
    ends = []
    for far in (-_RANGE_FACTOR * unit, _RANGE_FACTOR * unit):
        nearer = (value + (far - value) * 0.7**count for count in range(40))
        ends.append(next(filter(is_valid, nearer), value))
    if ends[0] == ends[1]:
        raise InputError(f"the model takes no {name} but {value:g}; give it a range, or leave it")
    return Axis(ends[0], ends[1], min(unit, (ends[1] - ends[0]) / _LINEAR_LENGTH), widening=True)


def _axis(model: Model, name: str, given: object, fitted: list[str]) -> Axis:
    value, radii = fittable(model)[name], _radii(model)
    signed = name not in ("r1", "r2", "share") and name in ("force", *model.parameters)
    if given is None and signed and (axis := _open_axis(model, name, value)):
        return axis
    if given is not None:
        low, high = checks.interval(f"the range of {name}", given)
        if not signed and name != "share":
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
    return Axis.over(low, high)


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
