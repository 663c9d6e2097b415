"""Reading users' files, in whatever encoding they were saved."""

import codecs
import inspect
import os
import reprlib
import warnings
from pathlib import Path

from femage.errors import InputError
from femage.limits import require_within

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 300_000_000

# The UTF-32 marks come first, since one of them begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030"]


def warn(message: str) -> None:
    """Warn of a guess. The warning points at the user's line that called the reader."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def read_bytes(path: FilePath) -> bytes:
    """The content of a file. Every failure is an :class:`InputError`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"file = {reprlib.repr(path)} is not a path; give the name of a file")
    try:
        size = Path(path).stat().st_size
        require_within(f"bytes in {path}", size, MAX_FILE_BYTES, "save only the part you need")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path") from None


def read_text(path: FilePath) -> str:
    """The text of a file, as :func:`decode` gives it."""
    return decode(read_bytes(path), path)


def decode(content: bytes, path: FilePath) -> str:
    """``content`` as text, without a byte-order mark and with ``\\n`` at the end of each line.

    UTF-8, UTF-16 and UTF-32 are recognised. A legacy code page is guessed, with a warning.
    """
    encoding = _unicode_encoding(content) or _guess_code_page(content, path)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not valid {encoding} at byte {error.start}; save it again as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of Latin text.
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if abs(even - odd) > min(len(content), 4096) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(content: bytes, path: FilePath) -> str:
    if b"\0" in content:
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:100_000]
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    # A few accents fit many code pages equally well; then the commonest one is the best bet.
    best = matches.best()
    tied = {
        name
        for match in matches
        if best is not None and match.chaos <= best.chaos + 0.1
        for name in match.could_be_from_charset
    }
    words_are_foreign = sum(byte > 127 for byte in sample) > len(sample) / 3
    if best is not None and words_are_foreign:
        encoding = best.encoding
    else:
        encoding = next((name for name in _CODE_PAGES if name in tied), _CODE_PAGES[0])
    warn(
        f"{path} is not Unicode and was read as {encoding}; if letters come out wrong, save it "
        "as UTF-8"
    )
    return encoding
