"""Contact counts as a file holds them: wide or long, with labels or without."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femage import checks
from femage.data.cells import Cell, is_missing, is_number, listing, text
from femage.data.labels import Label, band_edges, given_edges, is_total, parse_label, read_labels
from femage.data.table import Column, Table
from femage.data.text import warn
from femage.errors import InputError
from femage.polynomials.arrays import Array

_AXES = ("rows", "columns")
_PARTICIPANT_COLUMN = r".*(part|contactor|respondent|from|individual).*|ego.*|age([\W_]?group)?"
_CONTACT_COLUMN = r".*(contact(?!or)|cnt|tactee|alter).*|(.*[\W_])?to([\W_].*)?"
_COUNT_COLUMN = r"(mean.?)?(number.of.)?contacts?(.rate)?|mean|value|count|rate|m"
_PARTICIPANT_TITLE = r"(participant|respondent|contactor|individual|ego|part)s?"
_CONTACT_TITLE = r"contact(ee|ed)?|cnt"
_FILLERS = {"age", "ages", "group", "groups", "band", "class", "of", "the", "in", "years", "s"}


class Counts(NamedTuple):
    """Mean contacts of a participant (a row) with a band (a column); NaN where unknown.

    Attributes:
        lines: The line of the file that each value stands on; 0 where there is none.
        assumed: The axis that was taken as the participant's, if nothing made that certain.
    """

    values: Array
    participant_edges: Array
    contact_edges: Array
    lines: Array
    assumed: str | None


def read_counts(
    table: Table,
    participant: Column | None,
    contact: Column | None,
    count: object,
    bands: object,
) -> Counts:
    """The matrix in ``table``, in order of age."""
    # The columns that hold ages, and those that have an age as their name.
    labelled = [i for i in range(len(table.names)) if _holds_ages(table.cells(i))]
    across = [i for i, name in enumerate(table.header) if parse_label(name)]
    # In a long table, two named columns repeat each of their few labels.
    named = [i for i in labelled if table.header[i] and i not in across]
    repeating = [i for i in named if 1 < len(set(table.cells(i))) <= len(table.rows) / 2]
    long = len(across) < 2 and len(repeating) > 1 and len(table.names) < len(table.rows)
    rows: list[Cell] | None
    columns: list[Cell] | None
    if long or contact is not None or count is not None:
        (values, lines), rows, columns = _long(table, repeating, participant, contact, count)
        assumed = None
    else:
        (values, lines), rows, columns = _wide(table, across, labelled, bands)
        axis, certain = _participant_axis(table, participant, across)
        assumed = None if certain else axis
        if axis == "columns":
            values, lines, rows, columns = values.T, lines.T, columns, rows
    row_order, row_edges = _order_and_edges(table, rows, len(values), bands)
    column_order, column_edges = _order_and_edges(table, columns, values.shape[1], bands)
    order = np.ix_(row_order, column_order)
    return Counts(values[order], row_edges, column_edges, lines[order], assumed)


def _participant_axis(table: Table, given: Column | None, across: list[int]) -> tuple[str, bool]:
    """The axis that the user or the file names, or else the rows; and whether that is certain."""
    # Titles of the axes may stand beside the rows, above the columns, or in the corner as a\b.
    first = across[0] if across else int(not is_number(table.rows[0].at(0)))
    beside = {row.at(i) for row in table.rows + table.layout.notes[:1] for i in range(first)}
    above = [cell for row in table.layout.above[-1:] for cell in row.cells[max(first, 1) :]]
    titles = [*(("rows", cell) for cell in beside), *(("columns", cell) for cell in above)]
    for corner in table.header[:first]:
        titles += zip(_AXES, re.split(r"[\\/]", corner), strict=False)
    roles = {(axis, role) for axis, title in titles if (role := _role(text(title)))}
    prose = " ".join(text(cell) for row in table.layout.above for cell in row.cells).lower()
    for axis in _AXES:
        sentence = rf"{axis}?( are| is|:| =) (the )?(age of (the )?)?{_PARTICIPANT_TITLE}\b"
        if re.search(sentence, prose):
            roles.add((axis, "participant"))
    other = {"rows": "columns", "columns": "rows"}
    said = {axis if role == "participant" else other[axis] for axis, role in roles}
    stated = said.pop() if len(said) == 1 else None
    if given is None:
        # "Contact" alone in the corner may also be meant for the labels to its right.
        return stated or "rows", stated is not None and roles != {("rows", "contact")}
    if stated not in (None, checks.one_of("participant", given, _AXES)):
        warn(f"{table.name} says that participants are its {stated}, but participant = {given!r}")
    return str(given), True


def _role(title: str) -> str | None:
    """Whose ages a title such as ``age of contact`` names, if it says nothing else."""
    words = re.findall(r"[^\W\d_]+", title.lower())
    rest = " ".join(word for word in words if word not in _FILLERS)
    if re.fullmatch(_CONTACT_TITLE, rest) or (rest == "contacts" and "age" in words):
        return "contact"
    return "participant" if re.fullmatch(_PARTICIPANT_TITLE, rest) else None


def _holds_ages(cells: Sequence[Cell]) -> bool:
    """Whether a column looks like age labels and not like mean counts."""
    labels = [
        parse_label(cell) for cell in set(cells) if not is_total(cell) and not is_missing(cell)
    ]
    return sum(label is not None and label.low % 1 == 0 for label in labels) > 0.7 * len(labels)


def _long(
    table: Table,
    candidates: list[int],
    participant: Column | None,
    contact: Column | None,
    count: object,
) -> tuple[Array, list[Cell], list[Cell]]:
    """The matrix and each entry's line, stacked; the participants' labels; the contacts'."""
    counts = [i for i in table.matching(_COUNT_COLUMN) if table.has_numbers(i)]
    candidates = [i for i in candidates if i not in counts]
    of_contacts = [i for i in table.matching(_CONTACT_COLUMN) if i in candidates]
    of_participants = [
        i for i in table.matching(_PARTICIPANT_COLUMN) if i in candidates and i not in of_contacts
    ]

    def axis(option: str, given: Column | None, found: list[int]) -> int:
        return found[0] if given is None and len(found) == 1 else table.column(option, given)

    if len(of_contacts) == 1 and not of_participants:
        of_participants = [i for i in candidates if i not in of_contacts]
    first = axis("participant", participant, of_participants)
    others = [i for i in candidates if i != first]
    second = axis("contact", contact, others if len(others) == 1 else of_contacts)
    if first == second:
        raise InputError(
            f"participant and contact are both {table.names[first]!r}; name two columns"
        )
    rest = [
        i
        for i, name in enumerate(table.header)
        if name and i not in (first, second) and table.has_numbers(i)
    ]
    if count is not None:
        counted = table.columns("count", count)
    else:
        counted = rest if len(rest) == 1 else [table.column("count", None, _COUNT_COLUMN)]
    table = table.of_ages(first, counted).of_ages(second, counted)
    if not table.rows:
        raise InputError(f"{table.name} has only totals; give a row for each pair of ages")
    pairs = list(zip(table.cells(first), table.cells(second), strict=True))
    table.require_distinct(pairs, "pair of ages")
    rows, columns = (list(dict.fromkeys(table.cells(i))) for i in (first, second))
    sums = table.numbers(counted).sum(axis=1)
    found = {pair: (c, row.line) for pair, c, row in zip(pairs, sums, table.rows, strict=True)}
    entries = [[found.get((a, b), (np.nan, 0)) for b in columns] for a in rows]
    return np.moveaxis(np.array(entries), -1, 0), rows, columns


