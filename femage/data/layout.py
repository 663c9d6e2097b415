"""Finding the header and the data among titles and footnotes."""

import re
import reprlib
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from femage import checks
from femage.data.cells import (
    Cell,
    is_missing,
    is_number,
    is_unanswered,
    numbered,
    plain_values,
    same,
    text,
)
from femage.data.grid import Grid, Row
from femage.data.labels import is_total, is_value, parse_label
from femage.data.text import warn
from femage.errors import InputError

_MOST_TITLE_ROWS = 100
_ABOUT_AGE = re.compile(r"(^|[\W_])(age|âge|alter|edad|birth|born|yrbrn|yob)|^x$", re.IGNORECASE)
_AGE = re.compile(r"agea?|âge|alter|edad", re.IGNORECASE)
_NOTE = re.compile(
    r"(sources?|notes?|footnotes?|table|quelle)\b|[#*©]|[\[(]?\w[)\]] |.*:$", re.IGNORECASE
)


class Layout(NamedTuple):
    """The parts of a file.

    Attributes:
        header: The name of each column; empty where it has none.
        above: The rows above the header.
        rows: The rows of data.
        notes: The other rows below the header: units, headings and footnotes.
    """

    header: list[str]
    above: list[Row]
    rows: list[Row]
    notes: list[Row]


def split_layout(grid: Grid, age: object) -> Layout:
    """The parts of ``grid``. ``age`` may name the column of ages."""
    if grid.header is not None:
        return Layout(list(map(text, grid.header)), [], grid.rows, [])
    top, start, age_column = _age_header(grid, age) or (*_header_above_data(grid), None)
    body, notes = _without_notes(grid.rows[start:], grid.rows[top:start], age_column)
    header: list[Cell] = []
    for row in grid.rows[top:start]:
        # Of a header in several rows the lowest counts, and those above fill its blanks.
        header = [text(row.at(i)) or name for i, name in enumerate(_padded(header, len(row.cells)))]
    if header and body and _has_row_names(header, body):
        header = ["", *header]
    if body:
        _require_alignment(grid, body, len(header))
    above = grid.rows[: start - bool(header)]
    for row in grid.rows[:top] if body else []:
        if len(row.cells) == len(body[0].cells) and _has_data(row) and not _begins_like_a_note(row):
            warn(f"{grid.name}, line {row.line} holds numbers but was taken for a title; set lines")
            break
    return Layout(_padded(header, max((len(r.cells) for r in body), default=0)), above, body, notes)


def layout_of_lines(grid: Grid, age: object, lines: object) -> Layout:
    """The table on ``lines``. If they hold no header, that of the whole file serves."""
    ends = [checks.whole("lines", end) for end in plain_values("lines", lines)]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"lines = {reprlib.repr(lines)} will not do; give the first and the last")
    rows = [row for row in grid.rows if row.line <= ends[1]]
    own = split_layout(grid._replace(rows=[row for row in rows if row.line >= ends[0]]), age)
    if any(own.header):
        return own
    whole = split_layout(grid._replace(rows=rows), age)
    below = [[row for row in part if row.line >= ends[0]] for part in (whole.rows, whole.notes)]
    return Layout(whole.header, whole.above, *below) if any(whole.header) else own


def _padded(cells: Sequence[Cell], width: int) -> list[str]:
    return [*map(text, cells), *[""] * (width - len(cells))]


def _has_row_names(header: list[Cell], body: list[Row]) -> bool:
    """Whether the rows begin with numbers or bands that the header skips, as R writes them."""
    if any(len(row.cells) != len(header) + 1 for row in body):
        return False
    counted = all(same(row.cells[0], i) for i, row in enumerate(body, 1))
    return counted or all(
        same(row.cells[0], text(name)) for row, name in zip(body, header, strict=False)
    )


def _age_header(grid: Grid, age: object) -> tuple[int, int, int] | None:
    """Find a header by its name for the ages.

    Returns its first row, the row after its last, and the column of ages; or None.
    """
    rows, found, best = grid.rows, None, 1
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        # A title may mention age too, so the last such row above the data is the header.
        if found is not None and (_has_data(row) or parse_label(row.at(found[1]))):
            break
        # From the right, so that of two equal names the leftmost is kept.
        for column in reversed(range(len(row.cells) if len(row.cells) > 1 else 0)):
            cell = row.cells[column]
            if (score := _age_name_score(cell, age)) >= best and not is_value(cell):
                below = [other.at(column) for other in _rows_below(rows, index)]
                if any(map(text if isinstance(age, str) else _is_age_or_year, below)):
                    found, best = (index, column), score
        if found is None and _is_mostly_values(row) and parse_label(row.cells[0]):
            return None
    if found is None:
        return None
    top, column = found
    start = top + 1
    while start < len(rows) - 1 and _continues_header(rows, start, column):
        start += 1
    wide_enough = any(_is_header(row.cells, grid, start) for row in rows[top:start])
    return (top, start, column) if wide_enough else None


