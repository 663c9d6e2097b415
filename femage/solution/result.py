"""What every result can do.

The work is done in the layers of files and pictures, which come later, so they are reached by name
and only when they are used.
"""

import pkgutil
from typing import TYPE_CHECKING, Any

import femage

if TYPE_CHECKING:
    from os import PathLike

    import pandas
    import xarray
    from matplotlib.axes import Axes


class Result:
    """The methods of every result. In a notebook a result shows as a table of its main facts."""

    def plot(
        self,
        path: "str | PathLike[str] | None" = None,
        *,
        ax: "Axes | None" = None,
        mesh: bool = False,
        force: bool = False,
    ) -> Any:
        """Draw the whole figure, or the main panel into ``ax``; see :func:`femage.plot`."""
        return femage.plot(self, path, ax=ax, mesh=mesh, force=force)

    def save(
        self,
        path: "str | PathLike[str]",
        *,
        case: "femage.Case | None" = None,
        model: "femage.Model | None" = None,
        force: bool = False,
    ) -> None:
        """Write a NetCDF file; see :func:`femage.save`."""
        femage.save(self, path, case=case, model=model, force=force)

    def to_xarray(self) -> "xarray.Dataset":
        """The variables that a saved file shows to xarray, in memory."""
        return pkgutil.resolve_name("femage.results.datasets:dataset")(self)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The main table, with a row for each frame, point, mode, level or parameter."""
        return pkgutil.resolve_name("femage.results.tables:dataframe")(self)

    def _repr_html_(self) -> str | None:
        return pkgutil.resolve_name("femage.results.markup:as_html")(self)


class ResultInTime(Result):
    """A result that has frames."""

    def animate(
        self, path: "str | PathLike[str] | None" = None, *, fps: float = 10, force: bool = False
    ) -> Any:
        """A film of the frames, or of 200 evenly chosen ones. What is returned plays in a notebook.

        Args:
            path: A ``.gif`` file to write.
            fps: The frames a second, from 0.1 to 50.
            force: Whether to replace an existing file.
        """
        return pkgutil.resolve_name("femage.plots.animation:animate")(self, path, fps, force)
