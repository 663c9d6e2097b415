"""Age labels such as ``[0,5)``, ``0-4`` and ``75+``, and the edges of the bands they name."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femage.data.cells import Cell, listing, text
from femage.errors import InputError
from femage.polynomials.arrays import Array

_N = r"(\d{1,3}(?:[.,]\d+)?)"
_FILLER = re.compile(r"\b(aged?|ages|years?( old| of age)?|yrs?|ans|jahre|años)\b|^(age|y)_?")
_OPEN = r"(?:\+|plus|(?:and|or|&) ?(?:over|older|above|more|up)|et plus|ou plus|und (?:mehr|älter))"


class Label(NamedTuple):
    """A band as it was written. ``high`` is None for a bare number, and inf for an open band.

    ``loose`` marks a band like ``0-4``, whose upper end may or may not count as a whole year.
    """

    low: float
    high: float | None
    loose: bool = False


def parse_label(cell: Cell) -> Label | None:
    """The band that ``cell`` names, or None."""
    spelled = _FILLER.sub("", text(cell).lower()).strip()

    def ends(pattern: str) -> list[float]:
        match = re.fullmatch(pattern, spelled)
        return [float(end.replace(",", ".")) for end in match.groups() if end] if match else []

    if found := ends(rf"{_N}|(\d\.\d+e[+-]0[012])"):
        return Label(found[0], None)
    if found := ends(rf"{_N} ?{_OPEN}|(?:>=|≥|ge) ?{_N}|[\[(]{_N}[,;] ?(?:inf|∞)[)\]]"):
        return Label(found[0], math.inf)
    if found := ends(rf"(?:<|under|less than|lt) ?{_N}"):
        return Label(0, found[0])
    if found := ends(rf"[\[(]{_N}[,;] ?{_N}\)|\({_N}[,;] ?{_N}\]"):
        return Label(found[0], found[1])
    if found := ends(rf"{_N} ?(?:-+|to|_|à|bis) ?{_N}|\[{_N}[,;] ?{_N}\]"):
        return Label(found[0], found[1], loose=True)
    return None


def is_total(cell: Cell) -> bool:
    """Whether ``cell`` heads a row or column of sums."""
    pattern = r"(grand |sub)?totals?\b.*|all( ages)?|sum|insgesamt|gesamt|ensemble"
    return bool(re.fullmatch(pattern, text(cell), re.IGNORECASE))


def read_labels(where: str, cells: Sequence[Cell]) -> list[Label]:
    """The bands that ``cells`` name. Each must name one."""
    labels = []
    for cell in cells:
        if (label := parse_label(cell)) is None:
            dated = re.search(r"\d-[A-Za-z]{3}|[A-Za-z]{3}-\d|\d[-/.]\d+[-/.]\d", text(cell))
            cause = " (a spreadsheet seems to have turned it into a date)" if dated else ""
            raise InputError(
                f"{where}: {listing([cell])} is not an age or an age band{cause}; write it like "
                "5, 5-9, [5,10) or 75+, or remove it; keep one table to a file or sheet"
            )
        labels.append(label)
    return labels


def band_edges(where: str, labels: Sequence[Label]) -> Array:
    """Edges of ``labels``, which are sorted. The last is inf for an open band or a bare number.

    ``0-4, 5-9`` count whole years and ``0-5, 5-10`` do not; a mixture overlaps or leaves a gap.
    """
    # Life tables call the first year 0-1 even where they go on with 1-4.
    steps = [
        after.low - label.high
        for label, after in pairwise(labels)
        if label.loose and label.high is not None and (label.low, label.high) != (0, 1)
    ]
    extra = 0 if steps and set(steps) == {0} else 1

    def end(label: Label, following: float) -> float:
        if label.high is None or (label.high == following == 1):
            return following
        return label.high + extra * label.loose

    for label, after in pairwise(labels):
        if (reach := end(label, after.low)) != after.low or label.low == after.low:
            raise InputError(
                f"{where}: the age bands {'leave a gap' if reach < after.low else 'overlap'}: one "
                f"runs from {label.low:g} up to {reach:g} and the next starts at {after.low:g}; "
                "give each age exactly one band"
            )
    if (last := end(labels[-1], math.inf)) <= labels[-1].low:
        raise InputError(f"{where}: the age band from {labels[-1].low:g} is empty; mend its label")
    edges = np.array([*(label.low for label in labels), last])
    _refuse_skipped_year(where, edges, labels)
    return edges


def _refuse_skipped_year(where: str, edges: Array, labels: Sequence[Label]) -> None:
    """Among single years, a bare age whose successor is missing would pass for a wider band."""
    widths = np.diff(edges)
    for i in range(1, len(labels) - 2):
        if labels[i].high is None and widths[i] > 1 and widths[i - 1] == widths[i + 1] == 1:
            raise InputError(
                f"{where}: the ages leave a gap after {edges[i]:g}; add the missing row, or label "
                f"this one {edges[i]:g}-{edges[i + 1] - 1:g}"
            )


def cut(where: str, edges: Array, ages: tuple[float, float]) -> tuple[Array, slice]:
    """``edges`` cut to ``ages``, which closes an open band, and the bands that remain."""
    low, high = ages
    if low < edges[0] or high > edges[-1]:
        raise InputError(
            f"{where} covers the ages {edges[0]:g} to {edges[-1]:g} but ages = ({low:g}, "
            f"{high:g}); narrow the ages, or use a table that covers them"
        )
    first, last = np.searchsorted(edges, low, "right") - 1, np.searchsorted(edges, high)
    return np.clip(edges[first : last + 1], low, high), slice(int(first), int(last))
