"""One call that draws any result."""

import reprlib
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from femage import checks
from femage.data.text import FilePath
from femage.errors import InputError
from femage.plots.mesh import draw_mesh
from femage.results.files import replacing, require_absent
from femage.results.kinds import hook


def plot(
    result: Any, path: FilePath | None = None, *, mesh: bool = False, force: bool = False
) -> Figure:
    """Draw any result. No window opens, and no display is needed.

    Args:
        result: What :func:`save` takes.
        path: A file to write, whose ending gives the format: ``.png``, ``.pdf``, ``.svg``, ...
        mesh: Whether to draw the result's finite-element mesh instead.
        force: Whether to replace an existing file.
    """
    draw = draw_mesh if mesh else hook(result, "plot")
    if draw is None:
        raise InputError(f"{reprlib.repr(result)} has no picture; give one of femage's results")
    if path is not None:
        endings = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
        checks.one_of(f"the ending of {path}", Path(path).suffix.lower(), endings)
        require_absent([] if force else [Path(path)])
    figure = Figure(figsize=(11, 4.2), dpi=110, layout="constrained")
    draw(result, figure)
    if path is not None:
        with replacing(Path(path)) as draft:
            figure.savefig(draft)
    return figure
