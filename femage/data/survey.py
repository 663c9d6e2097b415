"""Surveys with a row for each respondent."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from femage import checks
from femage.data.cells import is_missing, is_number, listing, same, text
from femage.data.labels import is_total, parse_label
from femage.data.table import AGE_NAMES, Column, Selection, Table, plain_values, read_table
from femage.data.text import FilePath
from femage.errors import InputError
from femage.model.survey import Survey
from femage.polynomials.arrays import Array

_MOST_CATEGORIES = 21
_ROLES = ("age", "opinion", "weight")
_WEIGHT = r".*(weight|wght|wgt).*|wt(ss.*)?"
_NO_ANSWER = re.compile(
    r"refus(ed|al)|(don'?t|do not) know|dk|no answer|not (applicable|available)|missing", re.I
)


def read_survey(
    path: FilePath,
    *,
    ages: tuple[float, float],
    opinions: tuple[float, float],
    opinion: Column | None = None,
    age: Column | None = None,
    weight: Column | bool | None = None,
    missing: Sequence[float | str] | Mapping[str, Any] | None = None,
    categories: Sequence[float | str] | None = None,
    ordinal: bool | None = None,
    select: Selection | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> Survey:
    """Read respondents' ages and opinions. ``Survey.report`` tells which rows were left out.

    Args:
        path: A CSV, TSV, whitespace or xlsx file with a row for each respondent.
        ages: The model's range of ages. Respondents outside it are left out.
        opinions: The model's range of opinions, such as (0.5, 7.5) for answers 1 to 7.
        opinion: The column of opinions. Columns are given by name, or by number from 1.
        age: The column of ages.
        weight: The column of weights, or False for none. Default: equal weights.
        missing: The codes for no opinion, or lists of codes under ``"age"``, ``"opinion"`` and
            ``"weight"``.
        categories: The answers in order, as codes or words. They divide ``opinions`` evenly.
        ordinal: Whether each whole number stands for the opinions that round to it. Default:
            true where all answers are whole numbers and the range holds at most 21.
        select: Columns with the values that pick respondents, such as ``{"cntry": "GB"}``.
        sheet: The sheet of a workbook, by name or by number from 1.
        decimal: ``"."`` or ``","``, where the file does not show which is the decimal mark.
    """
    ages, opinions = checks.interval("ages", ages), checks.interval("opinions", opinions)
    if not isinstance(ordinal, bool | None) or (ordinal is False and categories is not None):
        raise InputError(
            f"ordinal = {ordinal!r} will not do; give true, or false without categories"
        )
    everyone = read_table(path, sheet, decimal, age)
    if is_total(everyone.rows[-1].at(0)) and not is_total(everyone.rows[0].at(0)):
        everyone = replace(everyone, rows=everyone.rows[:-1])
    table = everyone.select(select)
    columns = _find_columns(table, age, opinion, weight)
    codes = _missing_codes(missing, table, columns["age"], ages)
    values = {role: np.full(len(table.rows), np.nan) for role in columns}
    edges = None
    for role, column in columns.items():
        answered = _answered(table, column, codes[role])
        rows = table.keep(answered)
        if role == "age":
            values[role][answered] = _ages(rows, column)
        elif role == "opinion" and categories is not None:
            values[role][answered], edges = _categorised(rows, column, categories, opinions)
        else:
            values[role][answered] = _numbers(rows, column, role)
    a, x, w = values["age"], values["opinion"], values.get("weight", np.ones(len(table.rows)))
    beyond = (x < opinions[0]) | (x > opinions[1])
    reasons = {
        **{f"{role} missing": np.isnan(found) for role, found in values.items()},
        f"age outside {ages[0]:g} to {ages[1]:g}": (a < ages[0]) | (a > ages[1]),
        f"opinion outside {opinions[0]:g} to {opinions[1]:g}": beyond,
        "weight zero": w == 0,
    }
    left_out, kept = {"not selected": len(everyone.rows) - a.size}, np.ones(a.size, dtype=bool)
    for reason, applies in reasons.items():
        left_out[reason] = int((kept & applies).sum())
        kept &= ~applies
    left_out = {reason: count for reason, count in left_out.items() if count}
    if not kept.any():
        counts = ", ".join(f"{reason}: {count}" for reason, count in left_out.items())
        raise InputError(f"{table.name}: no row is left ({counts}); check columns and ranges")
    if beyond.any():
        warnings.warn(
            f"{table.name}: the opinions {listing(np.unique(x[beyond]))} lie outside the range and "
            "were left out; list them in missing if they are codes, or else widen opinions",
            stacklevel=2,
        )
    if edges is None:
        edges = _rounding_edges(x[kept], opinions, ordinal)
    return Survey(a[kept], x[kept], w[kept], ages, opinions, edges, left_out)


def _find_columns(
    table: Table, age: Column | None, opinion: Column | None, weight: Column | bool | None
) -> dict[str, int]:
    columns = {
        "age": table.column("age", age, *AGE_NAMES),
        "opinion": table.column("opinion", opinion, "opinions?"),
    }
    if weight is None and (names := listing(table.names[i] for i in table.matching(_WEIGHT))):
        warnings.warn(
            f"{table.name} was read without weights but has {names}"
            "; set weight to a column, or to false",
            stacklevel=3,
        )
    elif weight is not None and weight is not False:
        columns["weight"] = table.column("weight", None if weight is True else weight, _WEIGHT)
    if len(set(columns.values())) < len(columns):
        raise InputError("age, opinion and weight name the same column twice; give each its own")
    return columns


def _missing_codes(
    missing: object, table: Table, age_column: int, ages: tuple[float, float]
) -> dict[str, list[Any]]:
    codes: dict[str, list[Any]] = {role: [] for role in _ROLES}
    if isinstance(missing, Mapping):
        for role, given in missing.items():
            codes[checks.one_of("missing", role, _ROLES)] = plain_values(f"missing.{role}", given)
    elif missing is not None:
        listed = codes["opinion"] = plain_values("missing", missing)
        # 77 and 88 are usual codes for no opinion, and real ages too.
        doubtful = [c for c in listed if not isinstance(c, str) and ages[0] <= c <= ages[1]]
        codes["age"] = [code for code in listed if code not in doubtful]
        codes["weight"] = [code for code in listed if isinstance(code, str) or code < 0]
        found = set(table.cells(age_column))
        if doubtful := [code for code in doubtful if any(same(cell, code) for cell in found)]:
            warnings.warn(
                f"{table.name}: the missing codes {listing(doubtful)} occur as ages too, and were "
                "kept there; give missing as separate lists for age and for opinion",
                stacklevel=3,
            )
    return codes


def _answered(table: Table, column: int, codes: list[Any]) -> Any:
    cells = table.cells(column)
    blank = {
        cell
        for cell in set(cells)
        if is_missing(cell)
        or _NO_ANSWER.fullmatch(text(cell))
        or any(same(cell, code) for code in codes)
    }
    return np.array([cell not in blank for cell in cells], dtype=bool)


def _numbers(table: Table, column: int, role: str) -> Array:
    if words := [cell for cell in dict.fromkeys(table.cells(column)) if not is_number(cell)]:
        other = ", or list all answers in order in categories" if role == "opinion" else ""
        raise InputError(
            f"{table.name}: column {table.names[column]!r} holds {listing(words)} where numbers "
            f"are needed; list them in missing if they mean no {role}{other}"
        )
    return table.numbers([column], signed=role != "weight")[:, 0]


def _ages(table: Table, column: int) -> Array:
    """Ages as recorded; the lower end of an open band, and the middle of a closed one."""
    cells = table.cells(column)
    bands = {c: label for c in set(cells) if (label := parse_label(c)) and label.high is not None}
    middles = {c: (b.low + b.high) / 2 for c, b in bands.items() if b.high and b.high < math.inf}
    if middles:
        warnings.warn(
            f"{table.name} gives ages in bands; each respondent was put at the middle of theirs",
            stacklevel=3,
        )
    ages = np.array([middles.get(c, bands[c].low) if c in bands else np.nan for c in cells])
    ages[np.isnan(ages)] = _numbers(table.keep(np.isnan(ages)), column, "age")
    return ages


def _categorised(
    table: Table, column: int, categories: object, opinions: tuple[float, float]
) -> tuple[Array, Array]:
    """Each answer as the middle of its category, and the edges of the categories."""
    names, cells = plain_values("categories", categories), table.cells(column)
    if len({text(name).casefold() for name in names}) < max(len(names), 2):
        raise InputError(f"categories = {names} will not do; list two or more different answers")
    index = {cell: i for cell in set(cells) for i, name in enumerate(names) if same(cell, name)}
    if unknown := [cell for cell in cells if cell not in index]:
        raise InputError(
            f"{table.name}: column {table.names[column]!r} holds {listing(unknown)}; list each "
            "in categories or in missing"
        )
    edges = np.linspace(*opinions, len(names) + 1)
    return ((edges[:-1] + edges[1:]) / 2)[[index[cell] for cell in cells]], edges


def _rounding_edges(x: Array, opinions: tuple[float, float], ordinal: bool | None) -> Array | None:
    """Edges halfway between the whole numbers in ``opinions``; None for a continuous scale."""
    first, last = math.ceil(opinions[0]), math.floor(opinions[1])
    whole = bool((x % 1 == 0).all())
    if ordinal and not (whole and last - first < 1000):
        raise InputError(
            "ordinal = true needs whole numbers on a scale of at most 1000; list the answers in "
            "categories instead"
        )
    if ordinal or (ordinal is None and whole and last - first < _MOST_CATEGORIES):
        return np.array([opinions[0], *np.arange(first, last) + 0.5, opinions[1]])
    return None
