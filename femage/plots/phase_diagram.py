"""The phase diagram of a sweep."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullLocator

from femage.plots.panels import literal
from femage.polynomials.arrays import Array

if TYPE_CHECKING:
    from femage.analysis.long_time.grid import Axis
    from femage.analysis.long_time.sweep_result import Sweep

_SYMBOLS = {"ageing_rate": "ageing rate τ", "noise": "noise σ"}
_PLAIN = {"undecided": "0.88", "failed": "0.15"}
# Cool colours, since the warm ones are the periods'.
_STEADY = ("#b2df8a", "#6baed6", "#1b9e77", "#8073ac", "#2166ac", "#80cdc1", "#c2a5cf")
_PERIODS = colormaps["YlOrRd"]
_MARKS: dict[str, dict[str, Any]] = {
    "asymmetry grows": {"marker": ".", "markersize": 4},
    "mirrored each half": {"marker": "x", "markersize": 5},
    "steady but unstable": {"marker": "o", "markersize": 7, "fillstyle": "none"},
}
_MOST_PANELS = 12


def draw_sweep(found: "Sweep", figure: Figure) -> None:
    """A cell for each point, over the first two axes; a panel for each step of any others."""
    planes = math.prod(len(axis.steps) for axis in found.axes[2:])
    if planes > _MOST_PANELS:
        figure.suptitle(f"the first {_MOST_PANELS} of {planes} planes")
    count = min(planes, _MOST_PANELS)
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure.set_size_inches(4 + 4 * columns, 2.4 if len(found.axes) == 1 else 2.4 + 3.6 * rows)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    figure.legend(*_draw_planes(found, panels), loc="outside lower center", ncols=4)


def sweep_panel(found: "Sweep", axes: Axes) -> None:
    """The first of those panels."""
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "ncols": 2}
    axes.legend(*_draw_planes(found, [axes]), fontsize="small", **below)


def _draw_planes(found: "Sweep", panels: list[Axes]) -> tuple[list[Any], list[str]]:
    """Fill ``panels``, and give the handles and labels of their legend."""
    data = found.dataset
    data = data.sortby(list(data.dims))
    outer = list(data["kind"].dims[2:])
    periods = data["period"].values[data["kind"].values == "periodic"]
    scale = LogNorm(periods.min() / 1.05, periods.max() * 1.05) if periods.size else LogNorm(1, 2)
    legend: dict[str, Any] = {}
    for axes, step in zip(panels, np.ndindex(data["kind"].shape[2:]), strict=False):
        plane = data.isel(dict(zip(outer, step, strict=True)))
        _draw_plane(axes, plane, found.axes[:2], scale, legend)
        axes.set_title(literal(", ".join(f"{name} = {plane[name].item():g}" for name in outer)))
    if periods.size:
        bar = axes.figure.colorbar(ScalarMappable(scale, _PERIODS), ax=panels, label="period")
        bar.locator, bar.minorlocator = MaxNLocator(6), NullLocator()
        bar.formatter = FormatStrFormatter("%g")
        legend["periodic"] = Patch(color=_PERIODS(0.5))
    names = sorted(legend, key=lambda name: (name in _MARKS, name))
    return [legend[name] for name in names], names


def _draw_plane(
    axes: Axes, plane: Any, grid: tuple["Axis", ...], scale: LogNorm, legend: dict[str, Any]
) -> None:
    """Draw the cells and their marks, and enter what they mean in ``legend``."""
    across, up, *_ = [*(plane[axis.names[0]].values for axis in grid), np.zeros(1)]
    kinds, periods, clusters, growth, mirrored, rates = (
        plane[name].values.reshape(across.size, up.size)
        for name in ("kind", "period", "clusters", "asymmetry_growth", "mirrored", "growth_rate")
    )
    colours = np.empty((*kinds.shape, 4))
    for cell, kind in np.ndenumerate(kinds):
        if kind == "periodic":
            colours[cell] = _PERIODS(scale(periods[cell]))
            continue
        name, colour = (kind, _PLAIN[kind]) if kind in _PLAIN else _steady(int(clusters[cell]))
        colours[cell] = to_rgba(colour)
        legend.setdefault(name, Patch(color=colour))
    axes.pcolormesh(_edges(across), _edges(up), colours.swapaxes(0, 1))
    for (name, mark), where in zip(_MARKS.items(), (growth > 0, mirrored, rates > 0), strict=True):
        if where.any():
            style = {**mark, "linestyle": "none", "color": "black"}
            axes.plot(across[where.nonzero()[0]], up[where.nonzero()[1]], **style)
            legend[name] = Line2D([], [], **style)
    for side, axis in zip((axes.xaxis, axes.yaxis), grid, strict=False):
        side.set_label_text(literal(_label(axis)))
        if len(axis.steps) <= 8:
            side.set_ticks([step[0] for step in axis.steps])
    axes.yaxis.set_visible(len(grid) > 1)


def _steady(clusters: int) -> tuple[str, str]:
    """The name and colour of a steady state."""
    shown = min(clusters, len(_STEADY) - 1)
    more = " or more" * (shown == len(_STEADY) - 1)
    return f"steady, {shown}{more} cluster{'s' * (shown != 1)}", _STEADY[shown]


def _edges(centres: Array) -> Array:
    if centres.size == 1:
        return centres + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1)
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _label(axis: "Axis") -> str:
    first, *others = axis.names
    low, high = min(axis.steps), max(axis.steps)
    tied = [f"{name} from {low[n]:g} to {high[n]:g}" for n, name in enumerate(others, 1)]
    return ", with ".join([_SYMBOLS.get(first, first), *tied])
