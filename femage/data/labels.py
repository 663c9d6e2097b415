"""Age labels such as ``[0,5)``, ``0-4`` and ``75+``, and the edges of the bands they name."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femage.data.cells import Cell, is_number, is_unanswered, listing, meaning, plain_values, text
from femage.errors import InputError
from femage.polynomials.arrays import Array, increasing

# A larger number is a code, such as 999.
OLDEST = 150

_N = r"(\d{1,3}(?:[.,]\d+)?)"
# Marks of footnotes, and the dots by which the US Census indents.
_MARKS = re.compile(r" ?(\*+|\(\w\)|\[\w\])$|((?<=years)|(?<=older))( \d)+$|^\.+(?=.*[a-z])")
_FILLER = re.compile(
    r"^(agegroup_)?(age[ds]?|years|y)_?|^(from|von|de) |-?jährige\b"
    r"|\b(aged?|ages|years?( old| of age)?|yrs?|ans?|jahre?n?|años?)\b"
)
_UPWARDS = (
    r"(?:\+|-|plus|(?:and|or|&) ?(?:over|older|above|more|up)|(?:et|ou) plus"
    r"|(?:und|oder) (?:mehr|älter)|[yo] más)"
)
_BELOW = r"(?:<|lt|under|below|(?:less|younger) than|unter|moins de|menos de)"
_ABOVE = r"(?:>|gt|over|above|(?:more|older) than|über|plus de|más de)"
_TO = r"(?:-+|to|_|à|a|bis)"
_AVERAGE = re.compile(r"(median|mean|average)\b.*|âge (médian|moyen).*", re.IGNORECASE)


class Label(NamedTuple):
    """A band as it was written. ``high`` is None for a bare number, and inf for an open band.

    A band is ``loose`` if only its neighbours show where it ends: ``0-4`` runs up to 5 before
    ``5-9``, but ``0-5`` does so before ``5-10``. Likewise ``over 60`` starts at 61 or at 60.
    """

    low: float
    high: float | None
    loose: bool = False


@lru_cache(maxsize=100_000, typed=True)
def parse_label(cell: Cell) -> Label | None:
    """The band that ``cell`` names, or its value label does; or None."""
    label = _parse(text(cell)) or _parse(meaning(cell))
    if label is None or label.low > OLDEST:
        return None
    return Label(label.low, math.inf) if OLDEST < (label.high or 0) < math.inf else label


def _parse(written: str) -> Label | None:
    spelled = " ".join(_FILLER.sub("", _MARKS.sub("", written.lower())).split())

    def ends(pattern: str) -> list[float]:
        match = re.fullmatch(pattern, spelled)
        return [float(end.replace(",", ".")) for end in match.groups() if end] if match else []

    if found := ends(rf"{_N}|(\d\.\d+e[+-]0[012])"):
        return Label(found[0], None)
    if found := ends(rf"{_N} ?{_UPWARDS}|(?:>=|≥|ge|ab) ?{_N}|[\[(]{_N}[,;] ?(?:inf|∞)[)\]]"):
        return Label(found[0], math.inf)
    if found := ends(rf"{_ABOVE} ?{_N}"):
        return Label(found[0] + 1, math.inf, loose=True)
    if found := ends(rf"{_BELOW} ?{_N}"):
        return Label(0, found[0])
    if found := ends(
        rf"(?:<=|≤|le|up to|bis) ?{_N}|{_N} (?:and|or|&) (?:under|younger|less|below)"
    ):
        return Label(0, found[0], loose=True)
    if found := ends(rf"[\[(]{_N}[,;] ?{_N}\)|\({_N}[,;] ?{_N}\]|{_N} ?{_TO} ?{_BELOW} ?{_N}"):
        return Label(found[0], found[1])
    if found := ends(rf"{_N} ?{_TO} ?{_N}|\[{_N}[,;] ?{_N}\]"):
        return Label(found[0], found[1], loose=True)
    return None


@lru_cache(maxsize=100_000, typed=True)
def is_value(cell: Cell) -> bool:
    """Whether ``cell`` is a number or an age band, and so no name or prose."""
    return is_number(cell) or parse_label(cell) is not None


def is_total(cell: Cell) -> bool:
    """Whether ``cell`` heads a row or column of sums."""
    pattern = r"(grand |sub)?totals?\b.*|_t|all( ages)?|sum|insgesamt|gesamt|zusammen|ensemble"
    return bool(re.fullmatch(pattern, meaning(cell).lstrip("."), re.IGNORECASE))


def why_no_age(cell: Cell) -> str | None:
    """Why a row with this label is not that of an age, if the label says."""
    if is_total(cell):
        return "total"
    if _AVERAGE.fullmatch(text(cell)):
        return "average"
    return "age unknown" if text(cell) and is_unanswered(cell) else None


def not_an_age(where: str, cell: Cell) -> InputError:
    """The refusal of a label that was not understood."""
    dated = re.search(r"\d-[A-Za-z]{3}\b|\b[A-Za-z]{3}-\d|\d[-/.]\d+[-/.]\d", text(cell))
    cause = " (a spreadsheet seems to have turned it into a date)" if dated else ""
    return InputError(
        f"{where}: {listing([cell])} is not an age or an age band{cause}; say in labels what it "
        "means, such as '5-9', '75+' or 'total', or set bands"
    )


def read_labels(where: str, cells: Sequence[Cell]) -> list[Label]:
    """The bands that ``cells`` name. Each must name one."""
    labels = []
    for cell in cells:
        if (label := parse_label(cell)) is None:
            raise not_an_age(where, cell)
        labels.append(label)
    return labels


def given_edges(where: str, bands: object, labels: Sequence[Label | None]) -> Array:
    """The edges from the option ``bands``, which must agree with the ``labels`` that are clear."""
    given, size = plain_values("bands", bands), len(labels)
    if any(isinstance(band, str) for band in given):
        edges = band_edges("bands", read_labels("bands", given))
    else:
        edges = increasing("bands", given, 1)
        edges = np.append(edges, math.inf) if edges.size == size else edges
    if edges.size != size + 1:
        raise InputError(
            f"bands has {len(given)} entries but {where} has {size} bands; give {size} lower "
            f"ends or labels, or {size + 1} edges"
        )
    for label, low in zip(labels, edges, strict=False):
        if label and label.high is not None and low not in (label.low, label.low - _is_over(label)):
            raise InputError(
                f"bands starts a band at {low:g} where {where} says {label.low:g}; leave bands out"
            )
    return edges


def _is_over(label: Label) -> bool:
    """Whether ``label`` is written like ``over 60``."""
    return label.loose and label.high == math.inf


def band_edges(where: str, labels: Sequence[Label]) -> Array:
    """Edges of ``labels``, which are sorted. The last is inf for an open band or a bare number.

    ``0-4, 5-9`` count whole years and ``0-5, 5-10`` do not; a mixture overlaps or leaves a gap.
    """
    # Life tables call the first year 0-1 even where they go on with 1-4.
    steps = [
        after.low - label.high
        for label, after in pairwise(labels)
        if label.loose and label.high is not None and (label.low, label.high) != (0, 1)
        if not _is_over(after)
    ]
    last_year_counts = set(steps) != {0}

    def end(label: Label, following: float) -> float:
        if label.high is None or (label.high == following == 1):
            return following
        return label.high + (label.loose and last_year_counts)

    # "Over 60" starts at 60 if the band before it ends there.
    if len(labels) > 1 and _is_over(labels[-1]):
        start = labels[-1].low - 1
        if labels[-2].low < start == end(labels[-2], start):
            labels = [*labels[:-1], Label(start, math.inf)]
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
