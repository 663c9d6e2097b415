"""The rows of a table that are its age bands, among totals, subtotals and other rows."""

import math
import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from femage.data.cells import is_number, listing, plain_values, text
from femage.data.labels import Label, band_edges, given_edges, not_an_age, parse_label
from femage.data.table import Table
from femage.data.text import warn
from femage.errors import InputError
from femage.polynomials.arrays import Array

# Eurostat's last band, which starts wherever a country's single years end.
_OPEN_CLASS = re.compile(r"y_open(:.*)?|open-ended age class", re.IGNORECASE)
# Published totals are rounded, and include the people of unknown age.
_SUM_TOLERANCE = 0.01
# No population has half of its people above this age.
_GREAT_AGE = 90


class AgeRows(NamedTuple):
    """A table with one row for each band, in order of age.

    The last edge is inf for an open band, and for a ``bare`` last age, whose end is not known.
    """

    table: Table
    values: Array
    edges: Array
    bare: bool


def by_age(table: Table, column: int, values: Array, bands: object, *, additive: bool) -> AgeRows:
    """The bands in ``column``, with one of ``values`` for each row.

    Counts of people are ``additive``: a row that is the sum of others is then known for a total.
    """
    cells = table.translated(table.cells(column))
    found = {i: label for i, cell in enumerate(cells) if (label := parse_label(cell))}
    left_out = dict.fromkeys(_repeats(table, found) if additive else [], "repeated")
    found = {i: label for i, label in found.items() if i not in left_out}
    if found:
        table.take(list(found)).require_distinct(list(found.values()), "age", adds=additive)
    if bands is None:
        for i in [i for i, cell in enumerate(cells) if _OPEN_CLASS.fullmatch(text(cell))]:
            left_out |= _add_open_class(found, i, values)
        if additive:
            left_out |= _totals_and_subtotals(found, values)
    rows = [i for i in range(len(cells)) if i not in left_out]
    if not rows:
        raise InputError(f"{table.name} has only totals; give a row for each age band")
    if bands is None:
        order = _in_order({i: found[i] for i in rows if i in found})
        labels = [found[i] for i in order]
        unread = [i for i in rows if i not in found]
        # Where the bands leave no age out, another row cannot be a band, whatever its language.
        for i in unread if not _cover_all_ages(labels) else []:
            if not (labels and is_number(cells[i])):
                raise not_an_age(table.at_line(i), cells[i])
            warn(f"{table.at_line(i)}: {listing([cells[i]])} is no age, so the row was left out")
        left_out |= {i: f"no age band, {listing([cells[i]])}" for i in unread}
        edges, bare = band_edges(table.name, labels), labels[-1].high is None
    else:
        given = plain_values("bands", bands)
        if additive:
            left_out |= _total_beside_bands(table, rows, found, values, given)
        order = [i for i in rows if i not in left_out]
        if all(i in found for i in order):
            order.sort(key=lambda i: found[i].low)
        edges, bare = given_edges(table.name, bands, [found.get(i) for i in order]), False
    table.left_out.update(left_out.values())
    return AgeRows(table.take(order), values[order], edges, bare)


def _total_beside_bands(
    table: Table, rows: list[int], found: dict[int, Label], values: Array, bands: list[Any]
) -> dict[int, str]:
    """The row that is the sum of the other ``rows``, if ``bands`` has no place for it."""
    totals = [i for i in rows if is_sum(values[i], np.nansum(values[rows]) - values[i])]
    if len(rows) > len(bands):
        return dict.fromkeys(totals[:1], "total")
    # As many numbers as rows are either all lower ends, or the edges of all rows but a total.
    in_doubt = len(rows) == len(bands) > 2 and not isinstance(bands[0], str)
    if totals and in_doubt and sorted(found[i].low for i in rows if i in found) != bands:
        warn(
            f"{table.at_line(totals[0])} is the sum of the other rows but was read as an age band; "
            f"say in labels that it is the total, or else give all {len(rows) + 1} edges in bands"
        )
    return {}


def is_sum(value: float, parts: float) -> bool:
    """Whether ``value`` is the total of ``parts``, as nearly as published figures are."""
    return value > 0 and math.isclose(value, parts, rel_tol=_SUM_TOLERANCE)


