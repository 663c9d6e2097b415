"""One call that draws any result."""

import pkgutil
import reprlib
import textwrap
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from femage import checks
from femage.data.text import FilePath
from femage.errors import InputError
from femage.plots.mesh import draw_mesh
from femage.results.files import replacing, require_absent
from femage.results.kinds import KINDS, hook, kind_of


def plot(
    result: Any, path: FilePath | None = None, *, mesh: bool = False, force: bool = False
) -> Figure:
    """Draw any result. No window opens, and no display is needed.

    Args:
        result: What :func:`save` takes; or a list of branches, of steady states and of orbits,
            for one diagram of them all.
        path: A file to write, whose ending gives the format: ``.png``, ``.pdf``, ``.svg``, ...
        mesh: Whether to draw the result's finite-element mesh instead.
        force: Whether to replace an existing file.
    """
    draw = draw_mesh if mesh else hook(result, "plot")
    kinds = set(map(kind_of, result)) if isinstance(result, list | tuple) else set()
    if kinds and kinds <= {"Branch", "OrbitBranch"} and not mesh:
        draw = pkgutil.resolve_name(str(KINDS["OrbitBranch"].plot))
    if draw is None:
        raise InputError(f"{reprlib.repr(result)} has no picture; give one of femage's results")
    if path is not None:
        endings = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
        checks.one_of(f"the ending of {path}", Path(path).suffix.lower(), endings)
        require_absent([] if force else [Path(path)])
    # The labels are Unicode, with Greek letters and users' text, on which LaTeX would fail.
    with matplotlib.rc_context({"text.usetex": False}):
        figure = Figure(figsize=(11, 4.2), dpi=110, layout="constrained")
        draw(result, figure)
        if path is not None:
            _write(figure, Path(path))
    return figure


def _write(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        try:
            figure.savefig(draft)
        except (OSError, MemoryError):
            raise
        except Exception as error:  # a format may need LaTeX, or a part of Pillow
            raise InputError(
                f"{path} cannot be written in the format {path.suffix} here "
                f"({textwrap.shorten(str(error), 200)}); end the name in .pdf, .svg or .png"
            ) from error
