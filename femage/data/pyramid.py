"""Population pyramids, read as an age profile."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femage import checks
from femage.data.bands import AgeRows, by_age, is_sum
from femage.data.cells import meaning
from femage.data.formats import Source
from femage.data.grid import Row
from femage.data.labels import cut, parse_label
from femage.data.table import AGE_NAMES, Column, Labels, Selection, Table
from femage.data.table_reader import read_table
from femage.data.text import warn
from femage.errors import InputError
from femage.model.tables import Bands
from femage.polynomials.arrays import Array

_SEXES = (
    r"(pop\w*?[\W_]?)?(m|males?|men|männer|männlich|hommes|hombres)([\W_].*)?",
    r"(pop\w*?[\W_]?)?(f|w|females?|women|frauen|weiblich|femmes|mujeres)([\W_].*)?",
)
_TOTAL = r"(pop\w*?[\W_]?)?(t|total|both( sexes)?|all|(all )?persons|insgesamt)([\W_].*)?"
_COUNT = r"pop(ulation)?([\W_].*)?|count|number|n|people|(obs_)?value"
# From this age on, a band holds more people than the one before only if it is open.
_OLD_AGE = 70


def read_pyramid(
    path: Source,
    *,
    ages: tuple[float, float],
    age: Column | None = None,
    count: Column | list[Column] | None = None,
    bands: Sequence[float] | Sequence[str] | None = None,
    select: Selection | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    labels: Labels | None = None,
    lines: Sequence[int] | None = None,
) -> Bands:
    """Read a population by age as a density per year of age, with mass 1 on ``ages``.

    Under a column ``sex`` or ``gender``, the total is used, or else both sexes are added. A bare
    last age is taken as an open band. That brings a warning, unless the age is 70 or more and holds
    more people than the one before, or ``ages`` ends one band's width after it. ``bands`` go in
    order of age, and so must the rows if their own labels are not understood.

    Totals, averages and people of unknown age are left out where the label says what they are. So
    is a row that equals the sum of the bands within 1%, and a wide band that narrower ones add up
    to. Any other row is left out if the bands cover all ages without it. Otherwise it is refused,
    or left out with a warning if its label is a code.

    It has read these public files:

    - Statistics Canada's table 17-10-0005 as displayed, with ``count="2025"``.
    - Destatis's GENESIS table 12411-0005, with ``count="31.12.2021"``.
    - The US Census Bureau's ``sc-est2019-agesex-civ.csv``, with ``count="POPEST2019_CIV"`` and
      ``select={"NAME": "United States"}``, and its ``nc-est2019-agesex.xlsx``, with
      ``count="2019 Both Sexes"``.
    - Eurostat's ``demo_pjan`` as CSV with labels, with ``select={"GEO": "Italy"}``.

    The layouts of the UN's World Population Prospects, of populationpyramid.net, and of Eurostat's
    SDMX-CSV and TSV are tested on synthetic imitations only.

    Args:
        path: A file or a DataFrame with a row or a column for each age band.
        ages: The model's range of ages. An open last band is spread evenly up to its end.
        age: The column of ages. Columns are given by name, or by number from 1.
        count: The column of people, or several to add. Default: the total, else both sexes.
        bands: In place of the file's labels: the lower ends of the bands, all their edges, or
            their labels.
        select: Columns with the values that pick one table, such as ``{"Year": 2017}``. The
            tables of a list of values are added.
        sheet: A workbook's sheet or a zip archive's file, by name or by number from 1.
        decimal: ``"."`` or ``","``, where the file does not show which is the decimal mark.
        labels: What labels mean, such as ``{"Yhteensä": "total", "yli 84": "85+"}``.
        lines: The first and the last line of the table, where the file holds more.
    """
    ages = checks.interval("ages", ages)
    table = read_table(path, age=age, sheet=sheet, decimal=decimal, labels=labels, lines=lines)
    whole = people_by_age(table, ages, age, count, bands, select)
    edges, used = cut(table.name, np.asarray(whole.edges), ages)
    density = np.asarray(whole.values)[used]
    return Bands(edges, density / (density @ np.diff(edges)), account=whole.account)


def people_by_age(
    table: Table,
    ages: tuple[float, float],
    age: Column | None,
    count: object,
    bands: object,
    select: Selection | None,
) -> Bands:
    """People per year of age, outside ``ages`` too as far as the file tells without a gap."""
    table = table.select(select)
    across = [i for i, name in enumerate(table.translated(table.header)) if parse_label(name)]
    wide = age is None and count is None and len(across) > 2
    if wide:
        # A later name with a digit in it may be a band that was not understood.
        columns = [i for i in table.matching(r".*\d.*|.*open.*") if i >= across[0]]
        age_columns = []
    else:
        age_columns = [table.age_column(age)]
        columns = _count_columns(table, age_columns[0], count)
        if age_columns[0] in columns:
            raise InputError(f"{table.name} has one column for age and count; give each its own")
        table = table.of_ages(age_columns[0], columns)
    table = replace(table, decimal=table.decimal_mark(columns, any_scale=True))
    parts = [
        _across(part, columns, bands)
        if wide
        else by_age(part, age_columns[0], _people(part, columns), bands, additive=True)
        for summand in table.summands(select, age_columns)
        for part in _by_sex(summand, columns)
    ]
    edges, bare = parts[0].edges, parts[0].bare
    if not all(np.array_equal(part.edges, edges) for part in parts):
        raise InputError(f"{table.name}: the tables to add have different age bands; select one")
    people = np.sum([part.values for part in parts], axis=0)
    _, used = cut(table.name, edges, ages)
    if np.isnan(people[used]).any() or not people[used].any():
        start = edges[used][np.isnan(people[used]).argmax()]
        raise InputError(
            f"{table.name} has no count for the band from age {start:g}; fill it in, or change "
            "the ages"
        )
    if np.isinf(edges[-1]):
        edges[-1] = _closing_age(table.name, edges, people, ages[1], bare)
    # Beyond the ages, keep the bands up to the nearest that has no count.
    gaps = np.flatnonzero(np.isnan(people))
    first = max(gaps[gaps < used.start], default=-1) + 1
    last = min(gaps[gaps >= used.stop], default=people.size)
    rows = len(parts) * (1 if wide else used.stop - used.start)
    table.left_out["outside the ages"] = 0 if wide else len(parts) * people.size - rows
    counted = " + ".join(repr(table.names[i]) for i in columns)
    account = table.report(rows, *([] if wide else [f"people from column {counted}"]))
    return Bands(edges[first : last + 1], (people / np.diff(edges))[first:last], account=account)


def _across(table: Table, columns: list[int], bands: object) -> AgeRows:
    """The bands of a table that has one row, and its ages in the header."""
    table.require_distinct([0] * len(table.rows), "ages")
    rows = [Row(table.rows[0].line, [table.header[i]]) for i in columns]
    upright = replace(table, rows=rows, left_out=table.left_out.copy())
    return by_age(upright, 0, table.numbers(columns)[0], bands, additive=True)


def _closing_age(where: str, edges: Array, people: Array, highest: float, bare: bool) -> float:
    """Where the last band ends if its label does not say."""
    start = edges[-2]
    regular = start + (start - edges[-3] if edges.size > 2 else 1)
    clearly_open = people.size > 1 and people[-1] > people[-2] and start >= _OLD_AGE
    if highest <= start:
        return float(regular)
    if bare and not clearly_open and highest != regular:
        warn(
            f"{where} ends with age {start:g}, which was taken as {start:g}+ and spread up to "
            f"{highest:g}; set bands, or say in labels what it means"
        )
    return highest


def _count_columns(table: Table, age_column: int, count: object) -> list[int]:
    if count is not None:
        return table.columns("count", count)
    if not table.matching(_TOTAL) and all(map(table.matching, _SEXES)):
        return [table.column("count", None, pattern) for pattern in _SEXES]
    others = [
        i
        for i in range(len(table.names))
        if i not in (age_column, *table.matching("|".join(AGE_NAMES[:3]) + "|year|time(_period)?"))
        and table.has_numbers(i)
    ]
    if len(others) == 1 and others[0] in table.matching("|".join(_SEXES)):
        warn(
            f"{table.name} counts one sex only; set count = {table.names[others[0]]!r} if that is "
            "meant"
        )
    return others if len(others) == 1 else [table.column("count", None, _TOTAL, _COUNT)]


def _by_sex(table: Table, columns: list[int]) -> list[Table]:
    """The tables to add up, where a column tells the sex of each row."""
    for column in table.matching("sex[eo]?|gender|geschlecht"):
        sexes = [meaning(cell) for cell in table.cells(column)]
        parts = {
            sex: table.take(i for i, other in enumerate(sexes) if other == sex)
            for sex in dict.fromkeys(sexes)
        }
        total, men, women = (
            [sex for sex in parts if re.fullmatch(f"_?{pattern}", sex, re.IGNORECASE)]
            for pattern in (_TOTAL, *_SEXES)
        )
        if not total and len(parts) > 2:
            sizes = {s: float(np.nansum(_people(part, columns))) for s, part in parts.items()}
            # A total is half of the sum of all parts. But so is either sex, beside a few of
            # unknown sex, so there must be three large parts.
            large = sum(size > 0.1 * max(sizes.values()) for size in sizes.values()) > 2
            total = [s for s in sizes if large and is_sum(2 * sizes[s], sum(sizes.values()))]
        if total:
            return [table.leave_out([None if s in total else "one sex of a total" for s in sexes])]
        if set(parts) == {"1", "2"} or (men and women and len(parts) == 2):
            return list(parts.values())
    return [table]


def _people(table: Table, columns: list[int]) -> Array:
    # Sheets made for drawing a pyramid hold one sex as negative numbers.
    values = table.numbers(columns, signed=True)
    mirrored = ~(values > 0).any(axis=0) & (len(columns) > 1)
    negative = (values[:, ~mirrored] < 0).any(axis=1)
    if negative.any():
        where = table.at_line(negative.argmax())
        raise InputError(f"{where}: a count is negative; give zero or more")
    return np.abs(values).sum(axis=1)
