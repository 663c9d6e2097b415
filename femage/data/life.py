"""Life tables, read as a death rate d(a)."""

import re
from collections.abc import Sequence

import numpy as np

from femage import checks
from femage.data.bands import by_age
from femage.data.cells import listing
from femage.data.formats import Source
from femage.data.labels import cut
from femage.data.table import Column, Labels, Selection, Table
from femage.data.table_reader import read_table
from femage.data.text import warn
from femage.errors import InputError
from femage.model.tables import Curve
from femage.polynomials.arrays import Array


def _symbol(letter: str) -> str:
    """A pattern for names such as qx, nqx, q_x, q(x) and "Probability of dying q(x,n)"."""
    return rf"(.*[\W_])?n?{letter}(_?x|\(x(, ?n)?\))([\W_].*)?"


# In order of preference: qx fixes survival exactly, lx is rounded, and mx is only an average.
# Lx is another quantity than lx, so there the letter case counts, unless all is in capitals.
_MEASURES = {
    "qx": _symbol("q") + "|(probability of (dying|death)|death probability).*",
    "lx": _symbol("(?-i:l)") + "|(?-i:LX)|(number of )?survivors",
    "mx": _symbol("m") + "|(central )?(death|mortality).rate",
}


def read_life_table(
    path: Source,
    *,
    ages: tuple[float, float],
    age: Column | None = None,
    qx: Column | None = None,
    lx: Column | None = None,
    mx: Column | None = None,
    bands: Sequence[float] | Sequence[str] | None = None,
    select: Selection | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    labels: Labels | None = None,
    lines: Sequence[int] | None = None,
) -> Curve:
    """Read a life table as a continuous death rate d(a), per year of age.

    exp(-∫ d) equals the table's survival at each of its ages.

    A band of n years has the mean rate -log(1 - qx) / n, log(l(x) / l(x + n)) / n, or mx. From mx
    the survival is therefore approximate in wide bands. d is a broken line, so it forces no edges
    on the age mesh. In the last band, where qx = 1, the rate is mx or 1 / ex if the file has them.
    Otherwise, and where l(x) reaches 0, the last finite rate is carried on, with a warning if more
    than 1% live to that age. Rows that are no bands are treated as in :func:`read_pyramid`.

    It has read the WHO's ``xmart.csv``, with ``select={"Indicator": "nMx"}`` and
    ``mx="2019 Both sexes"``. The layouts of the Human Mortality Database, the UK's Office for
    National Statistics and the UN's World Population Prospects are tested on synthetic imitations
    only.

    Args:
        path: A file or a DataFrame with a row for each age or age band.
        ages: The model's range of ages.
        age: The column of ages. Columns are given by name, or by number from 1.
        qx: The column with the probability of dying within the band.
        lx: The column with the survivors to the start of the band.
        mx: The column with deaths per person-year. Give at most one of the three; by default
            the first that the header names is used.
        bands: In place of the file's labels: the lower ends of the bands, all their edges, or
            their labels.
        select: Columns with the values that pick one table, such as ``{"Year": 2017}``.
        sheet: A workbook's sheet or a zip archive's file, by name or by number from 1.
        decimal: ``"."`` or ``","``, where the file does not show which is the decimal mark.
        labels: What labels mean, such as ``{"Yhteensä": "total", "yli 84": "85+"}``.
        lines: The first and the last line of the table, where the file holds more.
    """
    ages = checks.interval("ages", ages)
    table = read_table(path, age=age, sheet=sheet, decimal=decimal, labels=labels, lines=lines)
    table = table.select(select)
    measure, column = _find_measure(table, {"qx": qx, "lx": lx, "mx": mx})
    age_column = table.age_column(age)
    table = table.of_ages(age_column, [column])
    values = table.numbers([column])[:, 0]
    table, values, edges, bare = by_age(table, age_column, values, bands, additive=False)
    if edges.size < 3:
        raise InputError(f"{table.name} has one age only; give a row for each age or band")
    if bare and edges[-2] - edges[-3] == 1:
        edges[-1] = edges[-2] + 1
    rates = _band_rates(table, measure, values, edges)
    # A table in which everyone dies covers all later ages too.
    if np.isinf(rates).any():
        edges[-1] = np.inf
    if np.isinf(rates[-1]):
        rates[-1] = _last_rate(table, column)
    _, used = cut(table.name, edges, ages)
    rates = _finite_rates(table.name, measure, edges, rates, used)
    if np.isinf(edges[-1]):
        edges[-1] = max(ages[1], 2 * edges[-2] - edges[-3])
    points, values = _continuous(edges[used.start : used.stop + 1], rates[used])
    inside = cut(table.name, points, ages)[0]
    # The last band's rate from lx uses the row after it too.
    rows = len(table.rows[used.start : used.stop + (measure == "lx")])
    table.left_out["outside the ages"] = len(table.rows) - rows
    account = table.report(rows, f"{measure} from column {table.names[column]!r}")
    return Curve(inside, np.interp(inside, points, values), account=account)


