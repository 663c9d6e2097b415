"""The cells of a pandas DataFrame, and of the Stata and SPSS files that are read into one.

A DataFrame's index counts as the first column, unless it only numbers the rows.
"""

import io
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from femage.data.cells import Cell, as_cell, numbered, text
from femage.data.grid import Grid, Row
from femage.errors import InputError


class _Record(Sequence[Cell]):
    """One row. A survey has hundreds of columns, and only those that are used are converted."""

    def __init__(self, column: Callable[[int], list[Cell]], width: int, row: int) -> None:
        self._column, self._width, self._row = column, width, row

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, index: Any) -> Any:
        place = range(self._width)[index]
        if isinstance(place, range):
            return [self[i] for i in place]
        return self._column(place)[self._row]


def is_frame(given: object) -> bool:
    """Whether ``given`` is a DataFrame or a Series, without importing pandas to find out."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame | pandas.Series)


def frame_grid(frame: Any) -> Grid:
    """The cells of ``frame``. Its index comes first, unless that only numbers the rows."""
    frame = frame.to_frame(frame.name or "count") if frame.ndim == 1 else frame
    index, columns = frame.index, frame.columns
    header = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else text(as_cell(name))
        for name in columns
    ]
    unnamed = list(columns) == list(range(len(columns))) and columns.name is None
    counting = list(index) == list(range(len(index)))
    # An index of integers holds ages only in a single column, or if it repeats the header.
    may_be_ages = len(columns) == 1 or list(map(str, index)) == header
    if any(index.names) or index.dtype.kind not in "iu" or (may_be_ages and not counting):
        sides = [str(name or "") for name in index.names]
        if columns.name:
            sides[-1] += f" \\ {columns.name}"
        header, unnamed = [*sides, *header], False
        frame = frame.set_axis(range(len(columns)), axis=1).reset_index(allow_duplicates=True)
    return _grid("the DataFrame", frame, None if unnamed else header, {})


def stata_grid(name: str, content: bytes) -> Grid:
    """The cells of a Stata file. Its missing values ``.`` and ``.a`` to ``.z`` are empty."""
    import pandas

    with pandas.read_stata(io.BytesIO(content), iterator=True) as reader:
        frame = reader.read(convert_categoricals=False, convert_dates=False)
        # pandas has no public way to tell which set of labels belongs to which variable.
        labels = [reader.value_labels().get(chosen, {}) for chosen in reader._lbllist]
    return _grid(name, frame, list(frame.columns), dict(zip(frame.columns, labels, strict=True)))


def spss_grid(name: str, content: bytes) -> Grid:
    """The cells of an SPSS file. The codes that it declares as missing are empty."""
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{name} is an SPSS file, which needs femage's extra 'spss'; run pip install "
            "pyreadstat, or export the file as CSV"
        ) from None
    frame, about = pyreadstat.read_sav(io.BytesIO(content), disable_datetime_conversion=True)
    return _grid(name, frame, list(frame.columns), about.variable_value_labels)


def _grid(name: str, frame: Any, header: list[str] | None, labels: Mapping[str, Any]) -> Grid:
    @cache
    def column(index: int) -> list[Cell]:
        values, meanings = frame.iloc[:, index], labels.get(frame.columns[index], {})
        cells = map(as_cell, values.astype(object).where(values.notna(), None))
        return [_labelled(cell, meanings.get(cell)) for cell in cells]

    rows = [Row(i + 1, _Record(column, frame.shape[1], i)) for i in range(len(frame))]
    return Grid(name, rows, header=header)


def _labelled(code: Cell, label: str | None) -> Cell:
    """A code with its label, as exports write it: ``3. A bit left``."""
    if not label or isinstance(code, str):
        return code
    own = numbered(label)
    return label if own and own.code == code else f"{text(code)}. {label}"
