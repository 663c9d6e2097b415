"""The curves, marks and legend that bifurcation diagrams share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from femage.analysis.branches.bifurcations import Bifurcation
from femage.analysis.branches.branch import Branch
from femage.analysis.orbits.branch import OrbitBranch
from femage.plots import panels
from femage.polynomials.arrays import Array

_MARKERS = {
    "fold": "o",
    "hopf": "s",
    "symmetry-breaking": "^",
    "branch point": "D",
    "period-doubling": "v",
    "torus": "p",
}
_MARKER_STYLE: dict = {"color": "black", "markerfacecolor": "white", "linestyle": "", "zorder": 3}
_LABELS = {"ageing_rate": "ageing rate τ", "noise": "noise σ"}


def label(branch: Branch | OrbitBranch) -> str:
    """The name of the branch's parameter."""
    return panels.literal(_LABELS.get(branch.parameter[0], branch.parameter[0]))


def draw(axes: Axes, branch: Branch, heights: Array, color: str) -> None:
    """``heights`` along a branch of steady states."""
    draw_curve(axes, branch.values, heights, branch.growth_rates, branch.bifurcations, color)


def draw_curve(
    axes: Axes,
    values: Array,
    heights: Array,
    growth_rates: Array | None,
    bifurcations: Sequence[Bifurcation],
    color: str,
) -> None:
    """A curve that is dashed where it is unstable, with a mark on each bifurcation."""
    unstable = np.zeros(values.size - 1, dtype=bool)
    if growth_rates is not None:
        # The rate that is farther from zero, as a piece may end on a bifurcation.
        before, after = growth_rates[:-1], growth_rates[1:]
        unstable = np.where(np.abs(before) > np.abs(after), before, after) > 0
    for run in np.split(np.arange(unstable.size), np.flatnonzero(np.diff(unstable)) + 1):
        if run.size:
            ends, style = slice(run[0], run[-1] + 2), "--" if unstable[run[0]] else "-"
            axes.plot(values[ends], heights[ends], style, color=color)
    for special in bifurcations:
        height = heights[np.abs(values - special.value).argmin()]
        axes.plot(special.value, height, marker=_MARKERS[special.kind], **_MARKER_STYLE)


def ignore_rounding(axes: Axes) -> None:
    """Widen the range of what is constant but for rounding errors."""
    low, high = axes.get_ylim()
    if high - low < 1e-3:
        axes.set_ylim(low - 0.05, high + 0.05)


def legend(
    branches: Sequence[Branch | OrbitBranch], names: list[Line2D], color: str
) -> list[Line2D]:
    """The styles of line in this ``color``, then ``names``, then the marks that occur."""
    styles: dict = {"stable": "-", "unstable": "--"}
    if any(branch.growth_rates is None for branch in branches):
        known = any(branch.growth_rates is not None for branch in branches)
        styles = (
            {"stable, or not computed": "-", "unstable": "--"}
            if known
            else {"stability not computed": "-"}
        )
    kinds = {special.kind for branch in branches for special in branch.bifurcations}
    return [
        *(
            Line2D([], [], color=color, linestyle=style, label=text)
            for text, style in styles.items()
        ),
        *names,
        *(
            Line2D([], [], marker=marker, label=kind.replace("hopf", "Hopf"), **_MARKER_STYLE)
            for kind, marker in _MARKERS.items()
            if kind in kinds
        ),
    ]
