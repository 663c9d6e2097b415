"""Surveys with a row for each respondent."""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from femage import checks
from femage.data import answers
from femage.data.cells import is_unanswered, listing, plain_values, same, text
from femage.data.formats import Source
from femage.data.labels import is_total
from femage.data.table import AGE_NAMES, Column, Labels, Selection, Table
from femage.data.table_reader import read_table
from femage.data.text import warn
from femage.errors import InputError
from femage.model.survey import Survey
from femage.polynomials.arrays import Array

_MOST_CATEGORIES = 21
_ROLES = ("age", "opinion", "weight", "time")
_TOTAL = r"(grand |sub)?totals?"
_WEIGHT = r".*(weight|wght|wgt).*|wt(ss.*)?"
_LIKE_WEIGHT = (
    r"wt[\W_\d].*|.*wt|w|.*gewicht.*|poids|pond(er.*)?|_?freq(uency|s)?|counts?|n"
    r"|((n|num|number)[\W_](of.)?)?(people|persons|respondents|cases)|anzahl"
)
_BIRTH = r".*birth.?y.*|.*y(ea)?r.*(birth|born).*|yrbrn|yob|born|cohort|geburtsjahr"
_WAVE = (
    r"((survey|study|interview|int|ess|data).?)?(year|yr|wave|round|period|jahr|welle|ann[ée]e|año)"
    r"([\W_]?(id|no|number|of.(survey|study|interview)))?|syear|time(_period)?|vcf0004"
)
# A column with more values than this is a measurement, whatever its name.
_MOST_WAVES = 100


