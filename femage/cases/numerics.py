"""The ``[numerics]`` section."""

from collections.abc import Mapping
from typing import Any

from skfem import Element

import femage
from femage import checks
from femage.cases.building import build, without
from femage.results.elements import named_element
from femage.scheme_names import SCHEMES

TIME_OPTIONS = ("tol_at", "stepper", "step_tol", "dt", "max_dt")


def as_table(given: Any) -> Any:
    """A scheme's short forms, its name or its cells, written out."""
    if isinstance(given, str):
        return {"scheme": given}
    return {"cells": given} if isinstance(given, int | float | list) else given


def read_numerics(section: Mapping[str, Any], dimension: int = 1) -> dict[str, Any]:
    """The solver options that a ``[numerics]`` section gives."""
    options = dict(section)
    for field, classes in SCHEMES.items():
        if isinstance(table := as_table(options.get(field)), dict):
            if field == "opinion" and dimension == 2 and set(table) == {"cells"}:
                options[field] = table["cells"]  # the plane has its own default degree
                continue
            default = next(iter(classes))
            name = checks.one_of(f"{field}.scheme", table.get("scheme", default), classes)
            scheme = getattr(femage, classes[name])
            if not isinstance(table.get("element"), Element | None):  # a saved result has it built
                table = {**table, "element": named_element(table["element"])}
            options[field] = build(f"{field} ({name})", scheme, without(table, "scheme"))
    return options
