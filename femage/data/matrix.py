"""Contact counts as a file holds them: wide or long, with labels or without."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femage import checks
from femage.data.cells import Cell, is_number, listing
from femage.data.labels import Label, band_edges, is_total, parse_label, read_labels
from femage.data.table import Column, Table, plain_values
from femage.errors import InputError
from femage.polynomials.arrays import Array, increasing

_AXES = ("rows", "columns")
_PARTICIPANT = r".*(part|contactor|respondent|from|individual).*|ego.*|age([\W_]?group)?"
_CONTACT = r".*(contact(?!or)|cnt|tactee|alter).*|(.*[\W_])?to([\W_].*)?"
_COUNT = r"(mean.?)?(number.of.)?contacts?(.rate)?|mean|value|count|rate|m"


class Counts(NamedTuple):
    """Mean contacts of a participant (a row) with a band (a column); NaN where unknown."""

    values: Array
    participant_edges: Array
    contact_edges: Array


def read_counts(
    table: Table,
    participant: Column | None,
    contact: Column | None,
    count: Column | None,
    bands: object,
) -> Counts:
    """The matrix in ``table``, in order of age."""
    labelled = [i for i in range(len(table.names)) if _holds_ages(table.cells(i))]
    named = [i for i in labelled if table.header[i] and not parse_label(table.header[i])]
    # In a long table, two columns repeat each of their few labels.
    repeating = [i for i in named if 1 < len(set(table.cells(i))) <= len(table.rows) / 2]
    across = [i for i, name in enumerate(table.header) if parse_label(name)]
    long = len(across) < 2 and len(repeating) > 1 and len(table.names) < len(table.rows)
    rows: list[Cell] | None
    columns: list[Cell] | None
    if long or contact is not None or count is not None:
        values, rows, columns = _long(table, repeating, participant, contact, count)
    else:
        values, rows, columns = _wide(table, across, labelled)
        if participant is not None and checks.one_of("participant", participant, _AXES) != "rows":
            values, rows, columns = values.T, columns, rows
    row_order, row_edges = _axis(table.name, rows, len(values), bands)
    column_order, column_edges = _axis(table.name, columns, values.shape[1], bands)
    return Counts(values[np.ix_(row_order, column_order)], row_edges, column_edges)


def _holds_ages(cells: Sequence[Cell]) -> bool:
    """Whether a column looks like age labels and not like mean counts."""
    labels = [parse_label(cell) for cell in set(cells) if not is_total(cell)]
    return sum(label is not None and label.low % 1 == 0 for label in labels) > 0.7 * len(labels)


def _long(
    table: Table,
    candidates: list[int],
    participant: Column | None,
    contact: Column | None,
    count: Column | None,
) -> tuple[Array, list[Cell], list[Cell]]:
    candidates = [i for i in candidates if i not in table.matching(_COUNT)]
    met = [i for i in table.matching(_CONTACT) if i in candidates]
    asked = [i for i in table.matching(_PARTICIPANT) if i in candidates and i not in met]

    def axis(option: str, given: Column | None, found: list[int]) -> int:
        return found[0] if given is None and len(found) == 1 else table.column(option, given)

    if len(met) == 1 and not asked:
        asked = [i for i in candidates if i not in met]
    first = axis("participant", participant, asked)
    others = [i for i in candidates if i != first]
    second = axis("contact", contact, others if len(others) == 1 else met)
    if first == second:
        raise InputError(
            f"participant and contact are both {table.names[first]!r}; name two columns"
        )
    rest = [
        i
        for i, name in enumerate(table.header)
        if name and i not in (first, second) and any(map(is_number, table.cells(i)))
    ]
    column = rest[0] if count is None and len(rest) == 1 else table.column("count", count, _COUNT)
    table = table.keep(not is_total(r.at(first)) and not is_total(r.at(second)) for r in table.rows)
    pairs = list(zip(table.cells(first), table.cells(second), strict=True))
    table.require_distinct(pairs, "pair of ages")
    rows, columns = (list(dict.fromkeys(table.cells(i))) for i in (first, second))
    found = dict(zip(pairs, table.numbers([column])[:, 0], strict=True))
    return np.array([[found.get((a, b), np.nan) for b in columns] for a in rows]), rows, columns


def _wide(
    table: Table, across: list[int], labelled: list[int]
) -> tuple[Array, list[Cell] | None, list[Cell] | None]:
    columns = across or [
        i
        for i, name in enumerate(table.header)
        if not is_total(name)
        and any(map(is_number, table.cells(i)))
        and not (i in labelled and not all(map(is_number, table.cells(i))))
    ]
    if not across and len(columns) == len(table.rows) + 1 and columns[0] in labelled:
        columns = columns[1:]
    # A column of counts beside the labelled ones has a label that was not understood.
    for i, name in enumerate(table.header if across else []):
        varies = len(set(filter(is_number, table.cells(i)))) > 1
        if varies and not is_total(name) and (i > across[0] or i not in labelled):
            read_labels(table.name, [name])
    side = [i for i in labelled if i not in columns and not is_total(table.header[i])]
    side = [i for i in side if not all(map(is_number, table.cells(i)))] or side
    top: list[Cell] | None = [table.header[i] for i in across] or None
    left = None
    if side:
        table = table.keep(not is_total(cell) for cell in table.cells(side[-1]))
        left = table.cells(side[-1])
        table.require_distinct(left, "age")
    if not (top and left) and len(columns) != len(table.rows):
        raise InputError(
            f"{table.name} has {len(table.rows)} rows and {len(columns)} columns of numbers; give "
            "a square matrix, pick one with select, label both axes, or for a long table name the "
            f"columns participant, contact and count among {listing(table.names)}"
        )
    if top and left and len(top) == len(left) and _are_indices(read_labels(table.name, left)):
        left = top
    return table.numbers(columns), left or top, top or left


def _are_indices(labels: list[Label]) -> bool:
    """Whether bare numbers may be row numbers or upper ends, and not the lower ends of bands."""
    lows = np.sort([label.low for label in labels])
    counting = np.array_equal(lows, np.arange(lows.size)) and lows.size < 40
    upper = np.array_equal(lows, lows[0] * np.arange(1, lows.size + 1))
    return all(label.high is None for label in labels) and (counting or upper)


def _axis(
    where: str, cells: list[Cell] | None, size: int, bands: object
) -> tuple[list[int], Array]:
    """The order of one axis by age, and its edges."""
    labels = read_labels(where, cells or [])
    order = sorted(range(size), key=lambda i: labels[i].low if labels else i)
    if bands is None:
        if not labels or _are_indices(labels):
            fault = f"has the labels {listing(cells, 5)}, which may be no" if cells else "has no"
            raise InputError(
                f"{where} {fault} lower ends of age bands; set bands to the {size} lower ends, "
                "such as [0, 5, 18]"
            )
        return order, band_edges(where, [labels[i] for i in order])
    given = plain_values("bands", bands)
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
    for label, low in zip([labels[i] for i in order if labels], edges, strict=False):
        if label.high is not None and label.low != low:
            raise InputError(
                f"bands starts a band at {low:g} where {where} says {label.low:g}; leave bands out"
            )
    return order, edges
