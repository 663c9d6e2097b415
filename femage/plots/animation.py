"""Films of runs, orbits and swarms, as GIF. All frames share their scales."""

import base64
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from femage import checks
from femage.data.text import FilePath
from femage.errors import InputError
from femage.opinion.plane_space import PlaneSpace
from femage.plots import maps, panels
from femage.plots.picture import empty_picture, without_latex
from femage.plots.swarm import moving_dots
from femage.polynomials.arrays import Indices
from femage.results.files import replacing, require_absent
from femage.results.views import grid, on_grid
from femage.solvers.trajectory import Trajectory
from particles import Swarm

_MOST_FRAMES = 200
_SLOWEST, _FASTEST = 0.1, 50  # browsers slow down a GIF that is any faster

#: Makes the figure show the frame of that number.
Show = Callable[[int], None]


@dataclass(frozen=True)
class Animation:
    """A film that plays in a notebook.

    Attributes:
        gif: The content of its file.
        figure: Its last frame.
    """

    gif: bytes = field(repr=False)
    figure: Figure = field(repr=False)

    def _repr_html_(self) -> str:
        source = f"data:image/gif;base64,{base64.b64encode(self.gif).decode()}"
        return f'<img src="{source}" alt="The opinions as time passes">'


def animate(result: Any, path: FilePath | None, fps: float, force: bool) -> Animation:
    """See :meth:`Trajectory.animate`."""
    if not _SLOWEST <= checks.finite("fps", fps) <= _FASTEST:
        raise InputError(f"fps = {fps:g} will not do; give a number from {_SLOWEST} to {_FASTEST}")
    if path is not None:
        checks.one_of(f"the ending of {path}", Path(path).suffix.lower(), [".gif"])
        require_absent([] if force else [Path(path)])
    run = getattr(result, "trajectory", result)
    numbers = maps.evenly(run.times.size, _MOST_FRAMES)
    with without_latex(), io.BytesIO() as file:
        figure = empty_picture()
        figure.set(size_inches=(9, 3.8), dpi=90)
        show = (moving_dots if isinstance(run, Swarm) else _moving_density)(run, numbers, figure)
        images = _images(figure, show, {k: f"t = {run.times[k]:.5g}" for k in numbers})
        next(images).save(
            file, "GIF", save_all=True, append_images=images, duration=1000 / fps, loop=0
        )
        film = Animation(file.getvalue(), figure)
    if path is not None:
        with replacing(Path(path)) as draft:
            draft.write_bytes(film.gif)
    return film


def _images(figure: Figure, show: Show, titles: dict[int, str]) -> Iterator[Image.Image]:
    """The frames, with one layout and one palette, so that nothing shakes or flickers."""
    canvas, palette = FigureCanvasAgg(figure), None
    for number, title in titles.items():
        show(number)
        figure.suptitle(title)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        if palette is None:  # the colour bar holds the colours of the later frames
            figure.set_layout_engine("none")
            palette = image.quantize(method=Image.Quantize.MAXCOVERAGE)
        yield image.quantize(palette=palette, dither=Image.Dither.NONE)


def _moving_density(run: Trajectory, numbers: Indices, figure: Figure) -> Show:
    """ρ(a, x) and P(x); or P(x) alone without age; or P(x, y)."""
    last, space = run.state, run.state.opinion_space
    marginals = {k: run[k].opinion_density for k in numbers}
    if isinstance(space, PlaneSpace):
        figure.set_size_inches(5.6, 0.9 + 3.8 * maps.shape_of(space.span))
        shown = maps.density(figure.subplots(), last.opinion_density)
        shown.set_clim(vmax=max(one.coefficients.max() for one in marginals.values()))
        return lambda k: shown.set_data(maps.pixels(marginals[k]))

    x, a = grid(space), np.linspace(*last.age_space.span, 301)
    curves = {k: one(x) for k, one in marginals.items()}
    *joint, everyone = figure.subplots(1, 1 + (last.age_space.size > 1), squeeze=False).flat
    (line,) = everyone.plot(x, curves[numbers[-1]])
    low, high = min(0, np.min(list(curves.values()))), np.max(list(curves.values()))
    everyone.set(xlabel="opinion x", ylabel="P(x)", xlim=space.span, ylim=(low, 1.05 * high))
    everyone.locator_params(axis="x", nbins=5)  # the usual ticks collide in so narrow a panel
    images = [panels.heat_map(axes, a, x, last.density(a[:, None], x), "ρ(a, x)") for axes in joint]
    for image in images:
        image.axes.set(xlabel="age a", title="Opinions by age")
        image.norm.vmax = max(one.max() for one in on_grid((run[k] for k in numbers), a, x))
        everyone.set_title("All ages together")

    def show(number: int) -> None:
        line.set_ydata(curves[number])
        for image in images:
            panels.repaint(image, a, x, run[number].density(a[:, None], x))

    return show
