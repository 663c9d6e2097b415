"""Panels of two opinions, with x across and y up."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, Normalize, PowerNorm
from matplotlib.figure import FigureBase
from matplotlib.image import AxesImage

from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.tiling import Bounds, Tiling
from femage.results.raster import raster
from femage.solution.density import OpinionDensity
from femage.solution.state import State

PANELS = 5
_PIXELS, _PIXELS_OF_A_LARGE_PANEL = 200, 400
_MOST_ELONGATED = 4  # beyond this, equal scales would leave a thin strip


def evenly(count: int, most: int = PANELS) -> Indices:
    """At ``most`` so many of ``count`` items, evenly spaced. The last is one of them."""
    return np.unique(np.linspace(count - 1, 0, most).round().astype(int))


def shape_of(bounds: Bounds) -> float:
    """A panel's height over its width, as far as a page allows."""
    width, height = np.ptp(bounds, axis=1)
    return float(np.clip(height / width, 0.4, 1.5))


def grid_of_axes(figure: FigureBase, count: int, bounds: Bounds, rows: int = 1) -> list[Axes]:
    """``count`` panels on the same scales, of which the outer ones are labelled."""
    panels = list(figure.subplots(rows, count // rows, squeeze=False).flat)
    for axes in panels:
        frame(axes, bounds)
        axes.label_outer()
    return panels


def frame(axes: Axes, bounds: Bounds) -> None:
    """Label ``axes`` and give them the limits ``bounds``."""
    lengths = np.ptp(bounds, axis=1)
    axes.set(xlabel="opinion x", ylabel="opinion y", xlim=bounds[0], ylim=bounds[1])
    axes.set_aspect("equal" if lengths.max() <= _MOST_ELONGATED * lengths.min() else "auto")
    axes.locator_params(nbins=4)


def densities(
    figure: FigureBase, titled: Sequence[tuple[str, OpinionDensity]], label: str, rows: int = 1
) -> None:
    """A panel for each density, on one power scale that shows thin parts."""
    panels = grid_of_axes(figure, len(titled), _plane(titled[0][1]).span, rows)
    norm = PowerNorm(0.4, 0, max(one.coefficients.max() for _, one in titled))
    for axes, (title, one) in zip(panels, titled, strict=True):
        image = _image(axes, one, norm, "magma", _PIXELS)
        axes.set_title(title, fontsize="medium")
    figure.colorbar(image, ax=panels, label=label, aspect=14 * rows, pad=0.015, shrink=0.9)


def by_age(figure: FigureBase, state: State, count: int = PANELS, rows: int = 1) -> None:
    """ρ(a, x, y) at the middle of each of ``count`` equal bands of age."""
    ages = np.linspace(*state.age_space.span, 2 * count + 1)[1::2]
    slices = state.age_space.sampling(ages) @ state.coefficients.T
    titled = [
        (f"age {a:.3g}", OpinionDensity(state.opinion_space, values))
        for a, values in zip(ages, slices, strict=True)
    ]
    densities(figure, titled, "ρ(a, x, y)", rows)


def density(axes: Axes, shown: OpinionDensity, large: bool = False) -> AxesImage:
    """P(x, y), with a colour bar of its own."""
    norm = PowerNorm(0.4, 0, shown.coefficients.max())
    count = _PIXELS_OF_A_LARGE_PANEL if large else _PIXELS
    return _alone(axes, shown, norm, "magma", "P(x, y)", count)


def pixels(shown: OpinionDensity) -> Array:
    """The data of the image that :func:`density` draws, unless that is large."""
    return raster(_plane(shown), _PIXELS)(shown.coefficients)


def change(axes: Axes, shown: OpinionDensity) -> None:
    """A change of P(x, y), of either sign."""
    _alone(axes, shown, CenteredNorm(), "RdBu_r", "change of P(x, y)", _PIXELS)


def cell_edges(axes: Axes, tiling: Tiling, which: Indices | slice, **style: object) -> None:
    """Lines along those sides of the cells."""
    lines = LineCollection(list(tiling.p.T[tiling.mesh.facets.T[which]]))
    lines.set(**style)
    axes.add_collection(lines, autolim=False)


def _alone(
    axes: Axes, shown: OpinionDensity, norm: Normalize, colours: str, label: str, pixels: int
) -> AxesImage:
    frame(axes, _plane(shown).span)
    image = _image(axes, shown, norm, colours, pixels)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=label)
    return image


def _image(
    axes: Axes, shown: OpinionDensity, norm: Normalize, colours: str, pixels: int
) -> AxesImage:
    space = _plane(shown)
    grid = raster(space, pixels)
    left, right, bottom, top = (
        end + side * (axis[1] - axis[0]) / 2
        for axis in (grid.x, grid.y)
        for end, side in ((axis[0], -1), (axis[-1], 1))
    )
    cell_edges(axes, space.tiling, space.mesh.boundary_facets(), color="black", linewidth=0.8)
    return axes.imshow(
        grid(shown.coefficients),
        colours,
        norm,
        aspect=axes.get_aspect(),
        origin="lower",
        extent=(left, right, bottom, top),
    )


def _plane(shown: OpinionDensity) -> PlaneSpace:
    assert isinstance(shown.space, PlaneSpace)
    return shown.space
