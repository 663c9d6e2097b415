"""Which output folder a command takes, and what is in it already."""

import argparse
import contextlib
import dataclasses
import glob
import itertools
import json
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femage.errors import InputError

if TYPE_CHECKING:
    from femage.cases.case import Case

UNFINISHED = "femage-unfinished"
REQUEST, CASE, WORK, NEW = "request", "case.nc", "work", "new"  # what is in that subfolder
RESULT, PICTURE, INDEX, SUMMARY = "solution.nc", "overview.png", "solution.pvd", "summary.json"
SERIES = "solution/solution_00000.vtu"  # the first file that INDEX lists
VOLUME, VOLUMES = "solution_volume.pvd", "solution_volume/solution_volume_00000.vtu"


class NothingToResume(Exception):
    """``--resume`` was given for a request that has been finished."""


def numbered(first: Path, number: int) -> Path:
    """FIRST, FIRST-2, FIRST-3, ..."""
    return first if number == 1 else first.with_name(f"{first.name}-{number}")


def default_folder(command: str, case: "Case") -> Path:
    """The first of the folders that are taken without ``-o``."""
    stem = Path(case.name).name.lstrip(".") or "case"
    return Path("out", stem if command == "run" else f"{stem}-{command}")


def _all_numbered(first: Path) -> list[Path]:
    others = first.parent.glob(f"{glob.escape(first.name)}-*")
    return [first, *sorted(one for one in others if one.name[len(first.name) + 1 :].isdigit())]


def begun_case(arguments: argparse.Namespace, case: "Case") -> "Case | None":
    """``case`` with the data that it had when this command was given before, if it was."""
    from femage.results.results import load_part

    first = default_folder(arguments.command, case)
    folders = [Path(arguments.output)] if arguments.output else _all_numbered(first)
    for name, folder in itertools.product((Path(UNFINISHED, CASE), Path(RESULT)), folders):
        with contextlib.suppress(InputError):
            if (kept := load_part(folder / name, "case")) and kept.text == case.text:
                return dataclasses.replace(case, data=kept.data)
    return None


def folder_to_resume(first: Path, request: str) -> Path | None:
    """The one of FIRST, FIRST-2, ... that holds this ``request``, unfinished or else finished."""
    folders = _all_numbered(first)
    unfinished = (one for one in folders if begun_request(one) == request)
    finished = (one for one in folders if read_summary(one).get("request") == request)
    found = next(itertools.chain(unfinished, finished), None)
    if not found and (other := next(filter(holds_work, folders), None)):
        warnings.warn(
            f"the unfinished work in {other} is for another case, other options or another "
            "version; it stays as it is, and this command starts anew",
            stacklevel=1,
        )
    return found


def begun_request(folder: Path) -> str | None:
    """The fingerprint of the command that was begun in ``folder`` and has not finished."""
    with contextlib.suppress(OSError, ValueError):
        return (folder / UNFINISHED / REQUEST).read_text(encoding="ascii")
    return None


def holds_work(folder: Path) -> bool:
    """Whether an unfinished command has left something in ``folder`` that is worth keeping."""
    unfinished = folder / UNFINISHED
    return begun_request(folder) is not None and (
        any((unfinished / WORK).glob("*")) or (unfinished / NEW / RESULT).exists()
    )


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary that femage left in ``folder``; empty if there is none."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if "femage" in summary["versions"] and isinstance(summary["files"], list):
            return dict(summary)
    return {}


def own_files(folder: Path) -> list[str]:
    """The names in ``folder`` that are femage's: those of its summary and its usual files."""
    from femage.results.results import load_part
    from femage.results.vtk import series_files

    usual = [RESULT, PICTURE, INDEX, *series_files(folder / INDEX)]
    if volumes := series_files(folder / VOLUME):
        usual += [VOLUME, *volumes]
    if summary := read_summary(folder):
        return [*map(str, summary["files"]), *usual]
    with contextlib.suppress(InputError):
        load_part(folder / RESULT, "model")
        return usual
    return []


def require_own(folder: Path, names: list[str]) -> None:
    """Refuse to write ``names`` over files that femage did not write, or where it cannot."""
    for subfolder in {(folder / name).parent for name in names}:
        usable = subfolder.is_dir() and os.access(subfolder, os.W_OK | os.X_OK)
        if os.path.lexists(subfolder) and not usable:
            raise InputError(
                f"{subfolder} is no folder that you can write to; move it, or give another folder "
                "with -o"
            )
    present = [name for name in names if os.path.lexists(folder / name)]
    own = set(own_files(folder)) if present else set()
    for name in present:
        if name not in own or (folder / name).is_dir():
            raise InputError(
                f"{folder / name} is in the way, and not femage's to replace; move it, or give "
                "another folder with -o"
            )
