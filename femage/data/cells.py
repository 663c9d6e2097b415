"""What one cell of a table holds: text, a number in some spelling, or nothing."""

import re
import unicodedata
from collections.abc import Iterable

# A workbook knows which of its cells are numbers; in a text file every cell is text.
Cell = str | float

DECIMAL_MARKS = (".", ",")

_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | {"’": "'", "\u200b": None, "\ufeff": None})
_MISSING = re.compile(r"|na|n/a|#n/a|<na>|nan|null|-|:|\.+|\.[a-z](:.*)?", re.IGNORECASE)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?"
        r"([eE][+-]?\d{1,3})?( ?%)?"
    )
    for mark, other in (DECIMAL_MARKS, DECIMAL_MARKS[::-1])
}


def text(cell: Cell) -> str:
    """``cell`` as plain text: no padding, enclosing quotes, or typographic spaces and dashes."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    cell = " ".join(cell.split())
    quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\""
    return cell[1:-1].strip() if quoted else cell


def is_missing(cell: Cell) -> bool:
    """Whether ``cell`` is empty or a usual mark for no value, such as ``NA`` or ``.``."""
    return bool(_MISSING.fullmatch(text(cell)))


def number(cell: Cell, mark: str) -> float | None:
    """The value of ``cell`` if ``mark`` is the decimal mark; None if it is then no number."""
    if not isinstance(cell, str):
        return cell
    spelled = text(cell)
    if not _NUMBER[mark].fullmatch(spelled):
        return None
    value = float(re.sub(rf"[^\deE+\-{mark}]", "", spelled).replace(mark, "."))
    return value / 100 if spelled.endswith("%") else value


def is_number(cell: Cell) -> bool:
    """Whether ``cell`` is a number with either decimal mark."""
    return any(number(cell, mark) is not None for mark in DECIMAL_MARKS)


def marks_shown(cells: Iterable[Cell]) -> dict[str, Cell]:
    """Each decimal mark that some cell proves, as ``0,5`` does and ``1,234`` does not."""
    shown: dict[str, Cell] = {}
    for cell in dict.fromkeys(cells):
        fitting = [mark for mark in DECIMAL_MARKS if number(cell, mark) is not None]
        if len(fitting) == 1:
            shown.setdefault(fitting[0], cell)
    return shown


def same(cell: Cell, wanted: object) -> bool:
    """Whether ``cell`` is the value of an option, whatever its letter case or spelling."""
    if isinstance(wanted, str):
        return text(cell).casefold() == text(wanted).casefold()
    return any(number(cell, mark) == wanted for mark in DECIMAL_MARKS)


def listing(values: Iterable[Cell], most: int = 12) -> str:
    """The distinct ``values`` for a message, shortened in the middle if they are many."""
    shown = [repr(value[:80]) for value in dict.fromkeys(map(text, values))]
    return ", ".join(shown if len(shown) <= most else [*shown[: most - 2], "...", shown[-1]])
