"""Contact matrices, read as an age kernel M(a, b)."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femage import checks
from femage.data.cells import listing, plain_values
from femage.data.formats import Source
from femage.data.frames import is_frame
from femage.data.labels import cut
from femage.data.matrix import Counts, read_counts
from femage.data.pyramid import people_by_age
from femage.data.table import Column, Labels, Selection, Table
from femage.data.table_reader import read_table
from femage.data.text import warn
from femage.errors import InputError
from femage.model.functions import Given, UserFunction
from femage.model.tables import Bands, BandTable, Curve
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import adapted_panels, composite

SCALES = ("mean", "contacts")
_FILE_OPTIONS = ("sheet", "decimal", "labels", "lines")
_PEOPLE_OPTIONS = ("age", "count", "bands", "select")
_PLACE_TIME_OR_SEX = (
    r"(.*[\W_])?(country|cntry|iso\w*|geo|region|year|wave|time|sex|gender)([\W_].*)?"
)


def read_contacts(
    path: "Source | list[Source]",
    *,
    ages: tuple[float, float],
    population: "Source | Mapping[str, Any] | Given",
    participant: Column | None = None,
    contact: Column | None = None,
    count: Column | list[Column] | None = None,
    bands: Sequence[float] | Sequence[str] | None = None,
    scale: str = "mean",
    select: Selection | None = None,
    sheet: str | int | list[str | int] | None = None,
    decimal: str | None = None,
    labels: Labels | None = None,
    lines: Sequence[int] | None = None,
) -> BandTable:
    """Read mean contacts C as an age kernel M(a, b), with the participant as the listener a.

    M_ij = C_ij / n_j, where n_j is the size of band j over that of the population in ``ages``.
    Settings such as home and work are added up where ``path``, ``sheet``, ``count`` or a value
    of ``select`` is a list.

    C_ij is larger for a larger band j, and the model weights speakers by their number already, so
    that size is divided out. With ``scale="mean"`` the file's unit of time drops out, and
    proportionate mixing gives M = 1. ``NA`` is refused only in bands within ``ages``. Labels such
    as 1, 2, 3 or 5, 10, 15 need ``bands``, as they may be row numbers or upper ends.

    The size is that of the whole band, even where ``ages`` cuts it, because C counted contacts with
    all of it. A pyramid's file gives that size. With a function, or a table that is cut to
    ``ages``, a closed band is taken to go on at the same mean density, and an open band to end with
    ``ages``. So prefer the file, for the population that was surveyed.

    Contacts are mutual, so T_ij = n_i C_ij should be symmetric. The misfit Σ abs(T - Tᵀ) / Σ (T +
    Tᵀ) is computed both ways round, and there is a warning if the other way lowers it by more than
    a fifth. Where neither you nor the file's titles settle the axis, there is also one unless the
    misfit as read is less than half of the other. M is not symmetrised.

    The layouts of the R package socialmixr and of Prem et al. are tested on synthetic imitations
    only.

    Args:
        path: A file or a DataFrame: a matrix, or a row for each pair of ages.
        ages: The model's range of ages.
        population: The people who were there to be met: a pyramid's file or DataFrame, a mapping
            with ``file`` and options of :func:`read_pyramid`, a table, or any function of age.
        participant: ``"rows"`` or ``"columns"`` (default: as the file says, else rows); in a long
            table, the column with the participant's age, by name or by number from 1.
        contact: In a long table, the column with the contact's age.
        count: In a long table, the column with the mean number of contacts.
        bands: For a file without labels: the lower ends of the bands (the last is then open),
            all their edges, or their labels.
        scale: ``"mean"`` makes the mean of M over pairs of people 1. ``"contacts"`` keeps the
            file's units, so that ∫ M(a, b) π(b) db is the number of contacts at age a.
        select: Columns with the values that pick one matrix, such as ``{"country": "GBR"}``.
        sheet: A workbook's sheet or a zip archive's file, by name or by number from 1.
        decimal: ``"."`` or ``","``, where the file does not show which is the decimal mark.
        labels: What labels mean, such as ``{"Yhteensä": "total", "yli 84": "85+"}``.
        lines: The first and the last line of the table, where the file holds more.
    """
    ages = checks.interval("ages", ages)
    checks.one_of("scale", scale, SCALES)
    tables = [
        read_table(source, sheet=page, decimal=decimal, labels=labels, lines=lines).select(select)
        for source in _listed("path", path)
        for page in _listed("sheet", sheet)
    ]
    settings = [
        [read_counts(part, participant, contact, count, bands) for part in _settings(one, select)]
        for one in tables
    ]
    name, counts = " + ".join(one.name for one in tables), _added(tables[0].name, settings)
    row_edges, rows = cut(name, counts.participant_edges, ages)
    column_edges, columns = cut(name, counts.contact_edges, ages)
    values = counts.values[rows, columns]
    _require_counts(name, values, row_edges, column_edges)
    people = _Population(population, ages)
    sizes = people.in_bands(counts.contact_edges[columns.start : columns.stop + 1])
    if not sizes.all():
        raise InputError(
            f"population has no one in the band from age {column_edges[sizes.argmin()]:g}, so "
            "contacts with it cannot be divided by its size; narrow the ages"
        )
    listeners, speakers = people.in_bands(row_edges), people.in_bands(column_edges)
    _check_axis(name, counts, people, ages)
    kernel = values * speakers.sum() / sizes
    if scale == "mean":
        kernel /= listeners @ kernel @ speakers / speakers.sum() ** 2
    reports = [_report(*pair, (rows, columns)) for pair in zip(tables, settings, strict=True)]
    return BandTable(row_edges, kernel, column_edges, account=" + ".join(reports) + people.remark)


def _listed(field: str, given: Any) -> list[Any]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    names = [str(item) for item in items if not is_frame(item)]
    if not items or len(set(names)) < len(names):
        raise InputError(f"{field} = [{listing(names)}] will not do; list each setting once")
    return items


def _settings(table: Table, select: Selection | None) -> list[Table]:
    """The matrices to add up, one for each value that ``select`` lists."""
    for name, given in (select or {}).items():
        several = len(plain_values(name, given)) > 1
        if several and table.column("select", name) in table.matching(_PLACE_TIME_OR_SEX):
            warn(f"{table.name}: the matrices of each {name} were added, as settings; select one")
    return table.summands(select, table.matching(r"(.*[\W_])?age.*|participant|contact"))


def _added(where: str, settings: list[list[Counts]]) -> Counts:
    every = [counts for parts in settings for counts in parts]
    if len({(tuple(c.participant_edges), tuple(c.contact_edges)) for c in every}) > 1:
        raise InputError(f"{where}: the settings have different age bands; make them alike")
    values = np.sum([counts.values for counts in every], axis=0)
    assumed = next((counts.assumed for counts in every if counts.assumed), None)
    return every[0]._replace(values=values, assumed=assumed)


def _report(table: Table, settings: list[Counts], within: tuple[slice, slice]) -> str:
    read = {line for counts in settings for line in counts.lines.flat} - {0}
    used = {line for counts in settings for line in counts.lines[within].flat}
    table.left_out["outside the ages"] = len(read - used)
    assumed = [f"participants taken to be the {settings[0].assumed}"] if settings[0].assumed else []
    return table.report(len(used), *assumed)


class _Population:
    """People per year of age, on the widest range on which they are known."""

    def __init__(self, given: Any, ages: tuple[float, float]) -> None:
        if given is None:
            raise InputError("population is not given; give a pyramid's file or a function of age")
        if isinstance(given, str | os.PathLike) or is_frame(given):
            given = {"file": given}
        if isinstance(given, Mapping):
            given = _read_population(given, ages)
        self._density = UserFunction.of("population", given, "a")
        self.span = ages
        read = isinstance(given, Bands) and given.account
        self.remark = f"; population: {read}" if read else ""
        if isinstance(given, Bands | Curve):
            ends = self._density.breakpoints("a")
            cut("population", ends, ages)
            self.span = ends[0], ends[-1]

    def in_bands(self, edges: Array) -> Array:
        """The size of each band. One that is known only in part is taken to go on as densely."""
        known = np.clip(edges, *self.span)
        breaks = np.concatenate([known, self._density.breakpoints("a")])
        nodes, weights = composite(adapted_panels(self._density, (known[0], known[-1]), breaks))
        sizes = np.histogram(nodes, known, weights=self._density(nodes) * weights)[0]
        widths = np.diff(np.where(np.isinf(edges), known, edges))
        return sizes * widths / np.diff(known)


def _read_population(options: Mapping[str, Any], ages: tuple[float, float]) -> Bands:
    for name in options:
        checks.one_of("option of population", name, ("file", *_PEOPLE_OPTIONS, *_FILE_OPTIONS))
    if "file" not in options:
        raise InputError("population has no file; give the name of a pyramid's file")
    of_file = {name: options.get(name) for name in ("age", *_FILE_OPTIONS)}
    table = read_table(options["file"], **of_file)
    return people_by_age(table, ages, *map(options.get, _PEOPLE_OPTIONS))


def _require_counts(where: str, values: Array, row_edges: Array, column_edges: Array) -> None:
    if np.isnan(values).any():
        rows, columns = np.nonzero(np.isnan(values))
        starts = ", ".join(f"{start:g}" for start in np.unique(row_edges[rows])[:8])
        raise InputError(
            f"{where} has missing (NA) counts for participants in the bands from age {starts} "
            f"(first with contacts from age {column_edges[columns[0]]:g}); narrow the ages to "
            "leave these out, or use a complete or imputed matrix"
        )
    if not values.any():
        raise InputError(f"{where} has no contacts within the ages; choose another matrix")


def _check_axis(where: str, counts: Counts, people: _Population, ages: tuple[float, float]) -> None:
    """Warn if the participant seems to be on the other axis, or is not known to be on this one."""
    # Children's bands tell the axes apart best, so they count even in a model of adults.
    youngest = max(people.span[0], counts.participant_edges[0], counts.contact_edges[0])
    misfits = _misfits(counts, people, (youngest, ages[1])) or _misfits(counts, people, ages)
    stated, other = misfits or (1, 1)
    symmetric = np.array_equal(counts.values, counts.values.T)
    # Sampling noise and rounding make small differences, which prove nothing either way.
    if other < 0.8 * stated - 0.002:
        warn(
            f"{where}: reciprocity suggests that the participant is on the other axis (misfit "
            f"{stated:.3f} as read, {other:.3f} transposed); check participant, and that "
            "population is the one surveyed"
        )
    elif counts.assumed and stated >= 0.5 * other and not symmetric:
        warn(
            f"{where}: the {counts.assumed} were taken as the participants, though neither the "
            "file nor reciprocity makes that certain; set participant to 'rows' or 'columns'"
        )


def _misfits(counts: Counts, people: _Population, ages: tuple[float, float]) -> list[float]:
    """How far N_i C_ij is from N_j C_ji, as read and transposed; nothing if that is not known."""
    row_edges, rows = cut("", counts.participant_edges, ages)
    column_edges, columns = cut("", counts.contact_edges, ages)
    values = counts.values[rows, columns]
    if np.isnan(values).any() or not np.array_equal(row_edges, column_edges):
        return []
    sizes = people.in_bands(counts.contact_edges[columns.start : columns.stop + 1])[:, None]
    totals = (sizes * values, sizes * values.T)
    return [float(np.abs(one - one.T).sum() / (2 * one.sum())) for one in totals]
