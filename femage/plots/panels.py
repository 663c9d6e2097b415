"""Panels that several pictures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import FigureBase
from matplotlib.image import PcolorImage

from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array
from femage.results.views import grid
from femage.solution.density import OpinionDensity
from femage.solution.state import State


def literal(text: object) -> str:
    """A user's ``text``, escaped so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def band_axes(figure: FigureBase, count: int, columns: int, label: str) -> list[Axes]:
    """``count`` panels of ``label`` against opinion, on the same scales: one for each age band."""
    columns, panels = min(columns, count), list[Axes]()
    for index in range(count):
        first = panels[0] if panels else None
        axes = figure.add_subplot(-(-count // columns), columns, index + 1, sharey=first)
        axes.set_xlabel("opinion x" if index + columns >= count else "")
        axes.set_ylabel("" if index % columns else label)
        panels.append(axes)
    return panels


def heat_map(axes: Axes, across: Array, x: Array, density: Array, label: str) -> Any:
    """A ``density`` with axes (across, opinion), on a power scale that shows thin parts."""
    norm = PowerNorm(0.4, vmin=0, vmax=density.max())
    image = axes.pcolorfast(_edges(across), _edges(x), density.T, norm=norm, cmap="magma")
    axes.figure.colorbar(image, ax=axes, label=label)
    axes.set_ylabel("opinion x")
    return image


def repaint(image: Any, across: Array, x: Array, density: Array) -> None:
    """Give the ``image`` of :func:`heat_map` another ``density`` at the same points."""
    uneven = (_edges(across), _edges(x)) if isinstance(image, PcolorImage) else ()
    image.set_data(*uneven, density.T)


def _edges(points: Array) -> Array:
    return np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])


def joint_density(axes: Axes, state: State) -> None:
    """ρ(a, x), with age across and opinion up."""
    a = np.union1d(grid(state.age_space), np.linspace(*state.age_space.span, 301))
    x = grid(on_a_line(state.opinion_space))
    heat_map(axes, a, x, state.density(a[:, None], x), "ρ(a, x)")
    axes.set_xlabel("age a")


def opinion_density(axes: Axes, density: OpinionDensity) -> None:
    """P(x) as a curve."""
    space = on_a_line(density.space)
    x = np.union1d(grid(space), np.linspace(*space.span, 1001))
    axes.plot(x, density(x))
    axes.set(xlabel="opinion x", ylabel="P(x)", xlim=space.span)
    axes.set_ylim(bottom=min(0.0, float(density.coefficients.min())))
