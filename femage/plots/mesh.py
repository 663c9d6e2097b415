"""The picture of a finite-element mesh."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femage.errors import InputError
from femage.opinion.plane_space import PlaneSpace
from femage.plots import maps, panels
from femage.results.kinds import parts
from femage.solution.state import State
from femage.solvers.trajectory import Trajectory


def draw_mesh(result: Any, figure: Figure) -> None:
    """A figure of :func:`mesh_panel`."""
    x = _last_state(result).opinion_space
    figure.set_size_inches(8, 1 + 6 * maps.shape_of(x.span) if isinstance(x, PlaneSpace) else 6)
    mesh_panel(result, figure.subplots())


def _last_state(result: Any) -> State:
    found = [part for _, part in parts(result, (Trajectory, State))]
    if not found:
        raise InputError(f"a {type(result).__name__} has no mesh; plot it without")
    return found[-1].state if isinstance(found[-1], Trajectory) else found[-1]


def mesh_panel(result: Any, axes: Axes) -> None:
    """The cells of the last state in ``result``, over its density."""
    state = _last_state(result)
    a, x = state.age_space, state.opinion_space
    if isinstance(x, PlaneSpace):
        maps.density(axes, state.opinion_density, large=True)
        width = min(0.6, 30 / x.cells**0.5)
        maps.cell_edges(axes, x.tiling, slice(None), color="white", linewidth=width, alpha=0.6)
        cells = f"{x.cells:,} {'triangles' if x.tiling.sides == 3 else 'quadrilaterals'}"
        axes.set_title(f"{cells} of degree {x.degree}, {a.cells} age cells of degree {a.degree}")
        return
    panels.joint_density(axes, state)
    for lines, edges, (low, high) in (
        (axes.vlines, a.edges, x.span),
        (axes.hlines, x.edges, a.span),
    ):
        lines(edges, low, high, colors="white", linewidths=0.4, alpha=0.6)
    axes.set(xlim=a.span, ylim=x.span)
    axes.set_title(
        f"{a.cells} age cells of degree {a.degree}, {x.cells} opinion cells of degree {x.degree}"
    )
