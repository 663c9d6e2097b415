"""The sequence of ever finer numerics on which a convergence study runs."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femage import checks, limits
from femage.errors import InputError
from femage.model.model import Model
from femage.polynomials.tiling import Tiling
from femage.solvers.numerics import Numerics, Options, left_open

DIRECTIONS = ("opinion", "age", "time", "opinion-degree", "age-degree")
_MOST_LEVELS = 24
_UNEVEN_GROWTH = 0.04  # between the two axes, which would shift an order by half that share


def checked_levels(levels: int) -> int:
    """The number of levels that a user asks for."""
    return checks.whole("levels", levels, least=2, most=_MOST_LEVELS)


def _checked_directions(refine: str | Iterable[str], steady: bool) -> tuple[str, ...]:
    """The directions that ``refine`` names, each once and in a fixed order."""
    names = list(refine) if isinstance(refine, list | tuple | set) and refine else [refine]
    chosen = {checks.one_of("refine", name, DIRECTIONS) for name in names}
    if steady and "time" in chosen:
        raise InputError("refine = 'time' has no meaning for a steady state; give t_end")
    return tuple(name for name in DIRECTIONS if name in chosen)


def declared_order(numerics: Numerics, refine: tuple[str, ...]) -> float | None:
    """The lowest order of the refined schemes; None if a degree rises, which has no order."""
    if any(name.endswith("-degree") for name in refine):
        return None
    return float(min(numerics.scheme(name).order for name in refine))


def cells_per_axis(numerics: Numerics) -> tuple[float, int]:
    """The cells in opinion and in age. In the plane: how many typical ones span its longer side."""
    opinion, age = numerics.cells
    if not (tiling := numerics.tiling):
        return opinion, age
    squares = opinion / (2 if tiling.sides == 3 else 1)
    return np.ptp(tiling.bounds, axis=1).max() * math.sqrt(squares / tiling.areas.sum()), age


def unrefined(refine: tuple[str, ...], steady: bool) -> list[str]:
    """The directions in which all levels are alike."""
    names = DIRECTIONS[: 2 if steady else 3]
    return [name for name in names if name not in refine and f"{name}-degree" not in refine]


@dataclass(frozen=True)
class Ladder:
    """Each level has ``ratio`` times the cells or steps of the one before, or one degree more."""

    model: Model
    refine: tuple[str, ...]
    ratio: float

    @classmethod
    def checked(
        cls, model: Model, refine: str | Iterable[str], ratio: float, steady: bool
    ) -> "Ladder":
        """The ladder that a user asks for."""
        directions = _checked_directions(refine, steady)
        if not 1 < checks.finite("ratio", ratio) <= 16:
            raise InputError(f"ratio = {ratio:g} will not do; give a number above 1, up to 16")
        return cls(model, directions, ratio)

    def first(self, options: Mapping[str, Any]) -> Numerics:
        """The first level. Cells that are refined but left open start at half their default."""
        if "tol" in options:
            raise InputError(
                "option = 'tol' has no part in a study, which solves on the meshes that it is "
                "given; for smaller errors raise levels, or start finer with opinion=, age= or dt="
            )
        for name in options:
            checks.one_of("option", name, Options.__annotations__)
        numerics = Numerics.choose(self.model, **options)
        for name in ("opinion", "age"):
            if left_open(options.get(name)) and any(one.startswith(name) for one in self.refine):
                numerics = numerics.scaled(self.model, **{name: 0.5})
        return numerics

    def in_space(self, first: Numerics, level: int) -> Numerics:
        """``first`` with the meshes and degrees of ``level``."""
        numerics = first
        for name, cells in zip(("opinion", "age"), first.cells, strict=True):
            if name == "opinion" and name in self.refine and first.tiling:
                numerics = numerics.remeshed(opinion=self._tiling(first.tiling, level))
            elif name in self.refine:
                factor = self._grown(name, cells, level) / cells
                numerics = numerics.scaled(self.model, **{name: factor})
            if f"{name}-degree" in self.refine:
                higher = raised(name, numerics.scheme(name), level)
                numerics = dataclasses.replace(numerics, **{name: higher})
        return numerics

    def steps(self, first: int, level: int) -> int:
        """The number of time steps of ``level``."""
        return self._grown("time", first, level) if "time" in self.refine else first

    def fewest_steps(self, needed: list[float]) -> int:
        """The steps of the first level, such that each level has as many as it needs."""
        growth = self.ratio if "time" in self.refine else 1
        return math.ceil(max((count + 1) / growth**level for level, count in enumerate(needed)))

    def _tiling(self, first: Tiling, level: int) -> Tiling:
        """``first`` with ``ratio`` times the cells along each axis, for each ``level``."""
        if not first.grid:
            if math.log2(self.ratio) % 1:
                raise InputError(
                    f"ratio = {self.ratio:g} will not do for {first}, whose cells can only be "
                    "halved; give ratio = 2, or a rectangle and a number of cells"
                )
            cells = first.cells * self.ratio ** (2 * level)
            limits.require_within("cells", cells, limits.MAX_PLANE_UNKNOWNS, "take fewer levels")
            return first.scaled(self.ratio**level)
        before, (x, y) = (
            [self._grown("opinion", count, each) for count in first.grid]
            for each in (max(level - 1, 0), level)
        )
        limits.require_within("cells", x * y, limits.MAX_PLANE_UNKNOWNS, "take fewer levels")
        if np.ptp(np.log([x, y]) - np.log(before)) > _UNEVEN_GROWTH * math.log(self.ratio):
            raise InputError(
                f"ratio = {self.ratio:g} takes {before[0]} × {before[1]} cells to {x} × {y}, which "
                "refines x and y unequally; give a whole ratio, or other cells"
            )
        return Tiling.rectangle(first.bounds, (x, y), first.sides)

    def _grown(self, name: str, count: int, level: int) -> int:
        if count * (self.ratio - 1) < 1:
            raise InputError(
                f"ratio = {self.ratio:g} does not refine {name}, which starts with {count}; "
                "raise the ratio, or start finer"
            )
        return round(count * self.ratio**level)


def with_accurate_steps(ladder: Ladder, meshes: list[Numerics]) -> list[Numerics]:
    """``meshes`` with a small ``step_tol``, for where the time error would be a floor."""
    if "time" in ladder.refine:
        return meshes
    step_tol = 10.0 ** (-2 - 2 * min(meshes[0].stepper.order, 3))
    return [dataclasses.replace(numerics, step_tol=step_tol) for numerics in meshes]


def raised(name: str, scheme: Any, degrees: int) -> Any:
    """The scheme in the direction ``name``, with ``degrees`` more."""
    if (element := getattr(scheme, "element", None)) is not None:
        raise InputError(
            f"refine = '{name}-degree' cannot change the degree of {type(scheme).__name__}, since "
            f"its element, {type(element).__name__}, fixes the degree; leave the element out, "
            "refine the cells, or compare one scheme for each element"
        )
    if "degree" not in getattr(scheme, "__dataclass_fields__", {}) or "degree" not in vars(scheme):
        raise InputError(
            f"refine = '{name}-degree' cannot change the degree of {type(scheme).__name__}; "
            "give a scheme that is a dataclass with a field degree, or refine its cells"
        )
    return dataclasses.replace(scheme, degree=scheme.degree + degrees)
