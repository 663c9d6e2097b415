"""A table that has been read: named columns, a selection of rows, and numbers in any spelling.

To select, the code is enough for a value such as ``DE:Germany``. In a comma-separated file,
``1.234`` is taken as a decimal.
"""

import math
import re
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from femage import checks
from femage.data import cells
from femage.data.cells import DECIMAL_MARKS, UNCOMPUTED, Cell, listing, plain_values, same, text
from femage.data.grid import Grid, Row
from femage.data.labels import is_total, parse_label, why_no_age
from femage.data.layout import Layout
from femage.errors import InputError
from femage.model.tables import account_of_rows
from femage.polynomials.arrays import Array

Column = str | int
Selection = Mapping[str, Any]
Labels = Mapping[Any, str | float]

# Names for the column of ages, in order of trust. Only the first two are certain.
AGE_NAMES = (
    r"(exact |respondent('?s)?.?)?(age|âge|alter|edad)s?([ _]?\(?(x|(in.)?years?|yrs)\)?)?|agea",
    r"age.?(group|grp|band|class|range|interval)s?",
    r"x",
    r"(.*[\W_])?age.*",
)


@dataclass(frozen=True)
class Table:
    """Rows of data under a header.

    Attributes:
        grid: The whole file.
        layout: Its header, and what stands above and among its rows.
        headings: What stands above each column's name, or spans it from the left.
        names: A distinct name for each column, for options and messages.
        rows: The rows in use.
        decimal: The decimal mark, if it is settled.
        labels: What the user says that labels mean.
        left_out: How many rows were left out for each reason. All parts of a table share it.
    """

    grid: Grid
    layout: Layout
    headings: list[str]
    names: list[str]
    rows: list[Row]
    decimal: str | None
    labels: Labels
    left_out: Counter[str]

    @property
    def header(self) -> list[str]:
        """Each column's name as written; empty where it has none."""
        return self.layout.header

    @property
    def name(self) -> str:
        """The file and its sheet, for messages."""
        return self.grid.name

    def cells(self, column: int) -> list[Cell]:
        """One column."""
        return [row.at(column) for row in self.rows]

    def has_numbers(self, column: int) -> bool:
        """Whether any cell of ``column`` is a number."""
        return any(map(cells.is_number, self.cells(column)))

    def at_line(self, row: int | np.integer) -> str:
        """The file and the line of a row, for messages."""
        return f"{self.name}, line {self.rows[row].line}"

    def at_column(self, column: int) -> str:
        """The file and the name of a column, for messages."""
        return f"{self.name}: column {self.names[column]!r}"

    def translated(self, found: Sequence[Cell]) -> list[Cell]:
        """Labels of ages, with those replaced that the user has explained."""
        meant = {c: new for c in set(found) for old, new in self.labels.items() if same(c, old)}
        return [text(meant[cell]) if cell in meant else cell for cell in found]

    def take(self, indices: Iterable[int]) -> "Table":
        """A part of the table. The other rows are for the caller to use or to count."""
        return replace(self, rows=[self.rows[i] for i in indices])

    def leave_out(self, reasons: Sequence[str | None]) -> "Table":
        """The table without the rows that have a reason, which are counted."""
        self.left_out.update(filter(None, reasons))
        return self.take(i for i, reason in enumerate(reasons) if not reason)

    def of_ages(self, column: int, values: Sequence[int]) -> "Table":
        """The table without totals and the like, and rows with neither an age nor ``values``."""

        def reason(row: Row, label: Cell) -> str | None:
            blank = not parse_label(label) and not any(cells.is_number(row.at(i)) for i in values)
            return why_no_age(label) or ("no value" if blank else None)

        return self.leave_out(list(map(reason, self.rows, self.translated(self.cells(column)))))

    def remarks(self) -> list[str]:
        """What a report says of the lines that are no rows of the table."""
        counts = {"lines above the header": len(self.layout.above), "empty rows": self.grid.empty}
        return [f"{what}: {count}" for what, count in counts.items() if count]

    def report(self, used: int, *remarks: str) -> str:
        """One line that accounts for every row."""
        return account_of_rows(used, +self.left_out, [*self.remarks(), *remarks])

    def matching(self, pattern: str) -> list[int]:
        """The columns whose name fits ``pattern``, in any letter case."""
        return [i for i, name in enumerate(self.header) if re.fullmatch(pattern, name, re.I)]

    def column(self, option: str, given: Column | None, *patterns: str) -> int:
        """The column that ``given`` names or numbers, else the first of ``patterns`` to fit."""
        if given is None:
            found = next(filter(None, map(self.matching, patterns)), [])
        else:
            found = [i for i, name in enumerate(self.names) if name == str(given)]
            wanted = text(str(given)).casefold()
            # A small number counts columns, even if a heading holds the same number.
            place = isinstance(given, int) and given <= len(self.names)
            for names in (self.names, self.header, [] if place else self.headings):
                found = found or [i for i, name in enumerate(names) if name.casefold() == wanted]
            if not found and not isinstance(given, str):
                return checks.whole(option, given, most=len(self.names)) - 1
        # Several columns are as good as one if they hold the same.
        if len(found) == 1 or len({tuple(self.cells(i)) for i in found}) == 1:
            return found[0]
        fault = "several columns" if found else "no column"
        what = f"for {option}" if given is None else f"named {given!r}"
        choices = [self.names[i] for i in found] or self.names
        hint = "" if found or given is None else checks.suggestion(given, choices)
        if not hint.startswith("did"):
            hint = f"set {option} to one of {listing(choices, 30)}"
        raise InputError(f"{self.name} has {fault} {what}; {hint}")

    def columns(self, option: str, given: object) -> list[int]:
        """The columns of an option that may list several."""
        return sorted({self.column(option, name) for name in plain_values(option, given) or [""]})

    def select(self, selection: Selection | None) -> "Table":
        """The rows that have, in each column of ``selection``, one of the values given for it."""
        if not isinstance(selection, Mapping | None):
            raise InputError(
                f"select = {reprlib.repr(selection)} will not do; give columns with their values, "
                "such as Year = 2017"
            )
        table = self
        for name, given in (selection or {}).items():
            found, chosen = table.cells(table.column("select", name)), set()
            for value in plain_values(f"select.{name}", given) or [""]:
                if not (fitting := _fitting(set(found), value)):
                    raise InputError(
                        f"{self.name} has no row with {name} = {value!r}; choose from "
                        f"{listing(found)}"
                    )
                chosen |= fitting
            table = table.leave_out([None if cell in chosen else "not selected" for cell in found])
        return table

    def summands(self, selection: Selection | None, ages: Iterable[int]) -> list["Table"]:
        """A table for each value that ``selection`` lists, in columns other than ``ages``."""
        columns = sorted({self.column("select", name) for name in selection or {}} - set(ages))
        groups: dict[tuple[str, ...], list[int]] = {}
        for i, row in enumerate(self.rows):
            groups.setdefault(tuple(text(row.at(c)).casefold() for c in columns), []).append(i)
        for column, values in zip(columns, map(set, zip(*groups, strict=True)), strict=False):
            if len(values) > 1 and any(is_total(value) or value == "t" for value in values):
                raise InputError(
                    f"select.{self.names[column]} lists a total with its parts "
                    f"({listing(sorted(values))}), which would count twice; give one or the other"
                )
        return [self.take(rows) for rows in groups.values()] or [self]

    def numbers(self, columns: Sequence[int], *, signed: bool = False) -> Array:
        """The values in ``columns``, a row for each row, with NaN where one is missing."""
        mark = self.decimal_mark(columns)

        @cache
        def value(cell: Cell) -> float | None:
            found = cells.number(cell, mark)
            if found is None:
                return np.nan if cells.is_missing(cell) else None
            return found if math.isfinite(found) and (signed or found >= 0) else None

        values = np.empty((len(self.rows), len(columns)))
        for i, j in np.ndindex(values.shape):
            cell, name = self.rows[i].at(columns[j]), self.names[columns[j]]
            if cell == UNCOMPUTED:
                raise InputError(
                    f"{self.at_line(i)}: column {name!r} holds {cell}; open the workbook in a "
                    "spreadsheet program, recalculate and save it"
                )
            if (found := value(cell)) is None:
                raise InputError(
                    f"{self.at_line(i)}: {listing([cell])} in column {name!r} is not a "
                    f"{'' if signed else 'nonnegative '}number with the decimal mark {mark!r}; "
                    "mend it, or choose another column"
                )
            values[i, j] = found
        return values

    def decimal_mark(self, columns: Sequence[int], *, any_scale: bool = False) -> str:
        """The decimal mark in ``columns``. ``any_scale`` says that only ratios matter."""
        if self.decimal is not None:
            return self.decimal
        spelled = list(dict.fromkeys(row.at(column) for row in self.rows for column in columns))
        shown = cells.marks_shown(spelled)
        if len(shown) > 1:
            raise InputError(
                f"{self.name} mixes decimal points and commas ({listing(shown.values())}); "
                "use one of them throughout"
            )
        doubtful = [c for c in spelled if cells.number(c, ".") != cells.number(c, ",")]
        if not shown and doubtful:
            shown = cells.marks_shown(cell for row in self.rows[:2000] for cell in row.cells)
        if len(shown) == 1:
            return next(iter(shown))
        # Where commas part the cells, a point is the decimal mark.
        if self.grid.separator == ",":
            doubtful = [cell for cell in doubtful if "," in text(cell)]
        # If the mark changes every number by the same factor, it does not change their ratios.
        factors = {
            round(point / comma, 9)
            for point, comma in ((cells.number(c, "."), cells.number(c, ",")) for c in spelled)
            if point and comma
        }
        if doubtful and not (any_scale and len(factors) == 1):
            readings = " or ".join(f"{cells.number(doubtful[0], m):g}" for m in DECIMAL_MARKS)
            raise InputError(
                f"{self.name}: {listing(doubtful[:1])} may mean {readings}; set decimal to '.' "
                "for the first or to ',' for the second"
            )
        return "."

    def require_distinct(self, keys: Sequence[object], what: str, *, adds: bool = True) -> None:
        """Refuse rows that share a key, and name the columns that would tell them apart."""
        key, count = Counter(keys).most_common(1)[0]
        if count == 1:
            return
        alike = self.take(i for i, other in enumerate(keys) if other == key)
        # A column that picks a table has few values, each of them on many rows.
        choices = [
            f"{name} (one of {listing(self.cells(i), 8)})"
            for i, name in enumerate(self.names)
            if len(set(alike.cells(i))) > 1 and len(set(self.cells(i))) <= count
        ]
        remedy = "pick one table with select, by " + " or ".join(choices[:6])
        remedy += "; or list there several to add up" if adds else ""
        remedy = remedy if choices else "keep one table to a file or sheet, or set lines"
        raise InputError(
            f"{self.name} has {count} rows for the same {what} (lines {alike.rows[0].line} and "
            f"{alike.rows[1].line}); {remedy}"
        )

    def age_column(self, age: Column | None) -> int:
        """The column of ages: by option, by name, as the only one of bands, or as the first."""
        if age is None and not self.matching("|".join(AGE_NAMES)):
            found = [list(map(parse_label, self.cells(i))) for i in range(len(self.names))]
            full = [i for i, labels in enumerate(found) if 2 * labels.count(None) <= len(labels)]
            banded = [i for i in full if any(label and label.high for label in found[i])]
            if len(banded) == 1 or 0 in full:
                return banded[0] if len(banded) == 1 else 0
        return self.column("age", age, *AGE_NAMES)


def _fitting(found: set[Cell], value: object) -> set[Cell]:
    """The cells that ``value`` selects: whole, by code or label, or as in ``DE:Germany``."""
    return (
        {cell for cell in found if same(cell, value) and not cells.numbered(cell)}
        or {cell for cell in found if same(cell, value)}
        or {cell for cell in found if same(re.split(" - |:", text(cell))[0], value)}
    )
