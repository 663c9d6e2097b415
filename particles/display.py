"""The methods by which a swarm is shown and saved like any result of femage.

femage is imported only when one of them is called. No simulation needs it.
"""

import pkgutil
from typing import Any


def _borrowed(name: str) -> Any:
    return pkgutil.resolve_name(f"femage.solution.result:ResultInTime.{name}")


class Displayed:
    """Each method is that of :class:`femage.Result`."""

    def plot(self, path: Any = None, **options: Any) -> Any:
        """Draw the particles; see :meth:`femage.Result.plot`."""
        return _borrowed("plot")(self, path, **options)

    def animate(self, path: Any = None, **options: Any) -> Any:
        """A film of the frames; see :meth:`femage.Trajectory.animate`."""
        return _borrowed("animate")(self, path, **options)

    def save(self, path: Any, **options: Any) -> None:
        """Write a NetCDF file; see :meth:`femage.Result.save`."""
        _borrowed("save")(self, path, **options)

    def to_xarray(self) -> Any:
        """The arrays, with the dimensions ``time`` and ``particle``."""
        return _borrowed("to_xarray")(self)

    def to_dataframe(self) -> Any:
        """A row for each particle in each frame."""
        return _borrowed("to_dataframe")(self)

    def _repr_html_(self) -> str | None:
        return _borrowed("_repr_html_")(self)
