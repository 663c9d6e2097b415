"""The bifurcation diagram of a branch."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from femage.analysis.branches.branch import Branch
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.spaces import on_a_line
from femage.plots import curves, maps, panels
from femage.plots.diagram import diagram_panel, draw_diagram
from femage.polynomials.arrays import Array
from femage.results.views import grid
from femage.solution.state import State


def draw_branch(branch: Branch, figure: Figure) -> None:
    """Measures of the state and its growth rate against the parameter, and P along the way."""
    if branch.orbits:
        draw_diagram(branch, figure)
        return
    name = curves.label(branch)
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
        curves.ignore_rounding(axes)

    if branch.growth_rates is None:
        _diagram(growth, branches, _measuring(_peak))
        growth.set(xlabel=name, ylabel="highest P(x, y)" if plane else "highest P(x)")
    else:
        _growth_rates(growth, branches)
        growth.set(xlabel=name, ylabel="largest growth rate")
    names = [Line2D([], [], color=f"C{k}", label=f"offshoot {k}") for k in range(1, len(branches))]
    handles = curves.legend(branches, names, "C0")
    above.legend(handles=handles, loc="outside upper center", ncols=7, frameon=False)


def _growth_rates(axes: Axes, branches: tuple[Branch, ...]) -> None:
    """A rate that lies below the floor is drawn on it, with an arrow."""
    axes.axhline(0, color="grey", linewidth=0.6)
    _diagram(axes, branches, lambda each: np.maximum(np.asarray(each.growth_rates), each.floors))
    for number, branch in enumerate(branches):
        if (below := np.isneginf(np.asarray(branch.growth_rates))).any():
            floors = branch.floors[below]
            text = " to ".join(dict.fromkeys(f"{end:.3g}" for end in (floors.max(), floors.min())))
            style: dict = {"marker": 11, "linestyle": "", "color": f"C{number}"}
            axes.plot(branch.values[below], floors, label=f"below {text}", **style)
            axes.legend(fontsize="small")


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
        curves.draw(axes, branch, of(branch), f"C{number}")


def branch_panel(branch: Branch, axes: Axes) -> None:
    """The variance against the parameter."""
    if branch.orbits:
        diagram_panel(branch, axes)
        return
    branches, (label, measure) = (branch, *branch.offshoots), next(iter(_measures(branch).items()))
    _diagram(axes, branches, _measuring(measure))
    axes.set(xlabel=curves.label(branch), ylabel=label)
    curves.ignore_rounding(axes)
    axes.legend(handles=curves.legend(branches, [], "C0"), fontsize="small")
