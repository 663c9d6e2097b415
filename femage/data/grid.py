"""The cells of a file, before anything is known of their meaning; and those of a text file."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from femage.data.cells import Cell, is_number, numbered, text
from femage.data.labels import is_value
from femage.errors import InputError

# In order of trust: a comma may be a decimal mark, and a space may lie inside a label.
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_UNQUOTED_INTERVAL = re.compile(r"(?<![^,\n])([\[(]\d+, ?(?:\d+|Inf)[)\]])(?![^,\n])")
_EUROSTAT_HEADER = re.compile(r"(\w+,)+\w+\\\w+\t")


class Row(NamedTuple):
    """The cells of one line up to the last that is filled, and the number of that line."""

    line: int
    cells: Sequence[Cell]

    def at(self, column: int) -> Cell:
        """The cell in ``column``, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    """The rows of a file.

    Attributes:
        name: The file and its sheet, for messages.
        rows: The rows that hold something.
        separator: What parts the cells of a text file.
        header: The names of the columns, if the format keeps them apart from the rows.
        empty: How many lines of a text file hold only separators.
    """

    name: str
    rows: list[Row]
    separator: str = ""
    header: list[str] | None = None
    empty: int = 0


def filled_rows(rows: Iterable[tuple[int, list[Any]]]) -> list[Row]:
    """The numbered ``rows`` that hold something, without their empty ends."""
    kept = []
    for line, cells in rows:
        while cells and not text(cells[-1]):
            cells.pop()
        if cells:
            kept.append(Row(line, cells))
    return kept


def text_grid(name: str, lines: str) -> Grid:
    """The cells of a text, whose separator is told from its content."""
    # NumPy and gnuplot write the header as a comment.
    lines = re.sub(r"(?m)^#+ *(?=[^\W\d])", "", lines)
    # The semicolon that ends an entity must not part two cells.
    lines = re.sub(r"&(?!quot)\w+;", lambda entity: text(entity[0]) or " ", lines)
    if _EUROSTAT_HEADER.match(lines):
        lines = _without_eurostat_packing(lines)
    try:
        separator = _find_separator("".join(islice(io.StringIO(lines), 300)))
        parted = [(line, cells) for line, cells in _split(lines, separator) if cells]
    except csv.Error as error:
        raise InputError(f"{name} is not a table ({error}); look for an unclosed quote") from None
    empty = sum(len(cells) > 1 and not any(cells) for _, cells in parted)
    rows = filled_rows(parted)
    if rows and str(rows[-1].cells[-1]).count("\n") and lines.count('"') % 2:
        raise InputError(f"{name}: a quote is opened and never closed; close or remove it")
    return Grid(name, rows, separator, empty=empty)


def _without_eurostat_packing(lines: str) -> str:
    """Eurostat joins a row's keys by commas, and puts flags such as ``p`` behind its numbers."""
    lines = re.sub(r"\\\w+", "", lines, count=1)
    return re.sub(r"(?m)(?<=[\d:]) [a-z@A-Z]*(?=\t|$)", "", lines).replace("\t", ",")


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
    """The most trusted separator that splits nearly as many lines well as the best one does."""

    def splits_well(cells: list[str]) -> bool:
        several_numbers = any(
            re.fullmatch(r"[\d.,+-]+(\s+[\d.,]+)+", cell.strip())
            and not (is_number(cell) or numbered(cell))
            for cell in cells
        )
        return len(cells) > 1 and not several_numbers and any(map(is_value, cells))

    scores = {
        separator: sum(splits_well(cells) for _, cells in _split(sample, separator))
        for separator in _SEPARATORS
    }
    return next(name for name, score in scores.items() if score >= 0.6 * max(scores.values()))
