"""One call that draws any result."""

import os
import pkgutil
import reprlib
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from femage import checks
from femage.data.text import FilePath
from femage.errors import InputError
from femage.plots.mesh import draw_mesh, mesh_panel
from femage.plots.picture import empty_picture, without_latex
from femage.results.files import replacing, require_absent
from femage.results.kinds import KINDS, hook, kind_of


def plot(
    result: Any,
    path: FilePath | None = None,
    *,
    ax: Axes | None = None,
    mesh: bool = False,
    force: bool = False,
) -> Any:
    """Draw any result. No window opens, and no display is needed.

    The format ``.pgf`` needs LaTeX, and matplotlib's setting ``text.usetex`` is ignored. The
    picture of a swarm shows its first 500 particles, which are a random sample. A line there ends
    at a rebirth, and at a step across more than three quarters of all opinions, which is taken for
    the seam of a circle.

    Args:
        result: What :func:`save` takes; or a list of branches, of steady states and of orbits,
            for one diagram of them all.
        path: A file to write, whose ending gives the format: ``.png``, ``.pdf``, ``.svg``, ...
            The ``.gif`` of a result with frames is a film of them.
        ax: One matplotlib ``Axes``, to draw the main panel into.
        mesh: Whether to draw the result's finite-element mesh instead.
        force: Whether to replace an existing file.

    Returns:
        The matplotlib figure, which shows in a notebook; or ``ax``, if that was given.
    """
    if not (ax is None or isinstance(ax, Axes)):
        raise InputError(f"ax = {reprlib.repr(ax)} will not do; give one matplotlib Axes")
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(f"path = {reprlib.repr(path)} is no file name; give Axes as ax=...")
    draw = _drawing(result, mesh, whole=ax is None)
    if path is not None:
        ending = Path(path).suffix.lower()
        if ending == ".gif" and hasattr(result, "animate") and ax is None and not mesh:
            return result.animate(path, force=force).figure
        endings = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
        checks.one_of(f"the ending of {path}", ending, endings)
        require_absent([] if force else [Path(path)])
    with without_latex():
        target = ax or empty_picture()
        draw(result, target)
        if path is not None:
            _write(cast(Figure, target.figure.figure), Path(path))  # past any subfigure
    return target


def _drawing(result: Any, mesh: bool, whole: bool) -> Callable[[Any, Any], None]:
    if mesh:
        return draw_mesh if whole else mesh_panel
    purpose = "plot" if whole else "panel"
    kinds = set(map(kind_of, result)) if isinstance(result, list | tuple) else set()
    if kinds and kinds <= {"Branch", "OrbitBranch"}:
        return pkgutil.resolve_name(getattr(KINDS["OrbitBranch"], purpose))
    if (draw := hook(result, purpose)) is None:
        raise InputError(f"{reprlib.repr(result)} has no picture; give one of femage's results")
    return draw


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
