"""The sections ``[behaviour]`` and ``[sweep]`` of a case."""

import reprlib
from typing import Any

import numpy as np

from femage import checks, limits
from femage.cases.building import without
from femage.cases.case import Case
from femage.errors import InputError
from femage.polynomials.arrays import Array

_SYNTAX = "write NAME=FIRST:LAST:COUNT or NAME=VALUE,VALUE,..., as in ageing_rate=0.02:0.1:5"


def behaviour_options(case: Case) -> dict[str, Any]:
    """The arguments for :func:`behaviour`. The frames of ``[run]`` are for pictures, not for it."""
    return without(case.evolve_options(), "frames", "times") | case.section("behaviour")


def read_grid(case: Case) -> dict[str | tuple[str, ...], Array]:
    """The grid of ``vary``: a text for each axis, in which spaces part its parameters."""
    if case.classical:
        raise InputError("classical = true will not do here; leave it out, and set ageing_rate = 0")
    texts = case.section("sweep").get("vary")
    texts = [texts] if isinstance(texts, str) else texts
    if not texts:
        rate = case.model.ageing_rate or 0.05
        raise InputError(
            f"nothing is varied; add --vary ageing_rate={rate / 2:g}:{2 * rate:g}:4 for four "
            "values of it, or any NAME=FIRST:LAST:COUNT or NAME=VALUE,VALUE,... there or as vary "
            "under [sweep]"
        )
    if not isinstance(texts, list) or not all(isinstance(t, str) and t.strip() for t in texts):
        raise InputError(f"vary = {reprlib.repr(texts)} is not a list of texts; {_SYNTAX}")
    grid: dict[str | tuple[str, ...], Array] = {}
    for text in texts:
        names, columns = zip(*map(_parameter, text.split()), strict=True)
        if names in grid:
            raise InputError(f"{reprlib.repr(names[0])} is varied twice; give it once")
        if len({column.size for column in columns}) > 1:
            raise InputError(
                f"vary = {reprlib.repr(text)}: parameters that move together need as many values "
                "each; for a grid of all pairs, give each its own --vary"
            )
        grid[names] = np.column_stack(columns)
    return grid


def _parameter(text: str) -> tuple[str, Array]:
    name, _, given = text.partition("=")
    try:
        if ":" not in given:
            return name, np.array([float(value) for value in given.split(",")])
        low, high, steps = given.split(":")
        first, last, count = float(low), float(high), int(steps)
    except ValueError:
        raise InputError(f"vary = {reprlib.repr(text)} is unclear; {_SYNTAX}") from None
    checks.whole(f"the count of {name}", count, least=2, most=limits.MAX_POINTS)
    values = np.linspace(checks.finite(name, first), checks.finite(name, last), count)
    # Rounded, so that a dataset can be asked for 0.07 and need not be asked for 0.06999999999.
    return name, np.array([float(f"{value:.13g}") for value in values])
