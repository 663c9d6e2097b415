"""What the tables of a study say, in any format, and how they look as plain text."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from femage import checks
from femage.analysis.convergence.ladder import DIRECTIONS
from femage.analysis.convergence.names import scheme_name
from femage.analysis.convergence.norms import FIELDS, NORMS
from femage.polynomials.tiling import Tiling

if TYPE_CHECKING:
    from femage.analysis.convergence.reference import Reference
    from femage.analysis.convergence.result import Convergence
    from femage.solvers.numerics import Numerics

SYMBOLS = dict(zip(FIELDS, ("ρ", "P"), strict=True))
Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Table:
    """The errors of one field.

    Attributes:
        caption: Sentences on what was measured, what was refined and what was held fixed.
        header: The names of the sizes and the seconds, and then of an error and an order per norm.
        norms: The norms, in the order of their columns.
        groups: The rows of each study, after its heading. A lone study has an empty heading.
        notes: Sentences on how to read the numbers.
    """

    caption: list[str]
    header: list[str]
    norms: tuple[str, ...]
    groups: list[tuple[str, list[list[str]]]]
    notes: list[str]

    def __str__(self) -> str:
        every_row = [self.header, *(row for _, rows in self.groups for row in rows)]
        widths = [max(map(len, column)) for column in zip(*every_row, strict=True)]

        def line(row: list[str]) -> str:
            return "  ".join(map(str.rjust, row, widths)).rstrip()

        lines = [*self.caption, line(self.header)]
        for heading, rows in self.groups:
            lines += [heading] * bool(heading) + [*map(line, rows)]
        return "\n".join([*lines, *(textwrap.fill(note, 100) for note in self.notes)])


def chosen(
    norms: Names, field: Names, brief: bool = False
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The norms and fields that a user asks for. Default: all, or if ``brief``, L1 and L2 of ρ."""
    return (
        _some_of("norms", norms, NORMS) or (NORMS[:2] if brief else NORMS),
        _some_of("field", field, FIELDS) or (FIELDS[:1] if brief else FIELDS),
    )


def _some_of(what: str, given: Names, choices: tuple[str, ...]) -> tuple[str, ...]:
    if given is None:
        return ()
    names = list(given) if isinstance(given, list | tuple) and given else [given]
    return tuple(dict.fromkeys(checks.one_of(what, name, choices) for name in names))


def tabulate(studies: Mapping[str, "Convergence"], norms: tuple[str, ...], field: str) -> Table:
    """The table of ``studies``, which have one truth. A lone study has the label ``""``."""
    every = list(studies.values())
    sizes = [
        name
        for name in every[0].sizes()
        if name == "unknowns" or any(len(set(study.sizes()[name])) > 1 for study in every)
    ]
    has_order = [study.declared_order is not None for study in every]
    order = "order" if any(has_order) else "rate"
    groups = [
        (_heading(label, study, every), _rows(study, sizes, norms, field))
        for label, study in studies.items()
    ]
    notes = []
    if not all(has_order):
        notes.append(f"Where a degree rises, the {order} is the fall of ln(error) for each degree.")
    if reference := every[0].reference:
        notes += _about(reference, norms, field)
    if any("*" in cell for _, rows in groups for row in rows for cell in row):
        notes.append("* Less than ten times that estimate, so this error is in doubt.")
    header = [*sizes, "seconds", *(name for norm in norms for name in (norm, order))]
    caption = [f"Error of {SYMBOLS[field]} {measured(every[0])}.", *conditions(every)]
    return Table(caption, header, norms, groups, notes)


def measured(study: "Convergence") -> str:
    """When the errors were measured, and against what."""
    last = study.levels[-1]
    when = f"at t = {last.state.time:g}" if last.steps else "in the steady state"
    return f"{when}, against the {'next finer level' if study.successive else study.against}"


def conditions(studies: list["Convergence"]) -> list[str]:
    """Sentences on what all ``studies`` refine, and on what they all hold fixed."""
    return _sentences(_common(studies))


