"""What one column of a survey says: numbers, value labels, age bands or categories."""

import math
import re
from typing import Any

import numpy as np

from femage.data.cells import Cell, is_number, is_unanswered, listing, meaning, numbered, same, text
from femage.data.labels import Label, parse_label
from femage.data.table import Table
from femage.data.text import warn
from femage.errors import InputError
from femage.polynomials.arrays import Array

_AGE_CODES = (98, 99)


def answered(table: Table, column: int, missing: list[Any], categories: list[Any]) -> list[int]:
    """The rows with an answer. ``Don't know`` is one only where it is among the ``categories``."""

    def is_blank(cell: Cell) -> bool:
        unlisted = is_unanswered(cell) and not any(same(cell, name) for name in categories)
        return unlisted or any(same(cell, code) for code in missing)

    cells = table.cells(column)
    blank = set(filter(is_blank, set(cells)))
    return [i for i, cell in enumerate(cells) if cell not in blank]


def numbers(table: Table, column: int, role: str) -> Array:
    """The numbers in a column. A value label such as ``3. A bit left`` counts as its code."""
    cells, where = table.cells(column), table.at_column(column)
    coded = {cell: parts for cell in dict.fromkeys(cells) if (parts := numbered(cell))}
    if words := [cell for cell in dict.fromkeys(cells) if not (is_number(cell) or cell in coded)]:
        other = {
            "opinion": ", or list all answers in order in categories",
            "age": ", or say in labels which ages they mean",
        }
        raise InputError(
            f"{where} holds {listing(words)} where numbers are needed; list them in missing if "
            f"they mean no {role}{other.get(role, '')}"
        )
    # A scale from 0 to 10 is often stored as the codes 1 to 11.
    stated = {cell: re.match(r"-?\d+(?![\d.,]?\d)", parts.label) for cell, parts in coded.items()}
    if shifted := [c for c, own in stated.items() if own and float(own[0]) != coded[c].code]:
        if role != "opinion":
            raise InputError(f"{where} holds {listing(shifted)}; say in labels what each means")
        warn(
            f"{where} has labels that differ from their codes ({listing(shifted, 4)}), and the "
            "codes were used; list the answers in order in categories"
        )
    values = np.array([coded[cell].code if cell in coded else np.nan for cell in cells])
    plain = np.flatnonzero(np.isnan(values))
    values[plain] = table.take(plain).numbers([column], signed=role != "weight")[:, 0]
    return values


def ages(table: Table, column: int, span: tuple[float, float]) -> Array:
    """Each age: as recorded, or an open band's start, or a band's middle within ``span``."""
    cells = table.translated(table.cells(column))
    written = dict(zip(cells, table.cells(column), strict=True))
    bands = {
        cell: label
        for cell, original in written.items()
        if (label := parse_label(cell)) and (cell != original or not is_number(cell))
    }
    if any(label.high not in (None, math.inf) for label in bands.values()):
        warn(
            f"{table.name} gives ages in bands; each respondent was put at the middle of the part "
            "of theirs within the ages, or at the lower end of an open one such as 65+"
        )
    for cell in written.keys() - bands.keys():
        # "18 Tot 29" is a band in a language that is not known, and not the code 18 with a label.
        parts = numbered(cell)
        others = re.findall(r"\d+", parts.label) if parts else []
        if parts and others and text(parts.code) not in others:
            raise InputError(
                f"{table.at_column(column)} holds {listing([cell])}; say in labels which ages it "
                "means, or list it in missing"
            )
    placed = {cell: _age_in_band(label, span) for cell, label in bands.items()}
    values = np.array([placed.get(cell, np.nan) for cell in cells])
    plain = np.flatnonzero(np.isnan(values))
    values[plain] = numbers(table.take(plain), column, "age")
    _check_ages(table.at_column(column), values, span)
    return values


def _age_in_band(band: Label, span: tuple[float, float]) -> float:
    if band.high is None or band.high == math.inf:
        return band.low
    # Ages are whole years, so "under 30" ends at 29.
    top = band.high - 1 if band.low == 0 and not band.loose else band.high
    low, high = max(band.low, span[0]), min(top, span[1])
    return (low + high) / 2 if low <= high else (band.low + top) / 2


def _check_ages(where: str, values: Array, span: tuple[float, float]) -> None:
    years = values[(values > 1800) & (values < 2200)]
    if 2 * years.size > values.size and span[1] < years.min():
        raise InputError(
            f"{where} holds {listing(years, 4)}, which look like years of birth; set survey_year "
            "to the year of the survey, or to its column"
        )
    codes = values[np.isin(values, _AGE_CODES) & (values <= span[1])]
    if codes.size > ((values >= 90) & (values < min(_AGE_CODES))).sum():
        warn(
            f"{where}: the ages {listing(np.unique(codes))} were kept, but are commoner than all "
            "from 90 to 97; list them in missing, under age, if they are codes"
        )


def categorised(
    table: Table, column: int, names: list[Any], opinions: tuple[float, float]
) -> tuple[Array, Array]:
    """Each answer as the middle of its category, and the edges of the categories."""
    cells = table.cells(column)
    if len({text(name).casefold() for name in names}) < max(len(names), 2):
        raise InputError(f"categories = {names} will not do; list two or more different answers")

    def place(cell: Cell) -> int | None:
        fitting = [i for i, name in enumerate(names) if same(cell, name)]
        # "2. 1" fits both "2" and "1". Then the label counts.
        fitting = [i for i in fitting if names[i] == meaning(cell)] or fitting
        return fitting[0] if fitting else None

    index = {cell: place(cell) for cell in dict.fromkeys(cells)}
    if unknown := [cell for cell, found in index.items() if found is None]:
        raise InputError(
            f"{table.at_column(column)} holds {listing(unknown)}; list each in categories or in "
            "missing"
        )
    edges = np.linspace(*opinions, len(names) + 1)
    chosen = np.array([index[cell] for cell in cells], dtype=int)
    return ((edges[:-1] + edges[1:]) / 2)[chosen], edges
