"""Telling a file's format from its content, and unpacking it.

Text may be parted by commas, semicolons, tabs, bars or spaces, or be Eurostat's TSV. UTF-8, UTF-16
and UTF-32 are recognised, and a legacy code page is guessed, with a warning. The limit on a file's
size also holds for what an archive or a workbook unpacks to.
"""

import gzip
import io
import re
import zipfile
from typing import IO, TYPE_CHECKING, TypeAlias

from femage import checks
from femage.data.cells import listing
from femage.data.frames import frame_grid, is_frame, spss_grid, stata_grid
from femage.data.grid import Grid, text_grid
from femage.data.text import MAX_FILE_BYTES, FilePath, decode, read_bytes
from femage.data.workbook import workbook_grid
from femage.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "FilePath | DataFrame"

_ZIP, _GZIP = "xlsx workbook or zip archive", "gzip file"
_READABLE = {
    _ZIP: rb"PK(\x03\x04|\x05\x06)",
    _GZIP: rb"\x1f\x8b",
    "Stata file": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS file": rb"\$FL[23]",
}
_REFUSED = {
    "an old (xls) or encrypted Excel file": rb"\xd0\xcf\x11\xe0",
    "an OpenDocument (ods) file": rb"PK\x03\x04.{26}mimetype",
    "an R data (rds or RData) file": rb"RD[ABX][23]\n|[XB]\n\x00\x00\x00|A\n[23]\n\d{6}\n",
    "a SAS file": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*",
    "an SPSS portable (por) file": rb".{0,200}SPSS PORT FILE",
    "a Parquet file": rb"PAR1\x15",
    "an Arrow or Feather file": rb"ARROW1|FEA1\x00",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a NumPy file": rb"\x93NUMPY",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an SQLite database": rb"SQLite format",
    "a PDF file": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "a bzip2 (bz2) archive": rb"BZh\d1AY",
    "an xz archive": rb"\xfd7zXZ",
    "a Zstandard (zst) archive": rb"\x28\xb5\x2f\xfd",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar[\x00 ]",
    "a JSON file": rb"(\xef\xbb\xbf)?\s*(\{\s*\"|\[\s*[\[{\"])",
    "an HTML or XML file": rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype)|(?i:html|table))",
    "a PC-Axis (px) file": rb"(\xef\xbb\xbf)?(CHARSET|AXIS-VERSION)=",
    "a Git LFS pointer, and not the data": rb"version https://git-lfs",
}
_NOT_A_TABLE = re.compile(
    r"__MACOSX|/$|(^|/)\.|metadata|readme|codebook|\.(pdf|html?|docx?|do)$", re.I
)
_MOST_LAYERS = 3


def read_grid(source: Source, sheet: str | int | None) -> Grid:
    """The cells of a DataFrame or a file. ``sheet`` picks a sheet, or a file in an archive."""
    if is_frame(source):
        _refuse_sheet("a DataFrame", sheet)
        return frame_grid(source)
    return _read(str(source), read_bytes(source), sheet, _MOST_LAYERS)


def _read(name: str, content: bytes, sheet: str | int | None, layers: int) -> Grid:
    if refused := _kind(content, _REFUSED):
        remedy = "unpack it" if "archive" in refused else "save it as CSV or xlsx"
        raise InputError(
            f"{name} is {refused}, which femage does not read; {remedy}, or give a DataFrame"
        )
    kind = _kind(content, _READABLE)
    if kind not in (_ZIP, _GZIP):
        _refuse_sheet(name, sheet)
    elif not layers:
        raise InputError(f"{name} is an archive inside several others; unpack it")
    if kind is None:
        return text_grid(name, decode(content, name))
    try:
        if kind == _GZIP:
            content = _unpack(name, gzip.GzipFile(fileobj=io.BytesIO(content)))
        elif kind == _ZIP:
            archive = zipfile.ZipFile(io.BytesIO(content))
            if "[Content_Types].xml" in archive.namelist():
                _require_workbook(name, archive)
                return workbook_grid(name, content, sheet)
            member, sheet = _choose_member(name, archive.namelist(), sheet)
            name, content = f"{name}, file {member!r}", _unpack(name, archive.open(member))
        else:
            return (stata_grid if kind == "Stata file" else spss_grid)(name, content)
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in any of several libraries.
        raise InputError(
            f"{name} is not a readable {kind} ({error}); save it again, or as CSV"
        ) from None
    return _read(name, content, sheet, layers - 1)


def _kind(content: bytes, signatures: dict[str, bytes]) -> str | None:
    fitting = (kind for kind, start in signatures.items() if re.match(start, content, re.DOTALL))
    return next(fitting, None)


def _refuse_sheet(name: str, sheet: object) -> None:
    if sheet is not None:
        raise InputError(f"sheet = {sheet!r} is given but {name} is no workbook; leave it out")


def _require_small(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_FILE_BYTES:,} bytes; save only the "
            "part you need"
        )


def _unpack(name: str, packed: IO[bytes] | gzip.GzipFile) -> bytes:
    with packed:
        content = packed.read(MAX_FILE_BYTES + 1)
    _require_small(name, len(content))
    return content


def _require_workbook(name: str, archive: zipfile.ZipFile) -> None:
    for part, kind in (("word/document.xml", "Word"), ("xl/workbook.bin", "binary Excel (xlsb)")):
        if part in archive.namelist():
            raise InputError(f"{name} is a {kind} file; save the table as CSV or xlsx")
    _require_small(name, sum(member.file_size for member in archive.infolist()))


def _choose_member(
    name: str, members: list[str], sheet: str | int | None
) -> tuple[str, str | int | None]:
    """The file to read from a zip archive, and ``sheet`` if that is meant for this file."""
    tables = [member for member in members if not _NOT_A_TABLE.search(member)] or members
    for member in members if sheet is not None else []:
        if str(sheet).casefold() in (member.casefold(), member.rpartition("/")[2].casefold()):
            return member, None
    if len(tables) == 1:
        return tables[0], sheet
    if not tables:
        raise InputError(f"{name} is an empty zip archive; give a file that holds a table")
    if sheet is None or isinstance(sheet, str):
        raise InputError(
            f"{name} is a zip archive of several files; set sheet to one of {listing(tables, 40)}"
        )
    return tables[checks.whole("sheet", sheet, most=len(tables)) - 1], None