def _find_measure(table: Table, options: dict[str, Column | None]) -> tuple[str, int]:
    given = [name for name, column in options.items() if column is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} are both given; give one of qx, lx and mx")
    for name in given or [name for name in _MEASURES if table.matching(_MEASURES[name])]:
        return name, table.column(name, options[name], _MEASURES[name])
    raise InputError(
        f"{table.name} has no column named qx, lx or mx; set one of these options to one of "
        f"{listing(table.names, 30)}"
    )


def _band_rates(table: Table, measure: str, values: Array, edges: Array) -> Array:
    """The mean of d on each band: inf where no one outlives it, NaN where the cell is empty."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if measure == "lx":
            survive = np.where(values == 0, 0, np.append(values[1:], np.nan) / values)
            rates: Array = -np.log(survive) / np.diff(edges)
        else:
            rates = values if measure == "mx" else -np.log1p(-values) / np.diff(edges)
    # Among the very old a true mx can reach 6: one death after two months.
    wrong = {"qx": values > 1, "lx": rates < 0, "mx": values > 6}[measure]
    if wrong.any():
        fault = "rises with age" if measure == "lx" else f"is {values[wrong][0]:g}"
        remedy = "give survivors" if measure == "lx" else "give it per person, not per thousand"
        raise InputError(f"{table.at_line(wrong.argmax())}: {measure} {fault}; {remedy}")
    if np.isinf(edges[-1]):
        rates[-1] = values[-1] if measure == "mx" else np.inf
    return rates


def _last_rate(table: Table, column: int) -> float:
    """The rate in the last band, where qx is 1 and tells nothing: mx, or else 1 / ex."""
    heading = table.names[column].removesuffix(table.header[column])
    last = table.take([-1])
    if not re.fullmatch(f"{_MEASURES['qx']}|{_MEASURES['lx']}", table.header[column], re.I):
        return np.inf
    for pattern, power in ((_MEASURES["mx"], 1), (_symbol("e"), -1)):
        found = [i for i in table.matching(pattern) if table.names[i].startswith(heading)]
        if len(found) == 1 and (value := last.numbers(found)[0, 0]) > 0:
            return float(value**power)
    return np.inf


def _finite_rates(where: str, measure: str, edges: Array, rates: Array, used: slice) -> Array:
    """``rates``, with the last finite one carried on to the ages that no one outlives."""
    extinct = np.logical_or.accumulate(np.isinf(rates))
    first = int(extinct.argmax())
    if extinct[used].any():
        if first <= used.start:
            raise InputError(f"{where}: no one outlives the band from {edges[first]:g}; lower ages")
        rates = np.where(extinct, rates[first - 1], rates)
        alive = np.exp(-rates[used.start : first] @ np.diff(edges[used.start : first + 1]))
        if alive > 0.01:
            warn(
                f"{where} gives no finite death rate from age {edges[first]:g}, which {alive:.0%} "
                "reach, so that of the band before is carried on; give mx, or end the ages there"
            )
    if np.isnan(rates[used]).any():
        start = edges[used][np.isnan(rates[used])][0]
        raise InputError(
            f"{where}: {measure} is missing for the band from age {start:g}; fill it in, or "
            "narrow the ages"
        )
    return rates


def _continuous(edges: Array, rates: Array) -> tuple[Array, Array]:
    """A nonnegative broken line whose mean on each band is exactly that band's rate."""
    middles = (edges[:-1] + edges[1:]) / 2
    at_edges = np.full(edges.size, rates[0])
    if rates.size > 1:
        # Mortality grows about exponentially. The cap keeps the middles from turning negative.
        share = (edges[1:-1] - middles[:-1]) / np.diff(middles)
        between = rates[:-1] ** (1 - share) * rates[1:] ** share
        at_edges[1:-1] = np.minimum(between, 2 * np.minimum(rates[:-1], rates[1:]))
        at_edges[[0, -1]] = 2 * rates[[0, -1]] - at_edges[[1, -2]]
    at_middles = 2 * rates - (at_edges[:-1] + at_edges[1:]) / 2
    slots = np.arange(1, edges.size)
    return np.insert(edges, slots, middles), np.insert(at_edges, slots, at_middles)
