"""Which output folder a command takes, and what is in it already."""

import contextlib
import itertools
import json
import os
from pathlib import Path
from typing import Any

from femage.errors import InputError

UNFINISHED = "femage-unfinished"
RESULT, PICTURE, INDEX, SUMMARY = "solution.nc", "overview.png", "solution.pvd", "summary.json"


class NothingToResume(Exception):
    """``--resume`` was given for a request that has been finished."""


def default_folder(stem: str, force: bool, resume: bool) -> Path:
    """The first free one of out/STEM, out/STEM-2, ...; or the one to replace or to resume."""

    def numbered(number: int) -> Path:
        return Path("out", stem if number == 1 else f"{stem}-{number}")

    taken = list(itertools.takewhile(os.path.lexists, map(numbered, itertools.count(1))))
    if taken and resume:
        return next((one for one in reversed(taken) if (one / UNFINISHED).exists()), taken[-1])
    return numbered(1 if force else len(taken) + 1)


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to."""
    nearest = next(one for one in (folder, *folder.parents) if os.path.lexists(one))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest} is no folder that you can write to; give another with -o")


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
    if summary := read_summary(folder):
        return [*map(str, summary["files"]), *usual]
    with contextlib.suppress(InputError):
        load_part(folder / RESULT, "model")
        return usual
    return []


def require_own(folder: Path, names: list[str]) -> None:
    """Refuse to write ``names`` over files that femage did not write."""
    present = [name for name in names if os.path.lexists(folder / name)]
    own = set(own_files(folder)) if present else set()
    for name in present:
        if name not in own:
            raise InputError(
                f"{folder / name} is in the way, and not femage's to replace; move it, or give "
                "another folder with -o"
            )
