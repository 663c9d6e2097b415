"""Reading mesh files with meshio, which trusts them to be tidy and whole.

It takes Gmsh 2.2 and 4.1 as text or binary, and most of meshio's other formats, but not ``.node``,
``.ele`` or ``.wkt``. Text may have any line ends and a byte-order mark. If a mesh has both
triangles and quadrilaterals, the quadrilaterals are cut in two.
"""

import codecs
import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

from femage import limits
from femage.errors import InputError

_READ_PAST_THE_END = {
    ".msh": "ansys",
    **dict.fromkeys((".dat", ".tec"), "tecplot"),
    **dict.fromkeys((".bdf", ".fem", ".nas"), "nastran"),
    ".mdpa": "mdpa",
    ".off": "off",
    ".ply": "ply",
}
_READ_AS_TEXT = ("tecplot", "nastran", "off")
# They are not needed, and meshio fails on a file in which only some cells are in a group.
_GMSH_GROUPS = re.compile(
    rb"^\$(PhysicalNames|Entities)\s.*?\$End\1\s*?\n", re.DOTALL | re.MULTILINE
)


def read_mesh(name: str, path: Path) -> Any:
    """What meshio makes of the file. Errors begin with ``name``."""
    if not path.is_file():
        raise InputError(f"{name} is not a file; give the path of a mesh, or a range of opinions")
    size = path.stat().st_size
    limits.require_within(f"{name}: bytes", size, limits.MAX_MESH_BYTES, "coarsen it")
    said = io.StringIO()
    try:
        # meshio prints its complaints, and then exits.
        with (
            contextlib.redirect_stdout(said),
            contextlib.redirect_stderr(said),
            warnings.catch_warnings(action="ignore"),
            tempfile.TemporaryDirectory(prefix="femage-") as folder,
        ):
            return _through_meshio(path, Path(folder, path.name))
    except (Exception, SystemExit) as error:
        reason = " ".join((said.getvalue() or str(error) or type(error).__name__).split())
        raise InputError(
            f"{name} cannot be read as a mesh ({reason[:200]!r}); give a whole, undamaged file "
            "that meshio reads, such as Gmsh's .msh or a .vtu"
        ) from None


def _through_meshio(path: Path, copy: Path) -> Any:
    """Read ``path``, or a tidied ``copy``. meshio may take a part of a file for the whole."""
    import meshio

    original, ending = path.read_bytes(), path.suffix.lower()
    if not (content := _as_ascii(original)).strip():
        raise ValueError("it is empty")
    if ending in (".node", ".ele", ".wkt"):  # meshio may never return from them
        raise ValueError(f"the format {ending} is not supported")
    if is_gmsh := b"$MeshFormat" in content[:4096]:
        if b"$EndElements" not in content:
            raise ValueError("it lacks $EndElements, so it is cut short or has no cells")
        content = _GMSH_GROUPS.sub(b"", content)
    if content != original:
        (path := copy).write_bytes(content)
    if ending in _READ_PAST_THE_END and not is_gmsh:
        kind = _READ_PAST_THE_END[ending]
        with _Finite(io.FileIO(path)) as file:
            return meshio.read(io.TextIOWrapper(file) if kind in _READ_AS_TEXT else file, kind)
    found = meshio.read(path, "gmsh" if is_gmsh else None)
    promised = re.search(rb"^CELL_TYPES +(\d+)", content, re.MULTILINE)
    if promised and int(promised[1]) > sum(map(len, found.cells)):
        raise ValueError("it has fewer cells than it says, so it is cut short")
    return found


class _Finite(io.BufferedReader):
    """A file that stops a reader which keeps on waiting for more at its end."""

    _misses = 0

    def _counted(self, data: bytes) -> bytes:
        self._misses += not data
        if self._misses > 100:
            raise EOFError("it is cut short, or of another format than its ending says")
        return data

    def read(self, size: int | None = -1) -> bytes:
        return self._counted(super().read(size))

    def read1(self, size: int = -1) -> bytes:
        return self._counted(super().read1(size))

    def readline(self, size: int | None = -1) -> bytes:
        return self._counted(super().readline(size))


def _as_ascii(content: bytes) -> bytes:
    """A text file as meshio needs it. Only names and comments, which are not used, lose letters."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16")
    elif b"\0" not in content:
        text = content.decode("utf-8-sig", "replace")
    else:
        return content
    if text.startswith("<"):  # XML declares its encoding, and may name a file beside it
        return content
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").encode("ascii", "replace")
