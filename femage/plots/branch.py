"""The bifurcation diagram of a branch."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from femage.analysis.branches.branch import Branch
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.spaces import on_a_line
from femage.plots import maps, panels
from femage.polynomials.arrays import Array
from femage.results.views import grid
from femage.solution.state import State

_MARKERS = {"fold": "o", "hopf": "s", "symmetry-breaking": "^", "branch point": "D"}
_MARKER_STYLE: dict = {"color": "black", "markerfacecolor": "white", "linestyle": "", "zorder": 3}
_LABELS = {"ageing_rate": "ageing rate τ", "noise": "noise σ"}


def draw_branch(branch: Branch, figure: Figure) -> None:
    """Measures of the state and its growth rate against the parameter, and P along the way."""
    name = panels.literal(_LABELS.get(branch.parameter[0], branch.parameter[0]))
    branches = (branch, *branch.offshoots)
    if plane := branch.model.parts.plane:
        heights = 3.2, 1.15 + 2.1 * maps.shape_of(plane.bounds)
        figure.set_size_inches(13, sum(heights) + 0.4)
        above, below = figure.subfigures(2, height_ratios=heights, squeeze=False).flat
        *diagrams, growth = above.subplots(1, len(_measures(branch)) + 1, squeeze=False).flat
        for axes in (*diagrams, growth):
            axes.locator_params("x", nbins=3)
        _maps_along(below, branch, name)
    else:
        figure.set_figheight(7.5)
        above, (*diagrams, growth, along) = figure, figure.subplots(2, 2, squeeze=False).flat
        _heat_map_along(along, branch, name)

    for axes, (label, measure) in zip(diagrams, _measures(branch).items(), strict=True):
        _diagram(axes, branches, _measuring(measure))
        axes.set(xlabel=name, ylabel=label)
        low, high = axes.get_ylim()
        if high - low < 1e-3:  # a constant, whose rounding errors are of no interest
            axes.set_ylim(low - 0.05, high + 0.05)

    if branch.growth_rates is None:
        _diagram(growth, branches, _measuring(_peak))
        growth.set(xlabel=name, ylabel="highest P(x, y)" if plane else "highest P(x)")
    else:
        growth.axhline(0, color="grey", linewidth=0.6)
        _diagram(growth, branches, lambda each: np.asarray(each.growth_rates))
        growth.set(xlabel=name, ylabel="largest growth rate")
    above.legend(handles=_legend(branches), loc="outside upper center", ncols=7, frameon=False)


def _measures(branch: Branch) -> dict[str, Callable[[State], float]]:
    """On a circle or a torus, the mean says little: a pattern may lie anywhere."""
    if branch.model.dimension == 1:
        second = {"highest P(x)": _peak} if branch.model.periodic else {"mean opinion": State.mean}
        return {"variance": State.variance, **second}
    spread = {"variance of x + variance of y": lambda state: state.variance().sum()}
    if branch.model.periodic:
        return {**spread, "highest P(x, y)": _peak}
    return {**spread, "mean of x": lambda s: s.mean()[0], "mean of y": lambda s: s.mean()[1]}


def _heat_map_along(axes: Axes, branch: Branch, name: str) -> None:
    x, count = grid(on_a_line(branch.states[-1].opinion_space)), branch.values.size
    densities = np.array([state.opinion_density(x) for state in branch.states])
    panels.heat_map(axes, np.arange(count + 0.0), x, densities, "P(x)")
    ticks = maps.evenly(count, 6)
    axes.set_xticks(ticks, [f"{value:.3g}" for value in branch.values[ticks]])
    axes.set_xlabel(f"{name}, point by point along the first branch")


def _maps_along(figure: FigureBase, branch: Branch, name: str) -> None:
    shown = [
        (f"{name} = {branch.values[k]:.3g}", branch.states[k].opinion_density)
        for k in maps.evenly(branch.values.size)
    ]
    maps.densities(figure, shown, "P(x, y)")
    figure.suptitle("Opinions along the first branch")


def _peak(state: State) -> float:
    density, space = state.opinion_density, state.opinion_space
    if isinstance(space, PlaneSpace):  # its nodes are too far apart to catch the top
        return max([density.coefficients.max(), *(one.height for one in density.clusters())])
    return float(density(grid(space)).max())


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
