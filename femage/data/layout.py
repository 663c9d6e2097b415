"""Finding the header and the data among titles and footnotes."""

import re
from itertools import pairwise, takewhile

from femage.data.cells import Cell, is_missing, is_number, same, text
from femage.data.grid import Grid, Row, is_value
from femage.data.labels import is_total, parse_label
from femage.errors import InputError

_MOST_TITLE_ROWS = 100
_ABOUT_AGE = re.compile(r"(^|[\W_])(age|âge|alter|edad)|^x$", re.IGNORECASE)
_NOTE = re.compile(r"(sources?|notes?|footnotes?|quelle)\b|[#*©]|[\[(]?\w[)\]] ", re.IGNORECASE)


def split_layout(grid: Grid, age: object) -> tuple[list[str], list[str], list[Row]]:
    """The names of the columns, the headings above those, and the rows of data.

    Names and headings are empty where the file has none. ``age`` may name the column of ages.
    """
    rows = grid.rows
    start = _below_age_header(rows, age)
    if start is None:
        start = _first_record(rows)
    body = rows[start:]
    header = rows[start - 1].cells if start and body else []
    width = max((len(row.cells) for row in body[:50] if _is_record(row)), default=len(header))
    if not _is_header(header, width, grid.separator):
        header = []
    while header and body and _gives_units(body[0]):
        body.pop(0)
    while body and _is_note(body[-1], max(width, len(header))):
        body.pop()
    if not body:
        raise InputError(f"{grid.name} holds no table; give two or more columns of data")
    if header and _has_row_names(header, body):
        header = ["", *header]
    _require_alignment(grid, body, len(header))
    width = max(len(header), *(len(row.cells) for row in body))
    above = rows[start - 2].cells if header and start > 1 else []
    headings = [""]
    for cell in _padded(above, width):
        headings.append(cell or headings[-1])
    return _padded(header, width), headings[1:], body


def _has_row_names(header: list[Cell], body: list[Row]) -> bool:
    """Whether the rows begin with numbers or bands that the header skips, as R writes them."""
    if any(len(row.cells) != len(header) + 1 for row in body):
        return False
    numbered = all(same(row.cells[0], i) for i, row in enumerate(body, 1))
    return numbered or all(
        same(row.cells[0], text(name)) for row, name in zip(body, header, strict=False)
    )


def _padded(cells: list[Cell], width: int) -> list[str]:
    return [*map(text, cells), *[""] * width][:width]


def _below_age_header(rows: list[Row], age: object) -> int | None:
    """The row after the one that names a column of ages."""
    found = None
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        # A title may mention age too, so the last such row above the data is the header.
        if found is not None and (_is_record(row) or parse_label(row.at(found[1]))):
            break
        for column, cell in enumerate(row.cells if len(row.cells) > 1 else []):
            if same(cell, age) if isinstance(age, str) else _ABOUT_AGE.search(text(cell)):
                below = [other.at(column) for other in rows[index + 1 : index + 41]]
                if not is_value(cell) and any(map(parse_label, below)):
                    found = index + 1, column
                    break
        if found is None and _is_record(row) and parse_label(row.cells[0]):
            return None
    if found is None:
        return None
    # The header may go on in further rows, as where symbols stand below words.
    further = takewhile(lambda row: _continues_header(row, found[1]), rows[found[0] :])
    return found[0] + len(list(further))


def _continues_header(row: Row, age_column: int) -> bool:
    words = [cell for cell in row.cells if not is_missing(cell)]
    names = len(words) > 1 and not any(map(is_value, words)) and not _gives_units(row)
    return names and not text(row.at(age_column))


def _gives_units(row: Row) -> bool:
    """Whether ``row`` is a rule of dashes, or holds only units such as ``(years)``."""
    return all(re.fullmatch(r"[-=]*|years|[\[(]\D+[)\]]", text(cell)) for cell in row.cells)


def _first_record(rows: list[Row]) -> int:
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if _is_record(row) and not _lists_ages(row):
            return index
    widths = [len(row.cells) for row in rows[:_MOST_TITLE_ROWS]]
    return widths.index(max(widths)) + 1 if rows else 0


def _is_record(row: Row) -> bool:
    filled = [cell for cell in row.cells if text(cell)]
    data = [cell for cell in filled if is_number(cell) or is_missing(cell)]
    labels = [cell for cell in filled if not is_number(cell) and (is_value(cell) or is_total(cell))]
    return bool(data) and len(filled) > 1 and 2 * (len(data) + len(labels)) > len(filled)


def _lists_ages(row: Row) -> bool:
    """Whether ``row`` is a header such as ``age, 0, 5, 10`` or ``0, 1, 2, 3+``."""
    labels = [parse_label(cell) for cell in row.cells if not is_total(cell)]
    run = [label for label in takewhile(bool, reversed(labels)) if label]
    rising = len(run) > 1 and all(a.low > b.low and b.low % 1 == 0 for a, b in pairwise(run))
    # pandas numbers the columns of an unlabelled matrix from 0.
    numbered = len(run) > 2 and run[0].low == len(run) - 1
    return rising and (2 < len(run) < len(labels) or run[0].high is not None or numbered)


def _is_header(cells: list[Cell], width: int, separator: str) -> bool:
    if separator == " " and len(cells) != width:
        return len(cells) == width - 1 > 1 or any(map(_ABOUT_AGE.match, map(text, cells[:1])))
    return len(cells) >= max(2, width / 2)


def _is_note(row: Row, width: int) -> bool:
    filled = [cell for cell in row.cells if text(cell)]
    if _NOTE.match(text(filled[0]) + " "):
        return len(row.cells) != width or not _is_record(row)
    if is_value(filled[0]) or is_missing(filled[0]):
        return len(row.cells) > width and not _is_record(row)
    return not any(map(is_value, filled)) or (len(row.cells) != width and not _is_record(row))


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
