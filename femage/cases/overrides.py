"""Changing single values of a case, as ``--set key=value`` does."""

import contextlib
import reprlib
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from femage import checks
from femage.cases.numerics import as_table
from femage.cases.parameters import given_parameters, place_of_parameters
from femage.cases.sections import INNER_KEYS, SECTIONS
from femage.errors import InputError
from femage.scheme_names import SCHEMES

Path = tuple[str, ...]

_ALWAYS_READ = ("model", "numerics")
_INNER_KEYS = [
    *(("model", owner, key) for owner, keys in INNER_KEYS.items() for key in keys),
    *(("numerics", axis, key) for axis in ("opinion", "age") for key in ("degree", "cells")),
]
_KEYS = [
    (section, key)
    for section, keys in SECTIONS.items()
    for key in keys
    if (section, key) != ("model", "parameters")  # the bare word is the key of [fit]
]
_RIVALS = {"frames": "times", "times": "frames"}


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of ``key=value``. What is no TOML value and no number is text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {reprlib.repr(text)} will not do; write it as in noise=0.02")
    with contextlib.suppress(ValueError, RecursionError):
        (parsed,) = tomllib.loads(f"value = {value}").values()
        return key, parsed
    with contextlib.suppress(ValueError):
        return key, float(value)
    return key, value


def overridden(
    settings: Mapping[str, Any], key: str, value: Any, sections: Sequence[str] = ()
) -> dict[str, Any]:
    """A copy of ``settings`` with one value changed.

    Args:
        settings: The sections of a case.
        key: A dotted key, of which the front may be left out.
        value: The new value.
        sections: Those that will be read. An earlier one wins a key that several of them have.
    """
    first, *rest = key.split(".")
    if first == "parameters" and rest:  # a parameter has a number, and a fitted one a range
        front = ("fit", first) if isinstance(value, list | tuple) else place_of_parameters(settings)
    else:
        front = (first,) if first in SECTIONS and rest else _locate(first, settings, sections)
    if sections and front[0] not in (*sections, *_ALWAYS_READ, "survey", "parameters"):
        warnings.warn(f"{key} is in [{front[0]}], which this command may not read", stacklevel=2)
    path = (*front, *rest)
    if path[1] in ("initial", "age_profile") and "start" in settings.get("run", {}):
        warnings.warn(f"{key} does not change where this run starts: at run.start", stacklevel=2)
    return _assigned(settings, path, value)


def _locate(name: str, settings: Mapping[str, Any], sections: Sequence[str]) -> Path:
    direct, parameters = _KEYS, given_parameters(settings)
    given = [path for path in _paths(settings) if path != ("model", "parameters")]
    inner = [path for path in (*_INNER_KEYS, *given) if len(path) > 2]
    ranks: list[Sequence[Path]] = [
        *([path for path in direct if path[0] == section] for section in sections),
        [path for path in direct if path[0] in _ALWAYS_READ],
        [path for path in inner if path[0] in (*sections, *_ALWAYS_READ)],
        [path for path in given if len(path) > 1],
        [path for path in direct if path[0] in settings],
        direct,
    ]
    if name in parameters:  # no key gives way to it in silence
        ranks = [[(*place_of_parameters(settings), name), *direct, *_INNER_KEYS]]
    for rank in ranks:
        found = sorted({path for path in rank if path[-1] == name})
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{name} is ambiguous; write {' or '.join(map('.'.join, found))}")
    names = dict.fromkeys([*(path[-1] for path in (*direct, *inner)), *parameters, *SECTIONS])
    names.pop(name, None)
    raise InputError(f"{reprlib.repr(name)} is no key of a case; {checks.suggestion(name, names)}")


def _paths(table: Mapping[str, Any], front: Path = ()) -> Iterator[Path]:
    for key, value in table.items():
        yield (*front, key)
        if isinstance(value, dict):
            yield from _paths(value, (*front, key))


def _assigned(table: Mapping[str, Any], path: Path, value: Any, depth: int = 0) -> dict[str, Any]:
    key, changed = path[depth], dict(table)
    if depth == len(path) - 1:
        if "parameters" not in path:
            changed.pop(_RIVALS.get(key, ""), None)
        return changed | {key: value}
    inner = table.get(key, {})
    if path[:depth] == ("numerics",) and key in SCHEMES:
        inner = as_table(inner)
    if not isinstance(inner, dict):
        raise InputError(
            f"{'.'.join(path)} cannot be set, as {key} = {reprlib.repr(inner)} is no table; "
            f"set {key} as a whole"
        )
    return changed | {key: _assigned(inner, path, value, depth + 1)}
