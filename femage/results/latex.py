"""Tables of errors in LaTeX that needs no package, and fits the page of ``article``."""

import re
import unicodedata

from femage.analysis.convergence.norms import NORMS
from femage.analysis.convergence.tables import Table

# In points: the text of article at 10pt, a digit in \small, and the least gap between columns.
_PAGE_WIDTH, _DIGIT_WIDTH, _GAP = 345, 4.63, 5
_LINES_ON_A_PAGE, _LETTERS_IN_A_LINE = 46, 70

_NORMS = dict(zip(NORMS, ("$L^1$", "$L^2$", r"$L^\infty$", "$H^1$"), strict=True))
_NUMBER = r"\b(\d\.\d+)e([+-]\d+)\b"
_SIGNS = {
    **{sign: rf"\{sign}" for sign in "#%&{}"},
    **{sign: f"${sign}$" for sign in "<>|*"},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # these have no command
    "$": r"{\char36}",  # \$ needs a font that a small TeX must first build
    "_": r"\_\allowbreak{}",
    "\\": r"$\backslash$",
    "^": r"\^{}",
    "~": r"$\sim$",
    '"': "''",
    "–": "--",
    "—": "---",
    "’": "'",
    "−": "$-$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "∞": r"$\infty$",
    "ς": r"$\varsigma$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))


def escaped(text: str) -> str:
    """Any ``text``, as LaTeX that prints it. A sign that LaTeX lacks is shown by its code."""
    return "".join(map(_letter, unicodedata.normalize("NFC", text)))


def _letter(letter: str) -> str:
    if letter in _SIGNS or letter.isascii():
        return _SIGNS.get(letter, letter if letter.isprintable() else " ")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if "Α" <= letter <= "ω":
            return rf"$\{name if greek[1] == 'SMALL' else name.title()}$"
    kind, plain = unicodedata.decomposition(letter), unicodedata.normalize("NFKD", letter)
    if kind.startswith(("<super>", "<sub>")):
        return rf"\text{kind[1 : kind.index('>')]}script{{{escaped(plain)}}}"
    if len(plain) == 2 and plain[0].isascii() and plain[0].isalpha() and plain[1] in _ACCENTS:
        return rf"\{_ACCENTS[plain[1]]}{{{plain[0]}}}"
    if len(plain) == 1 and plain != letter:
        return _letter(plain)
    return f"[U+{ord(letter):04X}]"


def typeset(table: Table) -> str:
    """``table`` as wide as the line. Norms that do not fit beside the others go below them."""
    sizes = len(table.header) - 2 * len(table.norms)
    every_row = [table.header, *(row for _, rows in table.groups for row in rows)]
    widths = [_GAP + max(map(_width, column)) for column in zip(*every_row, strict=True)]
    for_a_norm = max(widths[sizes::2]) + max(widths[sizes + 1 :: 2])
    room = int((_PAGE_WIDTH + _GAP - sum(widths[:sizes])) // for_a_norm)
    pairs = 2 * min(max(room, 1), len(table.norms))

    def line(row: list[str], start: int) -> str:
        return " & ".join(map(_cell, [*row[:sizes], *row[start : start + pairs]])) + r" \\"

    # A table cannot break across pages, so a long one is set in parts.
    room_for_rows = _LINES_ON_A_PAGE - sum(map(_lines, [*table.caption, *table.notes]))
    parts: list[list[str]] = []
    used = room_for_rows
    for start in range(sizes, len(table.header), pairs):
        for number, (heading, rows) in enumerate(table.groups):
            height = len(rows) + _lines(heading)
            if full := used + height + 3 * (number == 0) > room_for_rows:
                parts.append([])
                used = 0
            if full or number == 0:
                parts[-1] += [r"\hline", line(table.header, start), r"\hline\noalign{\vskip2pt}"]
                used += 3
            parts[-1] += [_heading(heading, sizes + pairs)] * bool(heading)
            parts[-1] += [line(row, start) for row in rows]
            used += height
    return "\n".join(_framed(table, part, sizes + pairs) for part in parts)


def _framed(table: Table, body: list[str], columns: int) -> str:
    lines = [
        r"\noindent\begin{minipage}[b]{\linewidth}\small\raggedright",
        rf"\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}",
        *map(_prose, table.caption),
        r"\par\smallskip",
        rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{'r' * columns}@{{}}}}",
        *body,
        r"\hline",
        r"\end{tabular*}\par\smallskip",
        *map(_prose, table.notes),
        r"\end{minipage}\par\bigskip",
    ]
    return "\n".join([*lines, ""])


def _heading(text: str, columns: int) -> str:
    """It has no width, so that it does not push the columns apart."""
    box = rf"\parbox[t]{{\linewidth}}{{\raggedright\rule{{0pt}}{{3ex}}{escaped(text)}\strut}}"
    return rf"\multicolumn{{{columns}}}{{@{{}}l}}{{\rlap{{{box}}}}} \\"


def _prose(text: str) -> str:
    text = re.sub(_NUMBER, _power, escaped(text))
    text = re.sub(rf"(?<=\$ in )({'|'.join(NORMS)})\b", lambda norm: _NORMS[norm[0]], text)
    return re.sub(r"^Error of P ", "Error of $P$ ", text).replace(" at t = ", " at $t$ = ")


def _cell(text: str) -> str:
    if text in _NORMS:
        return rf"\rule{{0pt}}{{2.6ex}}{_NORMS[text]}"
    if " " in text:
        return r"\shortstack[r]{\strut " + text.replace(" ", r"\\") + "}"
    if text.startswith("-"):
        return f"${text}$"
    return re.sub(_NUMBER, _power, text).replace("*", "{}$^*$")


def _power(number: re.Match[str]) -> str:
    return rf"${number[1]} \times 10^{{{int(number[2])}}}$"


def _width(cell: str) -> float:
    """A little more than ``cell`` takes, with its words one above the other."""
    digits = max(map(len, cell.split()), default=0) + 3 * bool(re.search(_NUMBER, cell))
    return _DIGIT_WIDTH * (digits + (cell == "unknowns"))


def _lines(text: str) -> int:
    return -(-len(text) // _LETTERS_IN_A_LINE)
