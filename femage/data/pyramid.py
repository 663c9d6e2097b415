"""Population pyramids, read as an age profile."""

import re
import warnings

import numpy as np

from femage import checks
from femage.data.cells import is_number, text
from femage.data.labels import band_edges, cut, parse_label, read_labels
from femage.data.table import AGE_NAMES, Column, Selection, Table, plain_values, read_table
from femage.data.text import FilePath
from femage.errors import InputError
from femage.model.tables import Bands
from femage.polynomials.arrays import Array

_SEXES = (
    r"(pop\w*?[\W_]?)?(m|males?|men|männer|männlich|hommes|hombres)([\W_].*)?",
    r"(pop\w*?[\W_]?)?(f|w|females?|women|frauen|weiblich|femmes|mujeres)([\W_].*)?",
)
_TOTAL = r"(pop\w*?[\W_]?)?(t|total|both( sexes)?|all|(all )?persons|insgesamt)([\W_].*)?"
_COUNT = r"pop(ulation)?([\W_].*)?|count|number|n|people|(obs_)?value"


def read_pyramid(
    path: FilePath,
    *,
    ages: tuple[float, float],
    age: Column | None = None,
    count: Column | list[Column] | None = None,
    select: Selection | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> Bands:
    """Read a population by age as a density per year of age, with mass 1 on ``ages``.

    Args:
        path: A CSV, TSV, whitespace or xlsx file with a row or a column for each age band.
        ages: The model's range of ages. An open last band is spread evenly up to its end.
        age: The column of ages. Columns are given by name, or by number from 1.
        count: The column of people, or several to add. Default: the total, else both sexes.
        select: Columns with the values that pick one table, such as ``{"Year": 2017}``.
        sheet: The sheet of a workbook, by name or by number from 1.
        decimal: ``"."`` or ``","``, where the file does not show which is the decimal mark.
    """
    ages = checks.interval("ages", ages)
    table = read_table(path, sheet, decimal, age).select(select)
    whole = people_by_age(table, ages, age, count)
    edges, used = cut(table.name, np.asarray(whole.edges), ages)
    density = np.asarray(whole.values)[used]
    return Bands(edges, density / (density @ np.diff(edges)))


def people_by_age(
    table: Table, ages: tuple[float, float], age: Column | None, count: object
) -> Bands:
    """People per year of age, outside ``ages`` too as far as the file tells without a gap."""
    across = [i for i, name in enumerate(table.header) if parse_label(name)]
    if age is None and count is None and len(across) > 2:
        table.require_distinct([0] * len(table.rows), "ages")
        labels = read_labels(table.name, [table.header[i] for i in across])
        edges, people = band_edges(table.name, labels), table.numbers(across)[0]
    else:
        column = table.age_column(age)
        columns = _count_columns(table, column, count)
        parts = [part.by_age(column) for part in _by_sex(table)]
        _, labels, edges = parts[0]
        if any(other != labels for _, other, _ in parts):
            raise InputError(f"{table.name}: the sexes have different age bands; make them alike")
        people = np.sum([_people(part, columns) for part, _, _ in parts], axis=0)
    _, used = cut(table.name, edges, ages)
    if np.isnan(people[used]).any() or not people[used].any():
        start = edges[used][np.isnan(people[used]).argmax()]
        raise InputError(
            f"{table.name} has no count for the band from age {start:g}; fill it in, or change "
            "the ages"
        )
    if np.isinf(edges[-1]):
        edges[-1] = _closing_age(table.name, edges, people, ages[1], labels[-1].high is None)
    gaps = np.flatnonzero(np.isnan(people))
    first = max(gaps[gaps < used.start], default=-1) + 1
    last = min(gaps[gaps >= used.stop], default=people.size)
    return Bands(edges[first : last + 1], (people / np.diff(edges))[first:last])


def _closing_age(where: str, edges: Array, people: Array, highest: float, bare: bool) -> float:
    """Where the last band ends if its label does not say."""
    start = edges[-2]
    regular = start + (start - edges[-3] if edges.size > 2 else 1)
    # A bare age that holds more people than the one before stands for all later ages too.
    if not bare or (people.size > 1 and people[-1] > people[-2]) or highest <= start:
        return float(highest if highest > start else regular)
    if highest > regular:
        warnings.warn(
            f"{where} ends with age {start:g}, which was taken as {start:g}+ and spread up to "
            f"{highest:g}; label it so, or end the ages at {regular:g}",
            stacklevel=4,
        )
    return float(max(highest, regular))


def _count_columns(table: Table, age_column: int, count: object) -> list[int]:
    if count is not None:
        return sorted(
            {table.column("count", name) for name in plain_values("count", count) or [""]}
        )
    if not table.matching(_TOTAL) and all(map(table.matching, _SEXES)):
        return [table.column("count", None, pattern) for pattern in _SEXES]
    others = [
        i
        for i in range(len(table.names))
        if i not in (age_column, *table.matching("|".join(AGE_NAMES[:2]) + "|year|time"))
        and any(map(is_number, table.cells(i)))
    ]
    if len(others) == 1 and others[0] in table.matching("|".join(_SEXES)):
        warnings.warn(
            f"{table.name} counts one sex only; set count = {table.names[others[0]]!r} if that is "
            "meant",
            stacklevel=4,
        )
    return others if len(others) == 1 else [table.column("count", None, _TOTAL, _COUNT)]


def _by_sex(table: Table) -> list[Table]:
    """The tables to add up, where a column tells the sex of each row."""
    for column in table.matching("sex|gender"):
        sexes = [text(cell) for cell in table.cells(column)]
        total, *parts = (
            table.keep(re.fullmatch(pattern, sex, re.IGNORECASE) for sex in sexes)
            for pattern in (_TOTAL, *_SEXES)
        )
        if total.rows:
            return [total]
        if all(part.rows for part in parts) and sum(len(part.rows) for part in parts) == len(sexes):
            return parts
        if set(sexes) == {"1", "2"}:
            return [table.keep(sex == code for sex in sexes) for code in "12"]
    return [table]


def _people(table: Table, columns: list[int]) -> Array:
    # Sheets made for drawing a pyramid hold one sex as negative numbers.
    values = table.numbers(columns, signed=True)
    mirrored = ~(values > 0).any(axis=0) & (len(columns) > 1)
    if (values[:, ~mirrored] < 0).any():
        row = table.rows[(values[:, ~mirrored] < 0).any(axis=1).argmax()]
        raise InputError(f"{table.name}, line {row.line}: a count is negative; give zero or more")
    return np.abs(values).sum(axis=1)
