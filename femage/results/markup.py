"""A result as HTML, for notebooks. All text is escaped, and the page's own styles apply."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from femage.results.kinds import hook
from femage.results.summary import as_json, shown

_MOST_ROWS = 40
_LONGEST_UNBROKEN = 20  # a browser would break 1e-05 at its sign
_CELL = "text-align:left;vertical-align:top;padding:0.15em 0.6em"
_UNBROKEN = f"{_CELL};white-space:nowrap"
_WARNING = "border-left:4px solid #e69f00;padding:0.2em 0.6em;margin:0.3em 0"


def as_html(result: Any) -> str | None:
    """The facts of ``result``, with the verdict first, and then its warnings."""
    if (facts := hook(result, "facts")) is None:  # a user's subclass shows as text
        return None
    entries = {"verdict": None} | facts(result)
    if entries.get("error_estimate", 0) is None:
        entries["error_estimate"] = "none was made"
    rows = (
        f'<tr style="background:none"><th style="{_UNBROKEN}">{escape(key.replace("_", " "))}</th>'
        f'<td style="{_CELL}">{_value(value, key)}</td></tr>'
        for key, value in entries.items()
        if value is not None
    )
    warnings = (
        f'<p style="{_WARNING}"><b>Warning:</b> {escape(text)}</p>'
        for text in _some(getattr(result, "warnings", ()))
    )
    return (
        f'<div style="overflow-x:auto"><b>{type(result).__name__}</b>'
        f'<table style="margin:0.3em 0;table-layout:auto">{"".join(rows)}</table>'
        f"{''.join(warnings)}</div>"
    )


def _value(value: Any, key: str) -> str:
    if hasattr(value, "header"):  # the table of a convergence study, whose cells are text already
        rows = [row for heading, own in value.groups for row in [[heading]] * bool(heading) + own]
        return f"{_lines(value.caption)}{_table(value.header, rows)}{_lines(value.notes)}"
    if (value := as_json(value, math.inf)) is None:  # an infinite error must show
        return "undefined"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        names = list(dict.fromkeys(name for record in value for name in record))
        rows = [
            ["" if record.get(name) is None else shown(record[name], name) for name in names]
            for record in value
        ]
        return _table([name.replace("_", " ") for name in names], rows)
    return _lines(value) if key == "notes" else escape(shown(value, key))


def _lines(texts: Iterable[str]) -> str:
    return "".join(f"<div>{escape(text)}</div>" for text in texts)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["".join(f'<th style="{_CELL}">{escape(name)}</th>' for name in header)]
    for row in _some(rows):
        cells = [row] if isinstance(row, str) else row
        span = f' colspan="{len(header)}"' * (len(cells) == 1)
        styled = ((_CELL if len(c) > _LONGEST_UNBROKEN else _UNBROKEN, escape(c)) for c in cells)
        lines.append("".join(f'<td style="{style}"{span}>{text}</td>' for style, text in styled))
    return f'<table style="margin:0;table-layout:auto"><tr>{"</tr><tr>".join(lines)}</tr></table>'


def _some(items: Sequence[Any]) -> list[Any]:
    more = len(items) - _MOST_ROWS
    return [*items[:_MOST_ROWS], *[f"... and {more} more"] * (more > 0)]