def _rows(
    study: "Convergence", sizes: list[str], norms: tuple[str, ...], field: str
) -> list[list[str]]:
    columns = [[*map(str, study.sizes()[name])] for name in sizes]
    columns.append([_seconds(level.seconds) for level in study.levels])
    for norm in norms:
        errors = zip(study.in_doubt(norm, field), study.errors(norm, field), strict=True)
        columns.append([f"{'*' * bool(doubt)}{error:.2e}" for doubt, error in errors])
        columns.append(["" if np.isnan(p) else f"{p:.2f}" for p in study.orders(norm, field)])
    return [list(row) for row in zip(*columns, strict=True)]


def _seconds(seconds: float) -> str:
    return f"{seconds:.{3 if seconds < 10 else 1}f}"


@dataclass(frozen=True)
class _Fact:
    """What a study does in one direction: with which scheme, and what of it changes."""

    direction: str
    refined: str
    scheme: str

    def __str__(self) -> str:
        return (self.refined or self.direction) + f" with {self.scheme}" * bool(self.scheme)


def _facts(study: "Convergence") -> list[_Fact]:
    first, facts = study.levels[0], []
    for name in DIRECTIONS[: 3 if first.steps else 2]:
        finer, higher = name in study.refine, f"{name}-degree" in study.refine
        scheme = scheme_name(first.numerics.scheme(name), ["degree"] * higher)
        size = "" if finer else _size(first.numerics, first.steps, name)
        what = " and ".join(["steps" if name == "time" else "cells"] * finer + ["degree"] * higher)
        facts.append(_Fact(name, what and f"{name} {what}", scheme + size))
    if (solver := first.numerics.linear_solver) != "auto":
        name = solver if isinstance(solver, str) else getattr(solver, "__name__", "")
        facts.append(_Fact("linear systems", "", name or scheme_name(solver)))
    return facts


def _size(numerics: "Numerics", steps: int, direction: str) -> str:
    if direction == "time":
        return f" in {steps} step{'s' * bool(steps != 1)}"
    if direction == "opinion" and numerics.tiling:
        return f" on {_cells(numerics.tiling)}"
    cells = numerics.cells[DIRECTIONS.index(direction)]
    return f" on {cells} cell{'s' * (cells != 1)}"


def _cells(tiling: Tiling) -> str:
    kind = "triangle" if tiling.sides == 3 else "quadrilateral"
    return f"{tiling.cells} {kind}{'s' * (tiling.cells != 1)}"


def _common(studies: list["Convergence"]) -> list[_Fact]:
    """The facts of all ``studies``, without the scheme where they refine different ones alike."""
    common, every = [], [_facts(study) for study in studies]
    for fact in every[0]:
        if all(fact in facts for facts in every):
            common.append(fact)
        elif fact.refined and all(fact.refined in (f.refined for f in facts) for facts in every):
            common.append(_Fact(fact.direction, fact.refined, ""))
    return common


def _heading(label: str, study: "Convergence", studies: list["Convergence"]) -> str:
    """``label``, and what neither it nor the caption says about ``study``."""
    common = _common(studies)
    own = [fact for fact in _facts(study) if fact not in common]
    schemes = [f.scheme for f in own if _Fact(f.direction, f.refined, "") in common]
    rest = _sentences([f for f in own if _Fact(f.direction, f.refined, "") not in common])
    if schemes and schemes != [label]:
        label = f"{label}: {', '.join(schemes)}"
    return " ".join([f"{label}.", *rest]) if rest else label


def _sentences(facts: list[_Fact]) -> list[str]:
    parts = {
        "Refined": [str(fact) for fact in facts if fact.refined],
        "Held fixed": [str(fact) for fact in facts if not fact.refined],
    }
    return [f"{title}: {'; '.join(said)}." for title, said in parts.items() if said]


def _about(reference: "Reference", norms: tuple[str, ...], field: str) -> list[str]:
    numerics, steps = reference.numerics, reference.steps
    schemes = [
        scheme_name(numerics.scheme(name)) + _size(numerics, steps, name)
        for name in DIRECTIONS[: 3 if steps else 2]
        if name not in reference.shared
    ]
    errors = reference.errors[FIELDS.index(field)]
    estimates = ", ".join(f"{errors[NORMS.index(norm)]:.1e} in {norm}" for norm in norms)
    note = (
        f"The reference run is {', '.join(schemes)}. Its own error is estimated, from a run half "
        f"as fine, at {estimates}."
    )
    if reference.shared:
        shared = " and ".join(reference.shared)
        note += f" In {shared} it is like all levels, so the error from {shared} is not measured."
    return [note]