def _wide(
    table: Table, across: list[int], labelled: list[int], bands: object
) -> tuple[Array, list[Cell] | None, list[Cell] | None]:
    """The matrix and each entry's line, stacked; the rows' labels; the columns'."""
    columns = across or [
        i
        for i, name in enumerate(table.header)
        if not is_total(name)
        and table.has_numbers(i)
        and not (i in labelled and not all(map(is_number, table.cells(i))))
    ]
    # With one column more than a square has, the first holds the labels.
    if not across and len(columns) == len(table.rows) + 1 and columns[0] in labelled:
        columns = columns[1:]
    # A column of counts beside the labelled ones has a label that was not understood.
    for i, name in enumerate(table.header if across else []):
        varies = len(set(filter(is_number, table.cells(i)))) > 1
        if varies and not is_total(name) and (i > across[0] or i not in labelled):
            if bands is None:
                read_labels(table.name, table.translated([name]))
            columns = sorted({*columns, i})
    # The rows' labels are in the last other column of ages, and best in one that has bands.
    side = [i for i in labelled if i not in columns and not is_total(table.header[i])]
    side = [i for i in side if not all(map(is_number, table.cells(i)))] or side
    top: list[Cell] | None = [table.header[i] for i in columns] if across else None
    left = None
    if side:
        table = table.of_ages(side[-1], columns)
        left = table.cells(side[-1])
        table.require_distinct(left, "age")
    if not (top and left) and len(columns) != len(table.rows):
        raise InputError(
            f"{table.name} has {len(table.rows)} rows and {len(columns)} columns of numbers; give "
            "a square matrix, pick one with select, label both axes, or for a long table name the "
            f"columns participant, contact and count among {listing(table.names)}"
        )
    # Rows that are only numbered take the labels of the columns.
    numbers = [label for label in map(parse_label, left or []) if label]
    if top and left and len(top) == len(left) == len(numbers) and _are_indices(numbers):
        left = top
    values = table.numbers(columns)
    lines = np.broadcast_to([[row.line] for row in table.rows], values.shape)
    return np.stack([values, lines]), left or top, top or left


def _are_indices(labels: list[Label]) -> bool:
    """Whether bare numbers may be row numbers or upper ends, and not the lower ends of bands."""
    lows = np.sort([label.low for label in labels])
    counting = np.array_equal(lows, np.arange(lows.size)) and lows.size < 40
    upper = np.array_equal(lows, lows[0] * np.arange(1, lows.size + 1))
    return all(label.high is None for label in labels) and (counting or upper)


def _order_and_edges(
    table: Table, cells: list[Cell] | None, size: int, bands: object
) -> tuple[list[int], Array]:
    """The order of one axis by age, and the edges of its bands."""
    cells = table.translated(cells or [])
    if bands is not None and not (cells and all(map(parse_label, cells))):
        known = [parse_label(cell) for cell in cells or [""] * size]
        return list(range(size)), given_edges(table.name, bands, known)
    labels = read_labels(table.name, cells)
    order = sorted(range(len(labels)), key=lambda i: labels[i].low)
    labels = [labels[i] for i in order]
    if bands is not None:
        return order, given_edges(table.name, bands, labels)
    if not labels or _are_indices(labels):
        fault = f"has the labels {listing(cells, 5)}, which may be no" if cells else "has no"
        raise InputError(
            f"{table.name} {fault} lower ends of age bands; set bands to the {size} lower ends, "
            "such as [0, 5, 18]"
        )
    return order, band_edges(table.name, labels)