def read_survey(
    path: Source,
    *,
    ages: tuple[float, float],
    opinions: tuple[float, float],
    opinion: Column | None = None,
    age: Column | None = None,
    survey_year: float | str | None = None,
    weight: Column | bool | None = None,
    missing: Sequence[float | str] | Mapping[str, Any] | None = None,
    categories: Sequence[float | str] | None = None,
    ordinal: bool | None = None,
    select: Selection | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    labels: Labels | None = None,
    lines: Sequence[int] | None = None,
    time: Column | None = None,
    origin: float | None = None,
) -> Survey:
    """Read respondents' ages and opinions. ``Survey.report`` tells which rows were left out.

    Ages are used as recorded, without adding half a year. ``89 or older`` counts as 89, and
    ``> 60`` as 61. Any other band counts as the middle of its part within ``ages``, with a warning.
    A value label such as ``3. A bit left`` counts as its code, and so does a labelled value of
    Stata or SPSS. ``select``, ``missing`` and ``categories`` take the code or the label.

    Empty cells, ``NA``, ``Refused`` and the like, and the declared missing codes of Stata and SPSS,
    need no listing in ``missing``. A plain list applies to the opinion, and elsewhere only where it
    cannot be a real value.

    There is a warning for opinions outside the range, which are left out; for ages of 98 or 99 that
    are common enough to be codes; for a column that looks like weights and is not used; and for
    several waves that are pooled. The layout of the European Social Survey is tested on a synthetic
    imitation only.

    Args:
        path: A file or a DataFrame with a row for each respondent.
        ages: The model's range of ages. Respondents outside it are left out.
        opinions: The model's range of opinions, such as (0.5, 7.5) for answers 1 to 7.
        opinion: The column of opinions. Columns are given by name, or by number from 1.
        age: The column of ages, or with ``survey_year`` that of the years of birth.
        survey_year: The year of the survey, or the name of the column that holds it.
        weight: The column of weights, or False for none. Default: equal weights.
        missing: The codes for no opinion, or lists of codes under ``"age"``, ``"opinion"``,
            ``"weight"`` and ``"time"``.
        categories: The answers in order, as codes or words. They divide ``opinions`` evenly.
        ordinal: Whether each whole number stands for the opinions that round to it. Default:
            true where all answers are whole numbers and the range holds at most 21.
        select: Columns with the values that pick respondents, such as ``{"cntry": "GB"}``.
        sheet: A workbook's sheet or a zip archive's file, by name or by number from 1.
        decimal: ``"."`` or ``","``, where the file does not show which is the decimal mark.
        labels: What labels mean, such as ``{"yli 64": "65+"}`` or ``{1: "18-29"}``.
        lines: The first and the last line of the table, where the file holds more.
        time: The column that says when each respondent was asked, such as the year. The waves
            are then kept apart.
        origin: The value of that column at the model's t = 0. Default: the first wave.
    """
    ages, opinions = checks.interval("ages", ages), checks.interval("opinions", opinions)
    if not isinstance(ordinal, bool | None) or (ordinal is False and categories is not None):
        raise InputError(
            f"ordinal = {ordinal!r} will not do; give true, or false without categories"
        )
    table = read_table(path, age=age, sheet=sheet, decimal=decimal, labels=labels, lines=lines)
    columns = _find_columns(table, age, opinion, weight, born=survey_year is not None)
    if time is not None:
        columns["time"] = table.column("time", time)
    elif origin is not None:
        raise InputError(f"origin = {origin!r} is given without time; set time to a column too")
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{listing(columns)} name the same column twice; give each its own")
    table = _without_totals(table, columns).select(select)
    codes = _missing_codes(missing, table, columns["age"], ages)
    scale = [] if categories is None else plain_values("categories", categories)
    values = {role: np.full(len(table.rows), np.nan) for role in columns}
    edges = None
    for role, column in columns.items():
        answered = answers.answered(table, column, codes[role], scale if role == "opinion" else [])
        rows = table.take(answered)
        if role == "age" and survey_year is not None:
            born = answers.numbers(rows, column, "year of birth")
            values[role][answered] = _survey_years(rows, survey_year) - born
        elif role == "age":
            values[role][answered] = answers.ages(rows, column, ages)
        elif role == "opinion" and categories is not None:
            values[role][answered], edges = answers.categorised(rows, column, scale, opinions)
        else:
            values[role][answered] = answers.numbers(rows, column, role)
    a, x, w = values["age"], values["opinion"], values.get("weight", np.ones(len(table.rows)))
    beyond = (x < opinions[0]) | (x > opinions[1])
    reasons = {
        **{f"{role} missing": np.isnan(found) for role, found in values.items()},
        f"age outside {ages[0]:g} to {ages[1]:g}": (a < ages[0]) | (a > ages[1]),
        f"opinion outside {opinions[0]:g} to {opinions[1]:g}": beyond,
        "weight zero": w == 0,
    }
    kept = np.ones(a.size, dtype=bool)
    for reason, applies in reasons.items():
        table.left_out[reason] = int((kept & applies).sum())
        kept &= ~applies
    left_out = dict(+table.left_out)
    if not kept.any():
        counts = ", ".join(f"{reason}: {count}" for reason, count in left_out.items())
        raise InputError(f"{table.name}: no row is left ({counts}); check columns and ranges")
    if beyond.any():
        warn(
            f"{table.name}: the opinions {listing(np.unique(x[beyond]))} lie outside the range and "
            "were left out; list them in missing if they are codes, or else widen opinions"
        )
    waves: dict[str, Any] = {}
    if time is None:
        _warn_of_waves(table.take(np.flatnonzero(kept)), select, columns)
    else:
        waves = _counted_from(values["time"][kept], origin)
    if edges is None:
        edges = _rounding_edges(x[kept], opinions, ordinal)
    remarks = table.remarks()
    if age is None and columns["age"] not in table.matching("|".join((*AGE_NAMES[:2], _BIRTH))):
        remarks.append(f"ages from column {table.names[columns['age']]!r}")
        warn(f"{table.name}: took the {remarks[-1]}; set age to the column of the respondent's own")
    return Survey(
        a[kept], x[kept], w[kept], ages, opinions, edges, left_out, tuple(remarks), **waves
    )


