"""Taking an output folder for one command, before it does any work.

The folder is locked and a trial file is written, so one that is in use or cannot be written is
refused at once. Commands that start together without ``-o`` get a folder each. On a disk that has
no locks, femage warns and goes on.
"""

import contextlib
import itertools
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from femage.cli.folder import UNFINISHED, numbered
from femage.errors import InputError

_LOCK, _TRIAL = "lock", "trial.nc"


@contextlib.contextmanager
def claimed(folder: Path, *, numbering: bool = False) -> Iterator[Path]:
    """``folder``, made, locked, and shown to take files. What was made and stays empty is removed.

    With ``numbering`` it is the first of FOLDER, FOLDER-2, ... that does not exist.
    """
    with contextlib.ExitStack() as undo:
        try:
            folder = _made_anew(folder, undo) if numbering else folder
            unfinished = folder / UNFINISHED
            if unfinished.is_symlink():
                raise InputError(f"{unfinished} is a link, which femage did not make; move it")
            _make(folder, undo)
            unfinished.mkdir(exist_ok=True)
            undo.callback(_remove_if_empty, unfinished)
            undo.enter_context(_locked(folder))
            _try_writing(folder)
        except OSError as error:
            raise InputError(
                f"{folder} is no folder that you can write to ({error.strerror}); give another "
                "with -o"
            ) from None
        yield folder


def _make(folder: Path, undo: contextlib.ExitStack) -> None:
    for one in (*reversed(folder.parents), folder):
        if not os.path.lexists(one):
            undo.callback(_remove_if_empty, one)
    folder.mkdir(parents=True, exist_ok=True)


def _made_anew(first: Path, undo: contextlib.ExitStack) -> Path:
    _make(first.parent, undo)
    folders = (numbered(first, number) for number in itertools.count(1))
    while True:
        with contextlib.suppress(FileExistsError):  # of two that try at once, one succeeds
            (folder := next(folders)).mkdir(parents=True)
            undo.callback(_remove_if_empty, folder)
            return folder


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    import filelock

    path = folder / UNFINISHED / _LOCK
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another femage is writing to {folder}; wait, or give another folder with -o"
        ) from None
    except (OSError, NotImplementedError):  # some network disks have no locks
        path.touch()  # which fails, if the trouble is that nothing can be written
        warnings.warn(f"{folder} cannot be locked; give it to one command at a time", stacklevel=1)
    try:
        yield
    finally:
        # Once it is released, the file may be another's lock, which Windows alone would protect.
        _unlink(path)
        lock.release()
        if os.name == "nt":  # there an open file cannot be removed
            _unlink(path)


def _unlink(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _try_writing(folder: Path) -> None:
    """Rights alone do not tell: a disk may be full, or a name too long."""
    from femage.results import netcdf

    trial = folder / UNFINISHED / _TRIAL
    try:
        trial.write_bytes(bytes(4096))  # the system's errors say more than the library's
        with netcdf.writing(trial):
            pass
        with tempfile.TemporaryFile(dir=folder):
            pass
    finally:
        _unlink(trial)
