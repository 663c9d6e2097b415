"""The results of a convergence study, and of a comparison of schemes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femage import checks
from femage.analysis.convergence.ladder import cells_per_axis, declared_order, unrefined
from femage.analysis.convergence.norms import FIELDS, NORMS
from femage.analysis.convergence.orders import Extrapolation
from femage.analysis.convergence.reference import Reference
from femage.analysis.convergence.tables import Names, chosen, tabulate
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.numerics import Numerics


@dataclass(frozen=True, eq=False)
class Level:
    """One solution of a convergence study.

    Attributes:
        numerics: How it was solved.
        state: The steady or final state.
        steps: The number of time steps; 0 for a steady state.
        seconds: The time that the solve took.
        errors: Rows for ρ and P; columns for the L1, L2, max and H1 norms.
        orders: Likewise the orders observed since the level before; NaN at the first.
    """

    numerics: Numerics
    state: State
    steps: int
    seconds: float
    errors: Array
    orders: Array


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Result):
    """What :func:`converge` found. Print it for the table.

    Attributes:
        model: What was solved.
        refine: The directions that were refined.
        against: ``"exact solution"``, ``"manufactured solution"``, ``"finer run"`` or, in a
            comparison, ``"reference run"``.
        levels: The solutions, from coarse to fine.
        truth: The finer run, or the exact solution interpolated to a high degree.
        extrapolated: The mean, the variance and any other quantities, with their limits. In two
            opinions a pair comes as two, such as ``"mean of x"`` and ``"mean of y"``.
        verdict: On the L1 error of ρ: ``"asymptotic"``, ``"pre-asymptotic"``, ``"floor"``,
            ``"other order"``, ``"wrong limit"``, or, where a degree rises, ``"converging"``.
        reason: Why, and what to do.
        successive: Whether each level's errors are measured against the next level, not ``truth``.
        reference: As for :class:`SchemeComparison`, if this study is part of one. Else None.
    """

    model: Model
    refine: tuple[str, ...]
    against: str
    levels: tuple[Level, ...]
    truth: State
    extrapolated: tuple[Extrapolation, ...]
    verdict: str
    reason: str
    successive: bool = False
    reference: Reference | None = None

    @property
    def state(self) -> State:
        """That of the finest level."""
        return self.levels[-1].state

    @property
    def declared_order(self) -> float | None:
        """The lowest order that the refined schemes declare; None where a degree rises."""
        return declared_order(self.levels[0].numerics, self.refine)

    def errors(self, norm: str = "L1", field: str = "density") -> Array:
        """Each level's error in ``"density"`` or ``"opinion_density"``."""
        return np.array([level.errors[_place(field, norm)] for level in self.levels])

    def orders(self, norm: str = "L1", field: str = "density") -> Array:
        """The order observed at each level. Where a degree rises, the fall of ln(error)."""
        return np.array([level.orders[_place(field, norm)] for level in self.levels])

    def in_doubt(self, norm: str = "L1", field: str = "density") -> np.ndarray:
        """Whether each level's error is less than ten times that estimated for ``reference``."""
        least = self.reference.trusted_above[_place(field, norm)] if self.reference else 0
        return self.errors(norm, field) < least

    def sizes(self) -> dict[str, list[Any]]:
        """Each level's cells, degrees, time steps and unknowns.

        Two opinions have ``"cells per axis"`` too, to which orders refer: how many cells of the
        mean size span the longer side.
        """
        numerics = [level.numerics for level in self.levels]
        across = [round(float(cells_per_axis(each)[0]), 1) for each in numerics]
        across = [int(count) if count.is_integer() else count for count in across]
        return {
            **({"cells per axis": across} if self.model.parts.plane else {}),
            "opinion cells": [each.cells[0] for each in numerics],
            "opinion degree": [each.opinion.degree for each in numerics],
            "age cells": [each.cells[1] for each in numerics],
            "age degree": [each.age.degree for each in numerics],
            "steps": [level.steps for level in self.levels],
            "unknowns": [each.unknowns for each in numerics],
        }

    def table(self, norms: Names = None, field: Names = None) -> str:
        """What ``print`` shows, for a choice of norms and fields as in :func:`write_table`."""
        norms, fields = chosen(norms, field)
        lines = [f"{tabulate({'': self}, norms, each)}\n" for each in fields]
        for each in (each for each in self.extrapolated if np.isfinite(each.limit)):
            how = "last value" if np.isnan(each.order) else "extrapolated"
            lines.append(f"{each.name} = {each.limit:.12g} ± {each.uncertainty:.1e} ({how})")
        lines.append(f"± is the share of the error from {' and '.join(self.refine)}")
        if others := unrefined(self.refine, steady=not self.levels[0].steps):
            lines[-1] += f" alone; that from {' and '.join(others)} is not measured"
        return "\n".join([*lines, f"{self.verdict}: {self.reason}"])

    def __str__(self) -> str:
        return self.table()

    def __repr__(self) -> str:
        return f"Convergence({len(self.levels)} levels in {', '.join(self.refine)}: {self.verdict})"


@dataclass(frozen=True, eq=False, repr=False)
class SchemeComparison(Result):
    """What :func:`compare` found. Print it for the table.

    Attributes:
        studies: The :class:`Convergence` of each label. All have the same truth.
    """

    studies: dict[str, Convergence]

    @property
    def reference(self) -> Reference | None:
        """The run that is the truth; None if that is an exact or manufactured solution.

        It has ``numerics``, ``state`` and ``steps``. Its ``errors`` are its distance from a run
        half as fine, with rows for ρ and P and a column for each norm. They leave out the
        directions ``shared``, in which it is like all levels.
        """
        return next(iter(self.studies.values())).reference

    def table(self, norms: Names = None, field: Names = None) -> str:
        """What ``print`` shows, for a choice of norms and fields as in :func:`write_table`."""
        norms, fields = chosen(norms, field, brief=True)
        tables = [f"{tabulate(self.studies, norms, each)}\n" for each in fields]
        verdicts = [f"{name}: {one.verdict}: {one.reason}" for name, one in self.studies.items()]
        return "\n".join([*tables, *verdicts])

    def __str__(self) -> str:
        return self.table()

    def __repr__(self) -> str:
        return f"SchemeComparison({', '.join(self.studies)})"


def _place(field: str, norm: str) -> tuple[int, int]:
    field, norm = checks.one_of("field", field, FIELDS), checks.one_of("norm", norm, NORMS)
    return FIELDS.index(field), NORMS.index(norm)
