"""The pictures of runs, steady states and single states."""

import numpy as np
from matplotlib.figure import Figure

from femage.plots import panels
from femage.results.views import grid
from femage.solution.density import OpinionDensity
from femage.solution.state import State
from femage.solvers.steady import SteadyState
from femage.solvers.trajectory import Trajectory

_MOST_COLUMNS = 1000  # more frames than pixels would only take memory


def draw_trajectory(run: Trajectory, figure: Figure) -> None:
    """P(t, x), and the final ρ(a, x)."""
    final = run.final
    if run.times.size == 1:
        draw_state(final, figure)
        return
    history, end = figure.subplots(1, 2)
    x = grid(final.opinion_space)
    shown = np.unique(np.linspace(0, run.times.size - 1, _MOST_COLUMNS).round().astype(int))
    sampling = final.opinion_space.sampling(x)
    rows = np.array([sampling @ run.frames[k].opinion_density.coefficients for k in shown])
    panels.heat_map(history, run.times[shown], x, rows, "P(t, x)")
    history.set(xlabel="time t", title="Opinions over time")
    if final.age_space.size == 1:
        panels.opinion_density(end, final.opinion_density)
        end.set_title(f"Opinions at t = {final.time:g}")
    else:
        panels.joint_density(end, final)
        end.set_title(f"Opinions by age at t = {final.time:g}")


def draw_state(state: State, figure: Figure) -> None:
    """ρ(a, x) and P(x)."""
    _density_panels(state, figure, f"at t = {state.time:g}")


def draw_steady_state(steady: SteadyState, figure: Figure) -> None:
    """ρ(a, x) and P(x)."""
    _density_panels(steady.state, figure, "in the steady state")


def draw_opinion_density(density: OpinionDensity, figure: Figure) -> None:
    """P(x)."""
    figure.set_figwidth(6)
    panels.opinion_density(figure.subplots(), density)


def _density_panels(state: State, figure: Figure, when: str) -> None:
    joint, marginal = figure.subplots(1, 2)
    panels.joint_density(joint, state)
    joint.set_title(f"Opinions by age {when}")
    panels.opinion_density(marginal, state.opinion_density)
    marginal.set_title("All ages together")
