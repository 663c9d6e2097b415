"""Writing files so that a crash or a full disk leaves the old ones as they were."""

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

from femage.errors import InputError


def require_absent(paths: Iterable[Path]) -> None:
    """Refuse to write where something is already."""
    for path in paths:
        if os.path.lexists(path):
            raise InputError(
                f"{path} exists; choose another place, or replace it with --force (force=True)"
            )


@contextlib.contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Let errors of the system name ``path``; that of a full disk names no file by itself."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to. The file becomes ``path`` once it is complete and on disk."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".draft-{secrets.token_hex(4)}{path.suffix}")
    try:
        with naming_file(path):
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def files_in(folder: Path) -> list[Path]:
    """All files under ``folder``, relative to it."""
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def move(names: Iterable[Path], source: Path, target: Path) -> None:
    """Move the files with these relative ``names`` from one folder to another on the same disk."""
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).replace(target / name)


def remove(names: Iterable[str | Path], folder: Path) -> None:
    """Remove those of the named files that lie in ``folder``, and subfolders that this empties."""
    folder = folder.resolve()
    for name in names:
        path = folder / name
        if path.parent.resolve().is_relative_to(folder) and path.is_file():
            path.unlink()
            if path.parent.resolve() != folder:
                with contextlib.suppress(OSError):
                    path.parent.rmdir()
