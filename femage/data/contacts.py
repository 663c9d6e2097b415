"""Contact matrices, read as an age kernel M(a, b)."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femage import checks
from femage.data.labels import cut
from femage.data.matrix import read_counts
from femage.data.pyramid import people_by_age
from femage.data.table import Column, Selection, read_table
from femage.data.text import FilePath
from femage.errors import InputError
from femage.model.functions import Given, UserFunction
from femage.model.tables import Bands, BandTable, Curve
from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import adapted_panels, composite

SCALES = ("mean", "contacts")
_POPULATION_OPTIONS = ("file", "age", "count", "select", "sheet", "decimal")


def read_contacts(
    path: FilePath,
    *,
    ages: tuple[float, float],
    population: FilePath | Mapping[str, Any] | Given,
    participant: Column | None = None,
    contact: Column | None = None,
    count: Column | None = None,
    bands: Sequence[float] | Sequence[str] | None = None,
    scale: str = "mean",
    select: Selection | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> BandTable:
    """Read mean contacts C as an age kernel M(a, b), with the participant as the listener a.

    M_ij = C_ij / n_j, where n_j is the size of band j over that of the population in ``ages``.

    Args:
        path: A CSV, TSV, whitespace or xlsx file: a matrix, or a row for each pair of ages.
        ages: The model's range of ages.
        population: The people who were there to be met: a pyramid's file, a mapping with
            ``file`` and options of :func:`read_pyramid`, a table, or any function of age.
        participant: ``"rows"`` (the default) or ``"columns"``; in a long table, the column with
            the participant's age. Columns are given by name, or by number from 1.
        contact: In a long table, the column with the contact's age.
        count: In a long table, the column with the mean number of contacts.
        bands: For a file without labels: the lower ends of the bands (the last is then open),
            all their edges, or their labels.
        scale: ``"mean"`` makes the mean of M over pairs of people 1. ``"contacts"`` keeps the
            file's units, so that ∫ M(a, b) π(b) db is the number of contacts at age a.
        select: Columns with the values that pick one matrix, such as ``{"country": "GBR"}``.
        sheet: The sheet of a workbook, by name or by number from 1.
        decimal: ``"."`` or ``","``, where the file does not show which is the decimal mark.
    """
    ages = checks.interval("ages", ages)
    checks.one_of("scale", scale, SCALES)
    table = read_table(path, sheet, decimal).select(select)
    counts = read_counts(table, participant, contact, count, bands)
    row_edges, rows = cut(table.name, counts.participant_edges, ages)
    column_edges, columns = cut(table.name, counts.contact_edges, ages)
    values = counts.values[rows, columns]
    _require_counts(table.name, values, row_edges, column_edges)
    people = _Population(population, ages)
    sizes = people.in_bands(counts.contact_edges[columns.start : columns.stop + 1])
    if not sizes.all():
        raise InputError(
            f"population has no one in the band from age {column_edges[sizes.argmin()]:g}, so "
            "contacts with it cannot be divided by its size; narrow the ages"
        )
    listeners, speakers = people.in_bands(row_edges), people.in_bands(column_edges)
    if np.array_equal(row_edges, column_edges):
        _check_reciprocity(table.name, values, sizes)
    kernel = values * speakers.sum() / sizes
    if scale == "mean":
        kernel /= listeners @ kernel @ speakers / speakers.sum() ** 2
    return BandTable(row_edges, kernel, column_edges)


class _Population:
    """People per year of age, on the widest range on which they are known."""

    def __init__(self, given: Any, ages: tuple[float, float]) -> None:
        if given is None:
            raise InputError("population is not given; give a pyramid's file or a function of age")
        if isinstance(given, str | os.PathLike):
            given = {"file": given}
        if isinstance(given, Mapping):
            given = _read_population(given, ages)
        self._density = UserFunction.of("population", given, "a")
        self._span = ages
        if isinstance(given, Bands | Curve):
            ends = self._density.breakpoints("a")
            cut("population", ends, ages)
            self._span = ends[0], ends[-1]

    def in_bands(self, edges: Array) -> Array:
        """The size of each band. One that is known only in part is taken to go on as densely."""
        known = np.clip(edges, *self._span)
        breaks = np.concatenate([known, self._density.breakpoints("a")])
        nodes, weights = composite(adapted_panels(self._density, (known[0], known[-1]), breaks))
        sizes = np.histogram(nodes, known, weights=self._density(nodes) * weights)[0]
        widths = np.diff(np.where(np.isinf(edges), known, edges))
        return sizes * widths / np.diff(known)


def _read_population(options: Mapping[str, Any], ages: tuple[float, float]) -> Bands:
    for name in options:
        checks.one_of("option of population", name, _POPULATION_OPTIONS)
    if "file" not in options:
        raise InputError("population has no file; give the name of a pyramid's file")
    _, age, count, select, sheet, decimal = map(options.get, _POPULATION_OPTIONS)
    table = read_table(options["file"], sheet, decimal, age).select(select)
    return people_by_age(table, ages, age, count)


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


def _check_reciprocity(where: str, values: Array, sizes: Array) -> None:
    """Band i has as many contacts with j in all as j has with i: N_i C_ij = N_j C_ji."""

    def misfit(counts: Array) -> float:
        totals = sizes[:, None] * counts
        return float(np.abs(totals - totals.T).sum() / (2 * totals.sum()))

    stated, other = misfit(values), misfit(values.T)
    # The margins keep sampling noise and rounding from raising an alarm.
    if other < 0.8 * stated - 0.002:
        warnings.warn(
            f"{where}: reciprocity suggests that the participant is on the other axis (misfit "
            f"{stated:.3f} as read, {other:.3f} transposed); check participant, and that "
            "population is the one surveyed",
            stacklevel=3,
        )
