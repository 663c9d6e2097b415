"""The pictures of runs, steady states and single states."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femage.opinion.plane_space import PlaneSpace
from femage.plots import maps, panels
from femage.results.views import grid
from femage.solution.density import OpinionDensity
from femage.solution.state import State
from femage.solvers.steady import SteadyState
from femage.solvers.trajectory import Trajectory

_MOST_COLUMNS = 1000  # more frames than pixels would only take memory
_MARGINS = {"left": 0.075, "right": 0.98, "bottom": 0.12, "top": 0.92, "wspace": 0.18}


def draw_trajectory(run: Trajectory, figure: Figure) -> None:
    """P(t, x), and the final ρ(a, x)."""
    final = run.final
    if run.times.size == 1:
        draw_state(final, figure)
        return
    if isinstance(final.opinion_space, PlaneSpace):
        _plane_trajectory(run, figure, maps.shape_of(final.opinion_space.span))
        return
    usual = matplotlib.rcParams["font.size"] <= matplotlib.rcParamsDefault["font.size"]
    if usual:  # every run draws this, and finding a layout would take half the time
        figure.set_layout_engine(None)
    history, end = figure.subplots(1, 2, gridspec_kw=_MARGINS if usual else None)
    trajectory_panel(run, history)
    state_panel(run, end)


def trajectory_panel(run: Trajectory, axes: Axes) -> None:
    """P(t, x); or the last state, if it is the only one or has two opinions."""
    final = run.state
    if run.times.size == 1 or isinstance(final.opinion_space, PlaneSpace):
        state_panel(run, axes)
        return
    x = grid(final.opinion_space)
    shown = np.unique(np.linspace(0, run.times.size - 1, _MOST_COLUMNS).round().astype(int))
    sampling = final.opinion_space.sampling(x)
    rows = np.array([sampling @ run.frames[k].opinion_density.coefficients for k in shown])
    panels.heat_map(axes, run.times[shown], x, rows, "P(t, x)")
    axes.set(xlabel="time t", title="Opinions over time")


def orbit_panel(orbit: Any, axes: Axes) -> None:
    """P(t, x) over one period."""
    trajectory_panel(orbit.trajectory, axes)
    axes.set_title(f"One period, {orbit.period:.6g}")


def state_panel(result: Any, axes: Axes) -> None:
    """ρ(a, x) of a state or of a result's own; P where there is no age, or a second opinion."""
    state = getattr(result, "state", result)
    when = f" at t = {state.time:g}" * isinstance(result, State | Trajectory)
    if isinstance(state.opinion_space, PlaneSpace) or state.age_space.size == 1:
        opinion_density_panel(state.opinion_density, axes)
        axes.set_title(f"Opinions{when}")
    else:
        panels.joint_density(axes, state)
        axes.set_title(f"Opinions by age{when}")


def opinion_density_panel(density: OpinionDensity, axes: Axes) -> None:
    """P(x), or P(x, y)."""
    if isinstance(density.space, PlaneSpace):
        maps.density(axes, density, large=True)
    else:
        panels.opinion_density(axes, density)


def draw_its_state(result: Any, figure: Figure) -> None:
    """ρ(a, x) and P(x) of ``result.state``."""
    _density_panels(result.state, figure, "in this state")


def draw_state(state: State, figure: Figure) -> None:
    """ρ(a, x) and P(x)."""
    _density_panels(state, figure, f"at t = {state.time:g}")


def draw_steady_state(steady: SteadyState, figure: Figure) -> None:
    """ρ(a, x) and P(x)."""
    _density_panels(steady.state, figure, "in the steady state")


def draw_opinion_density(density: OpinionDensity, figure: Figure) -> None:
    """P(x)."""
    if isinstance(density.space, PlaneSpace):
        figure.set_size_inches(6.4, 0.8 + 4.5 * maps.shape_of(density.space.span))
    else:
        figure.set_figwidth(6)
    opinion_density_panel(density, figure.subplots())


def _density_panels(state: State, figure: Figure, when: str) -> None:
    if isinstance(state.opinion_space, PlaneSpace):
        _plane_state(state, figure, when, maps.shape_of(state.opinion_space.span))
        return
    joint, marginal = figure.subplots(1, 2)
    panels.joint_density(joint, state)
    joint.set_title(f"Opinions by age {when}")
    panels.opinion_density(marginal, state.opinion_density)
    marginal.set_title("All ages together")


def _plane_trajectory(run: Trajectory, figure: Figure, shape: float) -> None:
    """P(x, y) at several times, and below it the final ρ(a, x, y) at several ages."""
    rows = 1 if run.final.age_space.size == 1 else 2
    figure.set_size_inches(13, rows * (1.15 + 2.1 * shape))
    history, *end = figure.subfigures(rows, squeeze=False).flat
    shown = [
        (f"t = {run.times[k]:.4g}", run.frames[k].opinion_density)
        for k in maps.evenly(run.times.size)
    ]
    maps.densities(history, shown, "P(x, y)")
    history.suptitle("Opinions over time")
    if end:
        maps.by_age(end[0], run.final)
        end[0].suptitle(f"Opinions by age at t = {run.final.time:g}")


def _plane_state(state: State, figure: Figure, when: str, shape: float) -> None:
    if state.age_space.size == 1:
        draw_opinion_density(state.opinion_density, figure)
        figure.suptitle(f"Opinions {when}")
        return
    figure.set_size_inches(11.5, 1.4 + 4 * shape)
    joint, marginal = figure.subfigures(1, 2, squeeze=False).flat
    maps.by_age(joint, state, 4, rows=2)
    joint.suptitle(f"Opinions by age {when}")
    maps.density(marginal.subplots(), state.opinion_density)
    marginal.suptitle("All ages together")
