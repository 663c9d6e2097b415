"""The cells of one sheet of an xlsx workbook.

A formula counts as its stored value. One that was never computed is refused where it is needed.
"""

import io
import warnings
from itertools import islice
from typing import Any

from femage import checks
from femage.data.cells import UNCOMPUTED, Cell, as_cell, listing, text
from femage.data.grid import Grid, filled_rows
from femage.data.labels import is_value
from femage.errors import InputError
from femage.limits import require_within

MAX_WORKBOOK_CELLS = 30_000_000


def workbook_grid(name: str, content: bytes, sheet: str | int | None) -> Grid:
    """The sheet that ``sheet`` names or numbers, or else the only one that holds data."""
    import openpyxl

    with warnings.catch_warnings():
        # They are about styles and extensions, which play no part here.
        warnings.filterwarnings("ignore", module="openpyxl")
        stored, written = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
            for values in (True, False)
        )
        for page in (*stored.worksheets, *written.worksheets):
            # Some programs record a wrong extent, which would cut the table short.
            page.reset_dimensions()
        title = _choose_sheet(name, written.worksheets, sheet).title
        rows = _read_rows(name, stored[title], written[title])
    return Grid(f"{name}, sheet {title!r}", filled_rows(enumerate(rows, 1)))


def _read_rows(name: str, stored: Any, written: Any) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    formulas: list[tuple[int, int]] = []
    count = 0
    for cells in written.rows:
        count += len(cells) + 1
        require_within(f"cells in {name}", count, MAX_WORKBOOK_CELLS, "save it as CSV")
        formulas += [(len(rows), i) for i, cell in enumerate(cells) if cell.data_type == "f"]
        rows.append([as_cell(cell.value) for cell in cells])
    results = list(stored.rows) if formulas else []
    # A program that writes formulas without computing them stores nothing, or 0 for them all.
    never_computed = all(results[row][i].value == 0 for row, i in formulas)
    for row, i in formulas:
        result = results[row][i]
        lacking = never_computed or (result.value is None and result.data_type == "n")
        rows[row][i] = UNCOMPUTED if lacking else as_cell(result.value)
    return rows


def _holds_data(page: Any) -> bool:
    """Whether a sheet has rows of values, unlike an empty one or a page of notes."""
    rows = filled_rows((0, list(map(as_cell, values))) for values in islice(page.values, 200))

    def counts(cell: Cell) -> bool:
        return is_value(cell) or str(cell).startswith("=")

    return sum(len(row.cells) > 1 and any(map(counts, row.cells)) for row in rows) > 1


def _choose_sheet(name: str, pages: list[Any], sheet: str | int | None) -> Any:
    if sheet is None:
        found = list(filter(_holds_data, pages)) or pages[:1]
    else:
        wanted = text(str(sheet)).casefold()
        found = [page for page in pages if text(page.title).casefold() == wanted]
        if not found and not isinstance(sheet, str):
            return pages[checks.whole("sheet", sheet, most=len(pages)) - 1]
    if len(found) != 1:
        fault = "several sheets" if sheet is None else f"no sheet {sheet!r}"
        names = listing((page.title for page in pages), 40)
        raise InputError(f"{name} has {fault}; set sheet to one of {names}")
    return found[0]
