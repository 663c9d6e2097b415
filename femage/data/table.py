"""The one table reader: named columns, a selection of rows, and numbers in any spelling."""

import re
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from femage import checks
from femage.data import cells
from femage.data.cells import DECIMAL_MARKS, Cell, listing, same, text
from femage.data.grid import Grid, Row, read_grid
from femage.data.labels import Label, band_edges, is_total, parse_label, read_labels
from femage.data.layout import split_layout
from femage.data.text import FilePath
from femage.errors import InputError
from femage.polynomials.arrays import Array

Column = str | int
Selection = Mapping[str, Any]

AGE_NAMES = (
    r"(exact )?(age|âge|alter|edad)s?( ?\(?(x|(in )?years?)\)?)?|agea|x",
    r"age.?(group|grp|band|class|range|interval)s?",
    r"(.*[\W_])?age.*",
)


def plain_values(field: str, given: object) -> list[Any]:
    """An option that is a string, a number or a list of those, as a list."""
    values = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    if any(isinstance(value, bool) or not isinstance(value, str | Real) for value in values):
        raise InputError(
            f"{field} = {reprlib.repr(given)} will not do; give text, a number or a list of those"
        )
    return values


@dataclass(frozen=True)
class Table:
    """Rows of data under a header.

    Attributes:
        grid: The whole file.
        header: Each column's name as written; empty where it has none.
        names: A distinct name for each column, for options and messages.
        rows: The rows in use.
        decimal: The decimal mark, if the user gave it.
    """

    grid: Grid
    header: list[str]
    names: list[str]
    rows: list[Row]
    decimal: str | None

    @property
    def name(self) -> str:
        """The file and its sheet, for messages."""
        return self.grid.name

    def cells(self, column: int) -> list[Cell]:
        """One column."""
        return [row.at(column) for row in self.rows]

    def keep(self, wanted: Iterable[object]) -> "Table":
        """The table with the rows for which ``wanted`` is true."""
        return replace(
            self, rows=[row for row, kept in zip(self.rows, wanted, strict=True) if kept]
        )

    def matching(self, pattern: str) -> list[int]:
        """The columns whose name fits ``pattern``, in any letter case."""
        return [i for i, name in enumerate(self.header) if re.fullmatch(pattern, name, re.I)]

    def column(self, option: str, given: Column | None, *patterns: str) -> int:
        """The column that ``given`` names or numbers, else the first of ``patterns`` to fit."""
        if given is None:
            found = next(filter(None, map(self.matching, patterns)), [])
        else:
            found = [i for i, name in enumerate(self.names) if name == str(given)]
            for names in (self.names, self.header):
                found = found or [i for i, name in enumerate(names) if same(name, str(given))]
            if not found and not isinstance(given, str):
                return checks.whole(option, given, most=len(self.names)) - 1
        if len({tuple(self.cells(i)) for i in found}) == 1:
            return found[0]
        fault = "several columns" if found else "no column"
        what = f"for {option}" if given is None else f"named {given!r}"
        choices = [self.names[i] for i in found] or self.names
        hint = "" if found or given is None else checks.suggestion(given, choices)
        if not hint.startswith("did"):
            hint = f"set {option} to one of {listing(choices, 30)}"
        raise InputError(f"{self.name} has {fault} {what}; {hint}")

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
                if not (fitting := {cell for cell in set(found) if same(cell, value)}):
                    raise InputError(
                        f"{self.name} has no row with {name} = {value!r}; choose from "
                        f"{listing(found)}"
                    )
                chosen |= fitting
            table = table.keep(cell in chosen for cell in found)
        return table

    def numbers(self, columns: Sequence[int], *, signed: bool = False) -> Array:
        """The values in ``columns``, a row for each row, with NaN where one is missing."""
        distinct = dict.fromkeys(row.at(column) for row in self.rows for column in columns)
        mark = self._decimal_mark(list(distinct))
        values = {}
        for cell in distinct:
            value = cells.number(cell, mark)
            if value is None and cells.is_missing(cell):
                value = np.nan
            elif value is None or not np.isfinite(value) or (value < 0 and not signed):
                line, column = next(
                    (row.line, i) for row in self.rows for i in columns if row.at(i) == cell
                )
                raise InputError(
                    f"{self.name}, line {line}: {listing([cell])} in column "
                    f"{self.names[column]!r} is not a {'' if signed else 'nonnegative '}number "
                    f"with the decimal mark {mark!r}; mend it, or choose another column"
                )
            values[cell] = value
        table = [[values[row.at(column)] for column in columns] for row in self.rows]
        return np.array(table, dtype=float).reshape(len(self.rows), len(columns))

    def _decimal_mark(self, spelled: list[Cell]) -> str:
        if self.decimal is not None:
            return self.decimal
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
        if doubtful:
            readings = " or ".join(f"{cells.number(doubtful[0], m):g}" for m in DECIMAL_MARKS)
            raise InputError(
                f"{self.name}: {listing(doubtful[:1])} may mean {readings}; set decimal to '.' "
                "for the first or to ',' for the second"
            )
        return "."

    def require_distinct(self, keys: Sequence[object], what: str) -> None:
        """Refuse rows that share a key, and name the columns that would tell them apart."""
        key, count = Counter(keys).most_common(1)[0]
        if count == 1:
            return
        twins = self.keep(other == key for other in keys)
        # A column that picks a table has few values, each of them on many rows.
        choices = [
            f"{name} (one of {listing(self.cells(i), 8)})"
            for i, name in enumerate(self.names)
            if len(set(twins.cells(i))) > 1 and len(set(self.cells(i))) <= count
        ]
        remedy = "pick one table with select, by " + " or ".join(choices[:6])
        raise InputError(
            f"{self.name} has {count} rows for the same {what} (lines {twins.rows[0].line} and "
            f"{twins.rows[1].line}); {remedy if choices else 'keep one of them'}"
        )

    def age_column(self, age: Column | None) -> int:
        """The column of ages: by option, by its name, or else the first if it holds ages."""
        if age is None and not self.matching("|".join(AGE_NAMES)):
            first = self.cells(0)
            if sum(parse_label(cell) is not None for cell in first) > len(first) / 2:
                return 0
        return self.column("age", age, *AGE_NAMES)

    def by_age(self, column: int) -> tuple["Table", list[Label], Array]:
        """The rows in order of age, without totals; their bands; and the edges of those."""
        table = self.keep(not is_total(cell) for cell in self.cells(column))
        if not table.rows:
            raise InputError(f"{self.name} has only totals; give a row for each age band")
        labels = read_labels(self.name, table.cells(column))
        table.require_distinct(labels, "age")
        order = sorted(range(len(labels)), key=lambda i: labels[i].low)
        labels = [labels[i] for i in order]
        table = replace(table, rows=[table.rows[i] for i in order])
        return table, labels, band_edges(self.name, labels)


def read_table(
    path: FilePath, sheet: str | int | None, decimal: str | None, age: Column | None = None
) -> Table:
    """The table in a CSV, TSV, whitespace or xlsx file. ``age`` helps to find its header."""
    if decimal is not None:
        checks.one_of("decimal", decimal, DECIMAL_MARKS)
    grid = read_grid(path, sheet)
    header, headings, rows = split_layout(grid, age)
    # Tables that stand side by side repeat their names under headings such as Males and Females.
    repeats = Counter(header)
    names = [
        f"{heading} {name}".strip() if name and repeats[name] > 1 else name
        for name, heading in zip(header, headings, strict=True)
    ]
    repeats = Counter(names)
    names = [
        name if name and repeats[name] == 1 else f"{name} {i}".strip()
        for i, name in enumerate(names, 1)
    ]
    return Table(grid, header, names, rows, decimal)
