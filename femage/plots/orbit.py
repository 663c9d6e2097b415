"""The picture of a periodic orbit and its multipliers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femage.analysis.orbits.floquet import TRIVIAL, Floquet
from femage.analysis.orbits.orbit import Orbit
from femage.opinion.spaces import on_a_line
from femage.plots import panels
from femage.results.views import grid

_STYLES = {
    TRIVIAL: ("x", "trivial"),
    "none": ("o", "multiplier"),
    "even": ("s", "even mode"),
    "odd": ("^", "odd mode"),
}


def draw_orbit(orbit: Orbit, figure: Figure) -> None:
    """P(t, x) over one period, and the Floquet multipliers."""
    history, plane = figure.subplots(1, 2, width_ratios=(3, 2))
    run, x = orbit.trajectory, grid(on_a_line(orbit.state.opinion_space))
    panels.heat_map(history, run.times, x, run.opinion_density(x), "P(t, x)")
    history.set(
        xlabel="time t", title=f"One period, {orbit.period:.6g}; symmetry: {orbit.symmetry}"
    )
    if orbit.verdict is None:
        plane.set_axis_off()
    else:
        _multipliers(plane, orbit)


def _multipliers(axes: Axes, orbit: Orbit) -> None:
    """By angle and modulus, since they may span many powers of ten."""
    for parity, (marker, label) in _STYLES.items():
        if (values := orbit.multipliers[np.array(orbit.parities) == parity]).size:
            axes.plot(np.abs(np.angle(values)), np.abs(values), marker, label=label, markersize=8)
    axes.axhline(1, color="black", linewidth=0.8)
    axes.axhline(Floquet.floor, color="grey", linestyle=":", label="not sought below")
    axes.set_xticks([0, np.pi / 2, np.pi], ["0", "±π/2", "π"])
    axes.set(xlabel="angle", ylabel="modulus", yscale="log", xlim=(-0.25, np.pi + 0.25))
    axes.set_title(f"Floquet multipliers: {orbit.verdict}")
    axes.legend(fontsize="small")
