"""The picture of a particle run."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from femage.plots import maps
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.tiling import Bounds
from particles import Swarm

_MOST_PARTICLES = 500
_MOST_DOTS = 5000
_MOST_FRAMES = 2001
_OPAQUE_PATHS = 3000
#: A step across this share of all opinions is taken for one across the seam of a circle.
_SEAM = 0.75


def draw_swarm(swarm: Swarm, figure: Figure) -> None:
    """Opinions against time, coloured by time of birth; and everyone's last age and opinion."""
    if swarm.opinions.ndim == 3:
        _draw_in_the_plane(swarm, figure)
        return
    paths_axes, last_axes = figure.subplots(1, 2, width_ratios=(3, 1), sharey=True)
    colours, shown = _draw_paths(swarm, paths_axes), _MOST_PARTICLES
    last = swarm.final
    born = colours.to_rgba(last.birth_times[:shown])
    last_axes.scatter(last.ages[:shown], last.opinions[:shown], s=5, c=born, linewidths=0)
    last_axes.set(xlabel="age a", title=f"t = {last.time:g}")
    figure.colorbar(colours, ax=last_axes, label="time of birth", aspect=30)


def swarm_panel(swarm: Swarm, axes: Axes) -> None:
    """Opinions against time; or in two opinions, the last frame."""
    if swarm.opinions.ndim == 2:
        axes.figure.colorbar(_draw_paths(swarm, axes), ax=axes, label="time of birth")
        return
    _dots(swarm, np.array([-1]), axes)
    axes.set_title(f"{axes.get_title()}, t = {swarm.times[-1]:g}")


def moving_dots(swarm: Swarm, numbers: Indices, figure: Figure) -> Callable[[int], None]:
    """Fill ``figure``, and give the function that makes it show one of these frames."""
    figure.set_size_inches(6.4, 4.8)
    return _dots(swarm, numbers, figure.subplots())


def _dots(swarm: Swarm, numbers: Indices, axes: Axes) -> Callable[[int], None]:
    """Particles at (age, x) or (x, y), coloured by age, within limits that fit those frames."""
    shown = min(swarm.n, _MOST_DOTS)
    ages, points = swarm.ages[:, :shown], swarm.opinions[:, :shown]
    if points.ndim == 3:
        maps.frame(axes, _bounds(points[numbers]))
    else:
        points = np.stack([ages, points], axis=-1)
        axes.update_datalim([points[numbers].min(axis=(0, 1)), points[numbers].max(axis=(0, 1))])
        axes.set(xlabel="age a", ylabel="opinion x")
    norm, last = Normalize(ages[numbers].min(), ages[numbers].max()), numbers[-1]
    across, up = points[last].T
    dots = axes.scatter(across, up, s=_dot_size(shown), c=ages[last], norm=norm, linewidths=0)
    axes.figure.colorbar(dots, ax=axes, label="age a")
    axes.set_title(_title(swarm, shown), fontsize="medium")

    def show(number: int) -> None:
        dots.set(offsets=points[number], array=ages[number])

    return show


def _draw_paths(swarm: Swarm, axes: Axes) -> ScalarMappable:
    colours = ScalarMappable(Normalize(0, swarm.times[-1] or 1), "viridis")
    # Particles are exchangeable, so the first ones are a random sample.
    shown = min(swarm.n, _MOST_PARTICLES)
    rows = np.unique(np.linspace(0, swarm.times.size - 1, _MOST_FRAMES).round().astype(int))
    paths, births = lives(
        swarm.times[rows], swarm.opinions[rows, :shown], swarm.birth_times[rows, :shown]
    )
    order = np.argsort(births, kind="stable")
    # Many short lives would fill the panel; faint ones add up to show where people are.
    opacity = float(np.clip(_OPAQUE_PATHS / len(paths), 0.08, 1))
    paths, painted = [paths[i] for i in order], colours.to_rgba(births[order], opacity)
    axes.add_collection(LineCollection(paths, colors=painted, lw=0.4, rasterized=True))
    if glimpses := [i for i, path in enumerate(paths) if len(path) == 1]:
        t, x = np.vstack([paths[i] for i in glimpses]).T
        axes.scatter(t, x, s=1, c=painted[glimpses], linewidths=0, rasterized=True)
    axes.set(xlabel="time t", ylabel="opinion x", title=_title(swarm, shown))
    axes.margins(x=0, y=0.02)
    return colours


def _bounds(opinions: Array) -> Bounds:
    """A swarm does not know its domain."""
    margin = 0.02 * np.ptp(opinions, axis=(0, 1)).max() or 1
    x, y = ((float(axis.min() - margin), float(axis.max() + margin)) for axis in opinions.T)
    return x, y


def _dot_size(shown: int) -> float:
    return float(np.clip(3000 / shown, 1.5, 12))


def _draw_in_the_plane(swarm: Swarm, figure: Figure) -> None:
    """The particles at several times, coloured by age."""
    shown, rows = min(swarm.n, _MOST_DOTS), maps.evenly(swarm.times.size)
    opinions, ages = swarm.opinions[rows, :shown], swarm.ages[rows, :shown]
    bounds = _bounds(opinions)
    figure.set_size_inches(13, 1.15 + 2.1 * maps.shape_of(bounds))
    panels = maps.grid_of_axes(figure, rows.size, bounds)
    norm, size = Normalize(ages.min(), ages.max()), _dot_size(shown)
    for axes, time, points, age in zip(panels, swarm.times[rows], opinions, ages, strict=True):
        dots = axes.scatter(
            points[:, 0], points[:, 1], size, age, norm=norm, linewidths=0, rasterized=True
        )
        axes.set_title(f"t = {time:.4g}", fontsize="medium")
    figure.colorbar(dots, ax=panels, label="age a", aspect=14, pad=0.015)
    figure.suptitle(_title(swarm, shown))


def _title(swarm: Swarm, shown: int) -> str:
    who = f"All {shown:,}" if shown == swarm.n else f"{shown:,} of {swarm.n:,}"
    return f"{who} particles, seed {swarm.seed}"


def lives(times: Array, opinions: Array, birth_times: Array) -> tuple[list[Array], Array]:
    """The rows (t, x) of each unbroken path, and its time of birth. Columns are particles."""
    starts = np.ones(opinions.shape, dtype=bool)
    starts[1:] = np.diff(birth_times, axis=0) != 0
    starts[1:] |= np.abs(np.diff(opinions, axis=0)) > _SEAM * np.ptp(opinions)
    points = np.stack(np.broadcast_arrays(times, opinions.T), axis=-1).reshape(-1, 2)
    first = np.flatnonzero(starts.T)
    return np.split(points, first[1:]), birth_times.T.ravel()[first]
