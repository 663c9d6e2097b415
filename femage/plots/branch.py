"""The bifurcation diagram of a branch."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from femage.analysis.branches.branch import Branch
from femage.plots import panels
from femage.polynomials.arrays import Array
from femage.results.views import grid
from femage.solution.state import State

_MARKERS = {"fold": "o", "hopf": "s", "symmetry-breaking": "^", "branch point": "D"}
_MARKER_STYLE: dict = {"color": "black", "markerfacecolor": "white", "linestyle": "", "zorder": 3}
_LABELS = {"ageing_rate": "ageing rate τ", "noise": "noise σ"}


def draw_branch(branch: Branch, figure: Figure) -> None:
    """Two measures of the state and its growth rate against the parameter, and P along the way."""
    figure.set_figheight(7.5)
    (spread, centre), (growth, along) = figure.subplots(2, 2)
    name = panels.literal(_LABELS.get(branch.parameter[0], branch.parameter[0]))
    branches = (branch, *branch.offshoots)
    second = ("highest P(x)", _peak) if branch.model.periodic else ("mean opinion", State.mean)
    for axes, (label, measure) in ((spread, ("variance", State.variance)), (centre, second)):
        _diagram(axes, branches, _measuring(measure))
        axes.set(xlabel=name, ylabel=label)
        low, high = axes.get_ylim()
        if high - low < 1e-3:  # a constant, whose rounding errors are of no interest
            axes.set_ylim(low - 0.05, high + 0.05)

    if branch.growth_rates is None:
        _diagram(growth, branches, _measuring(_peak))
        growth.set(xlabel=name, ylabel="highest P(x)")
    else:
        growth.axhline(0, color="grey", linewidth=0.6)
        _diagram(growth, branches, lambda each: np.asarray(each.growth_rates))
        growth.set(xlabel=name, ylabel="largest growth rate")

    x, count = grid(branch.states[-1].opinion_space), branch.values.size
    densities = np.array([state.opinion_density(x) for state in branch.states])
    panels.heat_map(along, np.arange(count + 0.0), x, densities, "P(x)")
    ticks = np.unique(np.linspace(0, count - 1, 6).round().astype(int))
    along.set_xticks(ticks, [f"{value:.3g}" for value in branch.values[ticks]])
    along.set_xlabel(f"{name}, point by point along the first branch")
    handles = _legend(branches)
    figure.legend(handles=handles, loc="outside upper center", ncols=7, frameon=False)


def _peak(state: State) -> float:
    return float(state.opinion_density(grid(state.opinion_space)).max())


def _measuring(measure: Callable[[State], float]) -> Callable[[Branch], Array]:
    return lambda branch: np.array([measure(state) for state in branch.states])


def _diagram(axes: Axes, branches: tuple[Branch, ...], of: Callable[[Branch], Array]) -> None:
    """Each branch in its own colour, dashed where it is unstable."""
    for number, branch in enumerate(branches):
        heights, unstable = of(branch), np.zeros(branch.values.size - 1, dtype=bool)
        if branch.growth_rates is not None:  # the sum, as a piece may end on a bifurcation
            unstable = branch.growth_rates[1:] + branch.growth_rates[:-1] > 0
        for run in np.split(np.arange(unstable.size), np.flatnonzero(np.diff(unstable)) + 1):
            if run.size:
                ends, style = slice(run[0], run[-1] + 2), "--" if unstable[run[0]] else "-"
                axes.plot(branch.values[ends], heights[ends], style, color=f"C{number}")
        for special in branch.bifurcations:
            height = heights[np.abs(branch.values - special.value).argmin()]
            axes.plot(special.value, height, marker=_MARKERS[special.kind], **_MARKER_STYLE)


def _legend(branches: tuple[Branch, ...]) -> list[Line2D]:
    styles: dict = {"stable": "-", "unstable": "--"}
    if branches[0].growth_rates is None:
        styles = {"stability not computed": "-"}
    kinds = {special.kind for branch in branches for special in branch.bifurcations}
    offshoots = range(1, len(branches))
    return [
        *(
            Line2D([], [], color="C0", linestyle=style, label=text)
            for text, style in styles.items()
        ),
        *(Line2D([], [], color=f"C{number}", label=f"offshoot {number}") for number in offshoots),
        *(
            Line2D([], [], marker=marker, label=kind.replace("hopf", "Hopf"), **_MARKER_STYLE)
            for kind, marker in _MARKERS.items()
            if kind in kinds
        ),
    ]
