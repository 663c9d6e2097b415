"""The picture of a steady state's eigenvalues and leading mode."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from femage.analysis.branches.stability import Stability
from femage.opinion.spaces import on_a_line
from femage.plots import maps, panels
from femage.results.views import grid

_STYLES = {
    "none": ("o", "eigenvalue"),
    "even": ("o", "even mode"),
    "odd": ("^", "odd mode"),
    "translation": ("x", "translation"),
}


def draw_stability(result: Stability, figure: Figure) -> None:
    """The state, its eigenvalues, and the real part of its leading mode."""
    figure.set_figwidth(13)
    if result.steady.model.dimension == 2:
        _draw_in_the_plane(result, figure)
        return
    state, plane, shape = figure.subplots(1, 3)
    panels.joint_density(state, result.steady.state)
    state.set_title(f"The steady state: {result.verdict}")
    _eigenvalues(plane, result)
    if (mode := result.leading) is None:
        shape.set_axis_off()
        return
    a, x = grid(mode.real.age_space), grid(on_a_line(mode.real.opinion_space))
    values = mode.real.density(a, x[:, None])
    image = shape.pcolormesh(a, x, values, cmap="RdBu_r", norm=CenteredNorm(), shading="gouraud")
    figure.colorbar(image, ax=shape, label="change of ρ(a, x)")
    shape.set(xlabel="age a", ylabel="opinion x", title="The leading mode, real part")


def _draw_in_the_plane(result: Stability, figure: Figure) -> None:
    """P, the eigenvalues, and what the real parts of the first four modes do to P."""
    rows = 1 if len(result.modes) < 2 else 2
    figure.set_figheight(3.8 * rows)
    state, plane, *shapes = figure.subplots(rows, 3, squeeze=False).flat
    maps.density(state, result.steady.state.opinion_density)
    state.set_title(f"The steady state: {result.verdict}")
    _eigenvalues(plane, result)
    for number, (axes, mode) in enumerate(zip(shapes, result.modes, strict=False), 1):
        maps.change(axes, mode.real.opinion_density)
        value = mode.eigenvalue
        turning = f" ± {value.imag:.3g}i, real part" if value.imag else ""
        axes.set_title(f"Mode {number}: {value.real:.3g}{turning}")
    for axes in shapes[len(result.modes) :]:
        axes.set_axis_off()


def _eigenvalues(axes: Axes, result: Stability) -> None:
    for parity, (marker, label) in _STYLES.items():
        if values := [mode.eigenvalue for mode in result.modes if mode.parity == parity]:
            both = np.concatenate([values, np.conj(values)])
            axes.plot(both.real, both.imag, marker, label=label)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.axvline(result.floor, color="grey", linestyle=":", label="not sought beyond")
    axes.set(xlabel="growth rate", ylabel="angular frequency", title="The rightmost eigenvalues")
    axes.legend(fontsize="small")


def stability_panel(result: Stability, axes: Axes) -> None:
    """The eigenvalues."""
    _eigenvalues(axes, result)
    axes.set_title(f"The rightmost eigenvalues: {result.verdict}")
