"""Finding and reading cases."""

import dataclasses
import datetime
import os
import reprlib
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from femage import checks
from femage.cases import builtin
from femage.cases.case import Case
from femage.cases.overrides import overridden
from femage.data.text import FilePath, read_text
from femage.errors import InputError
from femage.limits import require_within

MAX_CASE_BYTES = 1_000_000
_MAX_DEPTH = 8
_NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_case(
    source: FilePath, changes: Mapping[str, Any] | None = None, *, sections: Sequence[str] = ()
) -> Case:
    """Read a case, and check its keys and its model.

    A changed value that is no TOML and no number is taken as text. Setting ``frames`` drops
    ``times``, and the other way round. ``[model.parameters]`` is another name for ``[parameters]``,
    and a parameter that no formula uses brings a warning.

    With ``classical = true``, ageing, M, μ, inheritance and the age scheme play no part, and a
    force may not use t or a. Fits, sweeps and particles refuse it. The points of ``triangles`` are
    numbered from 0.

    Args:
        source: A TOML file, the name of a built-in case, or a saved result.
        changes: New values by key, as for ``--set``: ``{"noise": 0.02, "run.t_end": 5}``.
        sections: The sections in which a key without its section is looked for first.
    """
    case = unchecked_case(source, changes, sections)
    _ = case.model
    return case


def unchecked_case(
    source: FilePath, changes: Mapping[str, Any] | None, sections: Sequence[str]
) -> Case:
    """As :func:`read_case`, but no data file has been opened, and the model is not checked."""
    case = _find(source)
    for key, value in (changes or {}).items():
        _require_plain(key, value, key.count("."))
        case = dataclasses.replace(case, settings=overridden(case.settings, key, value, sections))
    return case


def _find(source: FilePath) -> Case:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"case = {reprlib.repr(source)} will not do; give a file or a name")
    path = Path(source)
    if source in builtin.NAMES and not path.is_file():
        return Case(str(source), tomllib.loads(builtin.text(str(source))))
    if not path.exists():
        remedy = "check the path" if path.suffix else checks.suggestion(source, builtin.NAMES)
        raise InputError(f"{source} is no file and no built-in case; {remedy}")
    if path.is_dir() or path.suffix == ".nc" or _is_netcdf(path):
        from femage.cases.recorded import recorded_case

        return recorded_case(path)
    require_within(f"bytes in {path}", path.stat().st_size, MAX_CASE_BYTES, "use data files")
    return Case(path.stem, _parse(path), str(path.absolute().parent))


def _is_netcdf(path: Path) -> bool:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(4) in _NETCDF_MARKS


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        try:
            settings = tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # text that is pasted from a page has no-break spaces
            settings = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}; write key = value, with text in "plain quotes", '
            "decimal points as in 0.5, and / in paths"
        ) from None
    _require_plain(str(path), settings)
    return settings


def _require_plain(key: str, value: Any, depth: int = 0) -> None:
    require_within(f"levels of nesting in {key:.40}", depth, _MAX_DEPTH, "see `femage cases`")
    if isinstance(value, datetime.date | datetime.time):
        raise InputError(f"{key} = {value} is a date or time; give a number, or text in quotes")
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else ((key, item) for item in value)
        for name, item in items:
            _require_plain(name, item, depth + 1)
