"""The sections that a case may have, and their keys.

A value is checked by the function that it is passed to, under the same name.
"""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from femage import checks
from femage.errors import InputError

SECTIONS: dict[str, tuple[str, ...]] = {
    "model": (
        *("interaction", "ageing_rate", "noise", "newborn", "initial", "age_kernel"),
        *("death_rate", "age_profile", "ages", "opinions", "boundary"),
        *("force", "inheritance", "parameters"),
    ),
    "parameters": (),  # its keys are the user's own
    "survey": (
        *("file", "opinion", "age", "weight", "missing", "categories", "ordinal"),
        *("select", "sheet", "decimal", "survey_year", "labels", "lines", "time", "origin"),
    ),
    "numerics": (
        *("opinion", "age", "linear_solver", "tol", "max_unknowns"),
        *("tol_at", "stepper", "step_tol", "dt", "max_dt"),
    ),
    "run": ("t_end", "frames", "times", "start", "events", "classical"),
    "steady": ("guess", "method", "residual_tol", "max_iterations"),
    "converge": ("refine", "levels", "ratio", "exact", "manufactured", "source"),
    "behaviour": ("stop_early", "cross_check", "frames"),
    "sweep": ("vary",),
    "states": ("starts", "guesses", "seed", "stability"),
    "stability": ("count",),
    "continue": (
        *("parameter", "to", "back_to", "stability", "switch", "orbits"),
        *("max_step", "max_points"),
    ),
    "fit": (
        *("parameters", "starts", "confidence", "bands"),
        *("forecast", "holdout", "baselines_from", "bandwidth"),
    ),
    "validate": ("n", "members", "dt", "seed", "t_end", "bands", "particle_model"),
    "particles": ("n", "dt", "seed", "member", "t_end", "frames", "times"),
}
#: The keys of the tables inside ``[model]``.
INNER_KEYS = {
    "interaction": ("r1", "r2", "ramp", "value"),
    "inheritance": ("share", "spread", "parents"),
}


def check_sections(settings: Mapping[str, Any]) -> None:
    """Refuse unknown sections and keys."""
    for name, section in settings.items():
        if name == "description" and isinstance(section, str):
            continue
        if name not in SECTIONS:
            remedy = _home(name) or checks.suggestion(name, SECTIONS)
            raise InputError(f"{reprlib.repr(name)} is no section of a case; {remedy}")
        if not isinstance(section, dict):
            raise InputError(f"{name} = {reprlib.repr(section)} will not do; write [{name}]")
        for key in section if name != "parameters" else ():
            if key not in SECTIONS[name]:
                remedy = _home(key) or checks.suggestion(key, SECTIONS[name])
                raise InputError(f"[{name}] has no key {reprlib.repr(key)}; {remedy}")


def check_keys(
    field: str, table: Mapping[str, Any], known: Iterable[str], required: Iterable[str] = ()
) -> None:
    """Refuse a ``table`` that has an unknown key, or lacks a required one."""
    known = list(known)
    for key in table:
        if key not in known:
            remedy = checks.suggestion(key, known) if known else "leave it out"
            raise InputError(f"{field} has no key {reprlib.repr(key)}; {remedy}")
    for key in required:
        if key not in table:
            raise InputError(f"{field} lacks {key}; add {key} = ...")


def _home(key: str) -> str:
    if key == "parameters":
        return "give named numbers under [parameters], and those to be fitted under [fit]"
    homes = [f"[{name}]" for name, keys in SECTIONS.items() if key in keys]
    return f"put it under {' or '.join(homes)}" if homes else ""
