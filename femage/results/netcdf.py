"""Opening NetCDF files, from any thread and under any name.

The NetCDF library writes them, one thread at a time. It does not read them: it is not safe in
threads, and shares the state of a file with xarray, beyond the reach of any lock of ours. h5py is
safe, and reads through a Python file, which takes any name and no lock.
"""

import contextlib
import errno
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4

from femage.errors import InputError

if TYPE_CHECKING:
    import h5py

CACHE_BYTES = 3_000_000
#: The one compression that every reader has. Higher levels gain 1% on these numbers.
LOSSLESS: dict[str, Any] = {"compression": "zlib", "complevel": 1, "shuffle": True}
_DAMAGE = OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError, OverflowError
_WRITING = threading.RLock()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[netCDF4.Dataset]:
    """A new file. If it cannot be written, the error is an ``OSError``."""
    with _WRITING, _under_plain_name(path) as name:
        try:
            with netCDF4.Dataset(name, "w") as dataset:
                yield dataset
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            folder = Path(name).parent
            free = shutil.disk_usage(folder).free / 1e6
            reason = f"{error}; the disk of {folder} ({free:,.0f} MB free) or a quota may be full"
            raise OSError(errno.EIO, reason) from None


@contextlib.contextmanager
def reading(path: Path) -> Iterator["h5py.File"]:
    """The open file. Whatever goes wrong while it is read becomes an :class:`InputError`."""
    import h5py  # after netCDF4, some of whose wheels fail if they come second

    try:
        if not path.is_file():
            raise InputError("there is no such file; check the path")
        with path.open("rb") as raw, h5py.File(raw, "r", rdcc_nbytes=CACHE_BYTES) as file:
            yield file
    except InputError as error:
        raise InputError(f"{path} cannot be loaded: {error}") from None
    except _DAMAGE as error:
        # An address in a damaged file can make for an invalid seek.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise InputError(
                f"{path} cannot be read ({error.strerror}); check its rights and its disk, or "
                "close the program that holds it"
            ) from None
        raise InputError(
            f"{path} is cut short, damaged, or no result of femage ({error}); copy it anew, or "
            "run its case again"
        ) from None


@contextlib.contextmanager
def _under_plain_name(path: Path) -> Iterator[str]:
    """``path``, or if the library would misread that, a temporary file that then moves there."""
    name = os.path.join(os.curdir, path)  # which cannot be taken for the address of a server
    if _is_plain(name):
        yield name
        return
    with tempfile.TemporaryDirectory(prefix="femage-") as folder:
        if not _is_plain(name := os.path.join(folder, "draft.nc")):
            raise InputError(
                f"the NetCDF library can write neither in {path.parent} nor in {folder}; choose a "
                "folder whose name is plain ASCII, or set TMPDIR to one"
            )
        yield name
        shutil.copyfile(name, path)


def _is_plain(name: str) -> bool:
    return name.isascii() if os.name == "nt" else name.isprintable() and "\\" not in name
