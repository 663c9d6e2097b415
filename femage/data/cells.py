"""What one cell of a table holds: text, a number in some spelling, or nothing."""

import html
import math
import re
import reprlib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from femage.errors import InputError

# A workbook knows which of its cells are numbers; in a text file every cell is text.
Cell = str | float

DECIMAL_MARKS = (".", ",")
# Stands where a workbook should have a number.
UNCOMPUTED = "a formula without a stored value"

_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | {"’": "'", "\u200b": None, "\ufeff": None})
_MISSING = re.compile(r"|na|n/a|#n/a|<na>|nan|null|-|:|\.+|\.[a-z](:.*)?", re.IGNORECASE)
_NO_ANSWER = re.compile(
    r"refus(ed|al)( to answer)?|(don'?t|do not) know|dk|iap|inap(plicable)?|can'?t choose|unk"
    r"|(age )?(unknown|not stated)|no (answer|reply|response)|missing( data)?|skipped|not asked"
    r"|not (applicable|available|ascertained)|prefer not to (say|answer)|keine angabe|weiß nicht"
    r"|(alter )?unbekannt|ne sait pas|no (sabe|contesta)",
    re.IGNORECASE,
)
_CODE = r"([+-]?\d+(?:\.\d+)?)"
_NUMBERED = re.compile(
    rf"(?:[(\[]{_CODE}[)\]] ?|{_CODE}(?:[.):] | ?= ?| ?[-.:] ?(?=[^\W\d])| (?=[A-Z(])))(\S.*)"
)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?"
        r"([eE][+-]?\d{1,3})?( ?%)?"
    )
    for mark, other in (DECIMAL_MARKS, DECIMAL_MARKS[::-1])
}


class Numbered(NamedTuple):
    """A code and what it means."""

    code: float
    label: str


def as_cell(value: object) -> Cell:
    """A value from a workbook or a DataFrame as a cell. None and NaN are empty."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else str(value)


@lru_cache(maxsize=100_000, typed=True)
def text(cell: Cell) -> str:
    """``cell`` as plain text: no padding, quotes, HTML entities, raised marks or typography."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    cell = re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), cell)
    if not cell.isascii():
        cell = re.sub("[⁰¹²³⁴-⁹⁽⁾]", "", cell)
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    cell = " ".join(cell.split())
    quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\""
    return cell[1:-1].strip() if quoted else cell


def is_missing(cell: Cell) -> bool:
    """Whether ``cell`` is empty or a usual mark for no value, such as ``NA`` or ``.``."""
    return bool(_MISSING.fullmatch(text(cell)))


def numbered(cell: Cell) -> Numbered | None:
    """The parts of a value label such as ``3. A bit left``, ``(3) Left`` or ``0 - Left``."""
    match = _NUMBERED.fullmatch(text(cell))
    if match is None or is_number(cell):
        return None
    return Numbered(float(match[1] or match[2]), text(match[3]))


def meaning(cell: Cell) -> str:
    """``cell`` as text, without the code of a value label."""
    return parts.label if (parts := numbered(cell)) else text(cell)


def is_unanswered(cell: Cell) -> bool:
    """Whether ``cell`` is missing, or says so in words such as ``Refused`` or ``8. DK; NA``."""
    first = re.split(r" ?[;,(/]", meaning(cell))[0]
    listed = _NO_ANSWER.fullmatch(first) or first.lower() == "na"
    return bool(listed) or is_missing(cell) or meaning(cell).lower() == "n/a"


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
    return cell == UNCOMPUTED or any(number(cell, mark) is not None for mark in DECIMAL_MARKS)


def marks_shown(cells: Iterable[Cell]) -> dict[str, Cell]:
    """Each decimal mark that some cell proves, as ``0,5`` does and ``1,234`` does not."""
    shown: dict[str, Cell] = {}
    for cell in dict.fromkeys(cells):
        fitting = [mark for mark in DECIMAL_MARKS if number(cell, mark) is not None]
        if len(fitting) == 1:
            shown.setdefault(fitting[0], cell)
    return shown


def same(cell: Cell, wanted: object) -> bool:
    """Whether ``cell``, or its code or its label, is an option's value in any case or spelling."""
    parts = numbered(cell)
    if isinstance(wanted, str):
        forms = (cell, *(parts or ()))
        return any(text(form).casefold() == text(wanted).casefold() for form in forms)
    return any(number(parts.code if parts else cell, mark) == wanted for mark in DECIMAL_MARKS)


def plain_values(field: str, given: object) -> list[Any]:
    """An option that is a string, a number or a list of those, as a list."""
    values = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    if any(isinstance(value, bool) or not isinstance(value, str | Real) for value in values):
        raise InputError(
            f"{field} = {reprlib.repr(given)} will not do; give text, a number or a list of those"
        )
    return values


def listing(values: Iterable[Cell], most: int = 12) -> str:
    """The distinct ``values`` for a message, shortened in the middle if they are many."""
    shown = [repr(value[:80]) for value in dict.fromkeys(map(text, values))]
    return ", ".join(shown if len(shown) <= most else [*shown[: most - 2], "...", shown[-1]])
