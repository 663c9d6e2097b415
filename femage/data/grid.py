"""The cells of a text file or of a workbook's sheet, before anything is known of their meaning."""

import csv
import io
import re
import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

from femage import checks
from femage.data.cells import Cell, is_number, listing, same, text
from femage.data.labels import parse_label
from femage.data.text import FilePath, read_bytes, read_text
from femage.errors import InputError
from femage.limits import require_within

MAX_WORKBOOK_CELLS = 30_000_000

# In order of trust: a comma may be a decimal mark, and a space may lie inside a label.
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_UNQUOTED_INTERVAL = re.compile(r"(?<![^,\n])([\[(]\d+, ?(?:\d+|Inf)[)\]])(?![^,\n])")


class Row(NamedTuple):
    """The cells of one line up to the last that is filled, and the number of that line."""

    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        """The cell in ``column``, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    """Rows that are not empty. ``name`` is for messages; a workbook has no ``separator``."""

    name: str
    rows: list[Row]
    separator: str = ""


def is_value(cell: Cell) -> bool:
    """Whether ``cell`` is a number or an age band, and so no name or prose."""
    return is_number(cell) or parse_label(cell) is not None


def read_grid(path: FilePath, sheet: str | int | None) -> Grid:
    """The cells of a file, whose kind is told from its content and not from its name."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(str(path), content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    if sheet is not None:
        raise InputError(f"sheet = {sheet!r} is given but {path} is no workbook; leave it out")
    # NumPy and gnuplot write the header as a comment.
    lines = re.sub(r"(?m)^#+ *(?=[^\W\d])", "", read_text(path))
    try:
        separator = _find_separator("".join(islice(io.StringIO(lines), 300)))
        rows = _filled(_split(lines, separator))
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}); look for an unclosed quote") from None
    if rows and str(rows[-1].cells[-1]).count("\n") and lines.count('"') % 2:
        raise InputError(f"{path}: a quote is opened and never closed; close or remove it")
    return Grid(str(path), rows, separator)


def _filled(rows: Iterable[tuple[int, list[Any]]]) -> list[Row]:
    kept = []
    for line, cells in rows:
        while cells and not text(cells[-1]):
            cells.pop()
        if cells:
            kept.append(Row(line, cells))
    return kept


def _split(lines: str, separator: str) -> Iterable[tuple[int, list[str]]]:
    if separator == ",":
        lines = _UNQUOTED_INTERVAL.sub(r'"\1"', lines)
    elif separator.startswith(" "):
        lines = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", lines)
        lines = re.sub(r"[ \t]{2,}|\t", "\t" if separator == "  " else " ", lines)
    delimiter = "\t" if separator == "  " else separator
    reader = csv.reader(io.StringIO(lines), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _find_separator(sample: str) -> str:
    def splits_well(cells: list[str]) -> bool:
        several_numbers = any(
            re.fullmatch(r"[\d.,+-]+(\s+[\d.,]+)+", cell.strip()) and not is_number(cell)
            for cell in cells
        )
        return len(cells) > 1 and not several_numbers and any(map(is_value, cells))

    scores = {
        separator: sum(splits_well(cells) for _, cells in _split(sample, separator))
        for separator in _SEPARATORS
    }
    return next(name for name, score in scores.items() if score >= 0.6 * max(scores.values()))


def _read_workbook(path: str, content: bytes, sheet: str | int | None) -> Grid:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which play no part here.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            page = _choose_sheet(path, book.worksheets, sheet)
            # Some programs record a wrong extent, which would cut the table short.
            page.reset_dimensions()
            rows, count = [], 0
            for values in page.values:
                count += len(values) + 1
                require_within(f"cells in {path}", count, MAX_WORKBOOK_CELLS, "save it as CSV")
                rows.append([_workbook_cell(value) for value in values])
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in any of several libraries.
        raise InputError(
            f"{path} is not a readable xlsx workbook ({error}); save it again as xlsx or CSV"
        ) from None
    return Grid(f"{path}, sheet {page.title!r}", _filled(enumerate(rows, 1)))


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def _holds_data(page: Any) -> bool:
    """Whether a sheet has rows of values, unlike an empty one or a page of notes."""
    page.reset_dimensions()
    rows = _filled((0, list(map(_workbook_cell, values))) for values in islice(page.values, 200))
    return sum(len(row.cells) > 1 and any(map(is_value, row.cells)) for row in rows) > 1


def _choose_sheet(path: str, pages: list[Any], sheet: str | int | None) -> Any:
    if sheet is None:
        found = list(filter(_holds_data, pages)) or pages[:1]
    else:
        found = [page for page in pages if same(page.title, str(sheet))]
        if not found and not isinstance(sheet, str):
            return pages[checks.whole("sheet", sheet, most=len(pages)) - 1]
    if len(found) != 1:
        fault = "several sheets" if sheet is None else f"no sheet {sheet!r}"
        names = listing((page.title for page in pages), 40)
        raise InputError(f"{path} has {fault}; set sheet to one of {names}")
    return found[0]
