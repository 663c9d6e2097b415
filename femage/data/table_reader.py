"""The one table reader: from a file to rows under a header, with a name for each column.

Titles, footnotes, rows of units, quotes, HTML entities and letter case make no difference. If
``lines`` hold no header, the file's first one serves.
"""

import reprlib
from collections import Counter
from collections.abc import Mapping, Sequence

from femage import checks
from femage.data import cells
from femage.data.cells import DECIMAL_MARKS, Cell, plain_values, text
from femage.data.formats import Source, read_grid
from femage.data.grid import Grid, Row
from femage.data.layout import layout_of_lines, split_layout
from femage.data.table import Column, Labels, Table
from femage.errors import InputError


def read_table(
    source: Source,
    *,
    age: Column | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    labels: Labels | None = None,
    lines: Sequence[int] | None = None,
) -> Table:
    """The table in a file or a DataFrame. ``age`` helps to find its header."""
    if decimal is not None:
        checks.one_of("decimal", decimal, DECIMAL_MARKS)
    labels = _checked_labels(labels)
    grid = _relabelled(read_grid(source, sheet), labels)
    layout = split_layout(grid, age) if lines is None else layout_of_lines(grid, age, lines)
    if not layout.rows:
        raise InputError(f"{grid.name} holds no table; give two or more columns of data")
    headings = [""]
    for i in range(len(layout.header)):
        above = text(layout.above[-1].at(i)) if layout.above and any(layout.header) else ""
        headings.append(above or headings[-1])
    # Tables that stand side by side repeat their names under headings such as Males and Females.
    repeats = Counter(layout.header)
    names = [
        f"{heading} {name}".strip() if name and repeats[name] > 1 else name
        for name, heading in zip(layout.header, headings[1:], strict=True)
    ]
    repeats = Counter(names)
    names = [
        name if name and repeats[name] == 1 else f"{name} {i}".strip()
        for i, name in enumerate(names, 1)
    ]
    left_out = Counter(note=len(layout.notes))
    if lines is not None:
        header_rows = any(layout.header) and grid.header is None
        seen = len(layout.above) + header_rows + len(layout.rows) + len(layout.notes)
        left_out["outside lines"] = len(grid.rows) - seen
    return Table(grid, layout, headings[1:], names, layout.rows, decimal, labels, left_out)


def _checked_labels(labels: object) -> Labels:
    plain = isinstance(labels, Mapping) and plain_values("labels", [*labels, *labels.values()])
    if labels is not None and not plain and labels != {}:
        raise InputError(
            f"labels = {reprlib.repr(labels)} will not do; give labels with what they mean, such "
            "as oldest = '85+'"
        )
    return labels if isinstance(labels, Mapping) else {}


def _relabelled(grid: Grid, labels: Labels) -> Grid:
    """``grid`` with the words in ``labels`` replaced. Codes are replaced among the ages only."""
    words = {text(old).casefold(): new for old, new in labels.items() if not cells.is_number(old)}
    if not words:
        return grid

    def new(cell: Cell) -> Cell:
        return text(words[key]) if (key := text(cell).casefold()) in words else cell

    rows = [Row(row.line, list(map(new, row.cells))) for row in grid.rows]
    return grid._replace(rows=rows, header=grid.header and [str(new(n)) for n in grid.header])