def _rows_below(rows: list[Row], index: int) -> list[Row]:
    """Enough of the rows below ``index`` to show what the columns hold."""
    return rows[index + 1 : index + 41]


def _age_name_score(cell: Cell, age: object) -> int:
    """2 for a cell that is the name of the ages, 1 for one that mentions them, else 0."""
    if isinstance(age, str):
        return 2 * same(cell, age)
    name = text(cell)
    return 2 if _AGE.fullmatch(name) or name == "x" else bool(_ABOUT_AGE.search(name))


def _continues_header(rows: list[Row], index: int, age_column: int) -> bool:
    """Whether a row names the columns further, or gives the ages below the title of an axis."""
    row = rows[index]
    filled = [i for i, cell in enumerate(row.cells) if not is_unanswered(cell)]
    if _lists_ages(row):
        titles = {text(rows[index - 1].at(i)) for i in filled if parse_label(row.at(i))}
        return len(titles - {""}) < 2
    if text(row.at(age_column)) or _has_data(row) or len(filled) < 2:
        return False
    below = [other for other in _rows_below(rows, index) if parse_label(other.at(age_column))]
    # Each of its words must stand above a column that is mostly numbers.
    return all(2 * sum(is_number(other.at(i)) for other in below) > len(below) for i in filled)


def _header_above_data(grid: Grid) -> tuple[int, int]:
    """Find a header as the row above the data, in a file that names no column of ages.

    Returns its row and the first row after it, which are the same if there is no header.
    """
    rows = grid.rows[:_MOST_TITLE_ROWS]
    start = next(
        (i for i, row in enumerate(rows) if _is_mostly_values(row) and _has_data(row)), None
    )
    if start is None:
        widths = [len(row.cells) for row in rows]
        return (widths.index(max(widths)), widths.index(max(widths)) + 1) if rows else (0, 0)
    # The first rows of data may be mostly words.
    while start and _has_data(rows[start - 1]) and not _begins_like_a_note(rows[start - 1]):
        start -= 1
    # A heading of one cell may stand between the header and the data.
    top = start - 1 - (start > 1 and len(rows[start - 1].cells) == 1)
    if top >= 0 and _is_header(rows[top].cells, grid, start):
        return top, top + 1
    return start, start


def _is_year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(18|19|20|21)\d\d", text(cell)))


def _is_age_or_year(cell: Cell) -> bool:
    return _is_year(cell) or parse_label(cell) is not None


def _has_data(row: Row) -> bool:
    """Whether ``row`` holds values other than the years or the ages that head columns."""
    values = any(is_value(cell) and not _is_year(cell) for cell in row.cells)
    blanks = _is_mostly_values(row) and not any(map(is_value, row.cells))
    return len(row.cells) > 1 and (values or blanks) and not _lists_ages(row)


def _is_mostly_values(row: Row) -> bool:
    """Whether ``row`` has a number or a blank such as NA, and more values than words."""
    filled = [cell for cell in row.cells if text(cell)]
    data = [cell for cell in filled if is_number(cell) or is_missing(cell)]
    labels = [cell for cell in filled if not is_number(cell) and (is_value(cell) or is_total(cell))]
    return bool(data) and len(filled) > 1 and 2 * (len(data) + len(labels)) > len(filled)


def _lists_ages(row: Row) -> bool:
    """Whether ``row`` is a header such as ``age, 0, 5, 10`` or ``0, 1, 2, 3+``."""
    labels = [parse_label(cell) for cell in row.cells if not is_total(cell)]
    # The labels that end the row, from the right.
    run = [label for label in takewhile(bool, reversed(labels)) if label]
    rising = len(run) > 1 and all(a.low > b.low and b.low % 1 == 0 for a, b in pairwise(run))
    # pandas numbers the columns of an unlabelled matrix from 0.
    counted = len(run) > 2 and run[0].low == len(run) - 1
    bands = sum(label is not None and label.high is not None for label in labels)
    numbers = sum(is_number(cell) or bool(text(cell) and is_missing(cell)) for cell in row.cells)
    if bands > 1 and bands > 2 * numbers:
        return True
    return rising and (2 < len(run) < len(labels) or run[0].high is not None or counted)


