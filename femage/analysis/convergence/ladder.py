"""The sequence of ever finer numerics on which a convergence study runs."""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from femage import checks
from femage.errors import InputError
from femage.model.model import Model
from femage.solvers.numerics import Numerics

DIRECTIONS = ("opinion", "age", "time", "opinion-degree", "age-degree")


def checked_directions(refine: str | Iterable[str], steady: bool) -> tuple[str, ...]:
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

    def in_space(self, first: Numerics, level: int) -> Numerics:
        """``first`` with the meshes and degrees of ``level``."""
        numerics = first
        for name, cells in zip(("opinion", "age"), first.cells, strict=True):
            if name in self.refine:
                factor = self._grown(name, cells, level) / cells
                numerics = numerics.scaled(self.model, **{name: factor})
            if f"{name}-degree" in self.refine:
                raised = _raised(name, numerics.scheme(name), level)
                numerics = dataclasses.replace(numerics, **{name: raised})
        return numerics

    def steps(self, first: int, level: int) -> int:
        """The number of time steps of ``level``."""
        return self._grown("time", first, level) if "time" in self.refine else first

    def fewest_steps(self, needed: list[float]) -> int:
        """The steps of the first level, such that each level has as many as it needs."""
        growth = self.ratio if "time" in self.refine else 1
        return math.ceil(max((count + 1) / growth**level for level, count in enumerate(needed)))

    def _grown(self, name: str, count: int, level: int) -> int:
        if count * (self.ratio - 1) < 1:
            raise InputError(
                f"ratio = {self.ratio:g} does not refine {name}, which starts with {count}; "
                "raise the ratio, or start finer"
            )
        return round(count * self.ratio**level)


def _raised(name: str, scheme: Any, degrees: int) -> Any:
    if "degree" not in getattr(scheme, "__dataclass_fields__", {}) or "degree" not in vars(scheme):
        raise InputError(
            f"refine = '{name}-degree' cannot change the degree of {type(scheme).__name__}; "
            "give a scheme that is a dataclass with a field degree, or refine its cells"
        )
    return dataclasses.replace(scheme, degree=scheme.degree + degrees)