def _counted_from(dates: Array, origin: float | None) -> dict[str, Any]:
    start = dates.min() if origin is None else checks.finite("origin", origin)
    if start > dates.min():
        raise InputError(
            f"origin = {start:g} is after the first wave, {dates.min():g}; give an earlier one, or "
            "leave those waves out with select"
        )
    return {"times": dates - start, "origin": start}


def _find_columns(
    table: Table,
    age: Column | None,
    opinion: Column | None,
    weight: Column | bool | None,
    *,
    born: bool,
) -> dict[str, int]:
    births = listing(table.names[i] for i in table.matching(_BIRTH))
    if age is None and births and not born and not table.matching("|".join(AGE_NAMES)):
        raise InputError(
            f"{table.name} has no column for age; set survey_year if {births} holds years of "
            "birth, or else set age"
        )
    columns = {
        "age": table.column("age", age, *([_BIRTH] if born else AGE_NAMES)),
        "opinion": table.column("opinion", opinion, "opinions?"),
    }
    weights = [i for i in table.matching(f"{_WEIGHT}|{_LIKE_WEIGHT}") if i not in columns.values()]
    if weight is None and weights:
        warn(
            f"{table.name} was read without weights but has "
            f"{listing(table.names[i] for i in weights)}; set weight to a column, or to false"
        )
    elif weight is not None and weight is not False:
        given = None if weight is True else weight
        columns["weight"] = table.column("weight", given, _WEIGHT, _LIKE_WEIGHT)
    return columns


def _without_totals(table: Table, columns: dict[str, int]) -> Table:
    """A total says so in place of an age, or in the first column."""
    first = [text(cell) if columns["opinion"] else "" for cell in table.cells(0)]
    ages = table.translated(table.cells(columns["age"]))
    totals = {cell for cell in set(first) if re.fullmatch(_TOTAL, cell, re.IGNORECASE)}
    # Other words, such as "All", may be answers. They mark a total only once, in the last row.
    if is_total(first[-1]) and first.count(first[-1]) == 1:
        totals.add(first[-1])
    totals.discard(first[0])
    summed = set(filter(is_total, set(ages)))
    pairs = zip(first, ages, strict=True)
    return table.leave_out(["total" if f in totals or a in summed else None for f, a in pairs])


def _survey_years(table: Table, survey_year: object) -> Array:
    if isinstance(survey_year, Real) and checks.finite("survey_year", survey_year) > 1000:
        return np.full(len(table.rows), survey_year, dtype=float)
    if not isinstance(survey_year, str):
        raise InputError(
            f"survey_year = {survey_year!r} will not do; give a year such as 2020, or the name of "
            "a column"
        )
    column, years = table.column("survey_year", survey_year), np.full(len(table.rows), np.nan)
    known = answers.answered(table, column, [], [])
    years[known] = answers.numbers(table.take(known), column, "year")
    return years


def _warn_of_waves(table: Table, select: Selection | None, columns: dict[str, int]) -> None:
    chosen = {table.column("select", name) for name in select or {}}
    if chosen & set(table.matching(_WAVE)):
        return
    for column in sorted(set(table.matching(_WAVE)) - set(columns.values())):
        waves = sorted({text(cell) for cell in set(table.cells(column)) if not is_unanswered(cell)})
        if 1 < len(waves) <= _MOST_WAVES:
            warn(
                f"{table.name}: column {table.names[column]!r} has several values "
                f"({listing(waves, 8)}), and these waves were pooled; keep them apart with time, "
                "pick one with select, or list there those to pool"
            )
            return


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
        codes["time"] = [code for code in listed if isinstance(code, str)]
        found = set(table.cells(age_column))
        if doubtful := [code for code in doubtful if any(same(cell, code) for cell in found)]:
            warn(
                f"{table.name}: the missing codes {listing(doubtful)} occur as ages too, and were "
                "kept there; give missing as separate lists for age and for opinion"
            )
    return codes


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