def _is_header(cells: Sequence[Cell], grid: Grid, start: int) -> bool:
    """Whether ``cells`` are enough to name the columns of the data from row ``start`` on."""
    records = filter(_is_mostly_values, grid.rows[start : start + 50])
    width = max((len(row.cells) for row in records), default=len(cells))
    # Where spaces part the cells, a title splits into words too, so the count must fit.
    if grid.separator == " " and len(cells) != width:
        return len(cells) == width - 1 > 1 or any(map(_ABOUT_AGE.match, map(text, cells[:1])))
    titled = re.match(r"table \d", text(cells[0]), re.IGNORECASE)
    return len(cells) > max(1, width / 2) and not titled


def _begins_like_a_note(row: Row) -> bool:
    """Whether ``row`` begins with ``Source``, ``*``, ``Updated:`` or such, or only gives a year."""
    first = text(row.at(0))
    dated = len(row.cells) == 2 and _is_year(row.at(1)) and not re.search(r"\d", first)
    return bool(dated or _NOTE.match(first)) and not is_missing(first)


def _is_value_or_no_answer(cell: Cell) -> bool:
    return is_value(cell) or bool(text(cell) and (is_unanswered(cell) or numbered(cell)))


def _without_notes(
    rows: list[Row], header: list[Row], age_column: int | None
) -> tuple[list[Row], list[Row]]:
    """The rows of data, and the notes: rows with no age, and words where the others have values."""
    sample = [row for row in rows[:200] if any(map(is_value, row.cells))]
    full = [row for row in sample if sum(map(is_value, row.cells)) > 1] or sample
    # The columns of values are those that hold one in at least half of these rows.
    valued = Counter(
        i for row in full for i, cell in enumerate(row.cells) if _is_value_or_no_answer(cell)
    )
    columns = [i for i, count in valued.items() if 2 * count >= len(full)]

    def values_and_words(row: Row) -> tuple[int, int]:
        """How many values and how many words a row has in the columns of values."""
        entries = [_is_value_or_no_answer(row.at(i)) for i in columns if text(row.at(i))]
        return entries.count(True), entries.count(False)

    def is_note(row: Row) -> bool:
        if len(row.cells) == 1:
            return not (is_value(row.cells[0]) or is_unanswered(row.cells[0]))
        if age_column is not None and _is_value_or_no_answer(row.at(age_column)):
            return False
        short = len(row.cells) <= max(columns, default=0)
        if age_column is None and short and not any(map(is_value, row.cells)):
            return True
        values, words = values_and_words(row)
        return (_begins_like_a_note(row) and not _is_mostly_values(row)) or values == 0 < words

    start, end = 0, len(rows)
    while start < end and is_note(rows[start]):
        start += 1
    # At the end there may also be numbered footnotes. They count only if they go back to 1.
    for index in range(len(rows) - 1, start, -1):
        row, mark = rows[index], text(rows[index].at(0))
        wordy = values_and_words(row)[1] > 0 and not any(map(is_value, row.cells[1:]))
        footnote = mark.isdecimal() and wordy
        before = rows[max(index - 3, 0) : index]
        if is_note(row) or (footnote and mark == "1"):
            end = index
        elif not (footnote and any(same(other.at(0), float(mark) - 1) for other in before)):
            break
    body: list[Row] = []
    notes = rows[:start] + rows[end:]
    for row in rows[start:end]:
        repeated = any(row.cells == other.cells for other in header) and not _is_mostly_values(row)
        (notes if repeated or (len(row.cells) == 1 and is_note(row)) else body).append(row)
    return body, notes


def _require_alignment(grid: Grid, body: list[Row], names: int) -> None:
    """Refuse rows whose cells may have slipped into other columns."""
    spaced = grid.separator.startswith(" ")
    width = names or len(body[0].cells)
    for row in body if grid.separator else []:
        if len(row.cells) > width or (spaced and len(row.cells) < width):
            raise InputError(
                f"{grid.name}, line {row.line} has {len(row.cells)} cells but the table has "
                f"{width} columns; quote cells that hold the separator {grid.separator!r}, and "
                "write NA in empty ones"
            )
