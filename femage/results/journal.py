"""The journal of a sweep: a line of JSON for each finished point, so that a kill loses none."""

import dataclasses
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from femage.analysis.long_time.sweep_result import Point
from femage.errors import FemageError, InputError
from femage.model.model import Model
from femage.results.fingerprint import fingerprint

_FORMAT = {"format": "femage sweep journal", "version": 1}
_TEXTS = ("kind", "reason", "warnings")


class Journal:
    """A file in which :func:`sweep` saves each point as it finishes, and from which it resumes.

    The grid may change between sweeps. Another model or other options are refused.

    So a map can be extended or refined without solving its old points again. Python functions are
    compared by their values at 4,000 points.

    Args:
        path: The file. It is made if it is missing, and never overwritten.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def resume(self, model: Model, settings: Mapping[str, Any]) -> list[Point]:
        """The points saved so far for this model and these settings."""
        prints = fingerprint(model, settings)
        try:
            content = self.path.read_bytes() if self.path.exists() else b""
        except OSError as error:
            raise InputError(f"journal {self.path} cannot be read: {error.strerror}") from None
        if not content:
            self._append({**_FORMAT, "fingerprint": prints})
            return []
        first, *lines = content.splitlines()
        self._require_same(_parsed(first), prints)
        if not content.endswith(b"\n"):
            self._write(b"\n")  # a kill or a full disk cut the last line short
        # A line that is damaged costs no more than solving its point again.
        return [point for line in lines if (point := _point(_parsed(line)))]

    def record(self, point: Point) -> None:
        """Save one more point. It is on the disk when this returns."""
        self._append(dataclasses.asdict(point))

    def _require_same(self, header: dict[str, Any], prints: dict[str, str]) -> None:
        saved = header.pop("fingerprint", None)
        if header != _FORMAT or not isinstance(saved, dict):
            raise InputError(
                f"{self.path} is not a sweep journal that this version reads; give another path"
            )
        if changed := sorted(
            name for name in saved | prints if saved.get(name) != prints.get(name)
        ):
            raise InputError(
                f"{self.path} is the journal of a sweep that differs in {', '.join(changed)}; "
                "resume with the same model and options, or start afresh elsewhere"
            )

    def _append(self, entry: dict[str, Any]) -> None:
        self._write(json.dumps(entry).encode() + b"\n")

    def _write(self, content: bytes) -> None:
        try:
            with self.path.open("ab") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise FemageError(
                f"journal {self.path} cannot be written: {error.strerror}; mend that and resume"
            ) from None


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _point(entry: dict[str, Any]) -> Point | None:
    names = {field.name for field in dataclasses.fields(Point)}
    if set(entry) | {"growth_rate"} != names:  # which the first release did not write
        return None
    values = entry.pop("values")
    sound = isinstance(values, list) and all(isinstance(value, float) for value in values)
    for name, value in entry.items():
        sound &= isinstance(value, str if name in _TEXTS else int | float | None)
    return Point(tuple(values), **entry) if sound else None