def _in_order(found: dict[int, Label]) -> list[int]:
    return sorted(found, key=lambda i: (found[i].low, found[i].high or 0))


def _repeats(table: Table, found: dict[int, Label]) -> list[int]:
    """Exact copies of earlier rows, as where a file groups the same people in two ways.

    If a quarter of the rows are copies, the file holds two tables, and none is returned.
    """
    first = {tuple(table.rows[i].cells): i for i in reversed(found)}
    repeats = sorted(found.keys() - first.values())
    return repeats if 4 * len(repeats) < len(found) else []


def _add_open_class(found: dict[int, Label], row: int, values: Array) -> dict[int, str]:
    """Add ``row`` to ``found``, as an open band after the last that has a value.

    Returns the rows to leave out, which have no value.
    """
    known = _in_order({i: label for i, label in found.items() if not np.isnan(values[i])})
    if not known or np.isnan(values[row]) or found[known[-1]].high == math.inf:
        return {row: "no value"} if not values[row] > 0 else {}
    last = found[known[-1]]
    start = last.low + 1 if last.high is None else last.high + last.loose
    empty = {i: "no value" for i, label in found.items() if label.low >= start}
    found[row] = Label(start, math.inf)
    return empty


def _cover_all_ages(labels: list[Label]) -> bool:
    joined = all(after.low <= (label.high or label.low) + 1 for label, after in pairwise(labels))
    return bool(labels) and joined and (labels[0].low, labels[-1].high) == (0, math.inf)


def _spans(found: dict[int, Label]) -> dict[int, tuple[float, float]]:
    """The ages that each band surely covers, in order of age and the narrowest first."""
    lows = {label.low for label in found.values()}
    highs = [label.high for label in found.values() if label.loose and label.high is not None]
    # 0-4 includes age 4 if such bands are mostly followed by 5-9, and not by 4-8.
    whole_years = sum(high + 1 in lows for high in highs) >= sum(high in lows for high in highs)

    def end(label: Label) -> float:
        if label.high is None:
            return math.nextafter(label.low, math.inf)
        return label.high + (label.loose and whole_years)

    return {i: (found[i].low, end(found[i])) for i in _in_order(found)}


def _finest(spans: dict[int, tuple[float, float]]) -> list[int]:
    """The narrowest bands that do not overlap."""
    chosen: list[int] = []
    for i, (low, _) in spans.items():
        if not chosen or low >= spans[chosen[-1]][1]:
            chosen.append(i)
    return chosen


def _totals_and_subtotals(found: dict[int, Label], values: Array) -> dict[int, str]:
    """The rows to leave out: the total, whatever its label, and sums of narrower bands."""
    largest = int(np.nan_to_num(values).argmax())
    spans = _spans(found)
    known = {i: span for i, span in spans.items() if not np.isnan(values[i])}
    others = {i: span for i, span in known.items() if i != largest}
    label, left_out = found.get(largest), {}
    # A total stands above or below the bands, or has a code that passes for an age, as 0 or 99.
    if label is None:
        may_be_total = not min(found, default=largest) < largest < max(found, default=largest)
    else:
        starts_twice = any(low == label.low for low, _ in others.values())
        may_be_total = label.high is None and (label.low >= _GREAT_AGE or starts_twice)
    if may_be_total and is_sum(values[largest], values[_finest(others)].sum()):
        left_out[largest], known = "total", others
        spans.pop(largest, None)
    if len(_finest(spans)) == len(spans) or not known:
        return left_out
    parts = _finest(known)
    lows, highs = np.array([known[i] for i in parts]).T

    def adds_up(i: int) -> bool:
        """Whether a wide band holds the narrow ones inside it, and no more than all it touches."""
        low, high = known[i]
        least = values[parts][(lows >= low) & (highs <= high)].sum() * (1 - _SUM_TOLERANCE)
        most = values[parts][(lows < high) & (highs > low)].sum() * (1 + _SUM_TOLERANCE)
        return bool(least <= values[i] <= most and high <= np.ceil(highs[-1]))

    if all(adds_up(i) for i in known if i not in parts):
        left_out |= {i: "subtotal" if i in known else "no value" for i in spans if i not in parts}
    return left_out
