"""The picture of several steady states."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femage.analysis.branches.several_states import SteadyStates
from femage.plots import maps, panels

_COLUMNS, _MOST_SHOWN = 3, 18


def draw_steady_states(result: SteadyStates, figure: Figure) -> None:
    """ρ(a, x) of each state, or P(x, y)."""
    shown = result.found[:_MOST_SHOWN]
    columns = 2 if len(shown) == 4 else min(len(shown), _COLUMNS)
    rows = -(-len(shown) // columns)
    figure.set_size_inches(max(4.2 * columns, 6), 0.4 + 3.2 * rows)
    for number, found in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, number)
        if found.steady.model.dimension == 2:
            maps.density(axes, found.steady.state.opinion_density)
        else:
            panels.joint_density(axes, found.steady.state)
        notes = [found.stability.verdict] if found.stability else []
        notes += ["symmetric"] if found.symmetric else []
        notes += ["has a mirror image"] if found.mirror_image else []
        axes.set_title(", ".join([f"State {number}", *notes]), fontsize="medium")
    cut = f" (the first {len(shown)} shown)" if len(shown) < len(result.found) else ""
    figure.suptitle(
        f"{len(result.found)} found from {result.starts} starts{cut}; there may be others"
    )


def steady_states_panel(result: SteadyStates, axes: Axes) -> None:
    """P(x) of each state, or P(x, y) of the first."""
    if result.model.dimension == 2:
        maps.density(axes, result.found[0].state.opinion_density)
        axes.set_title(f"State 1 of {len(result.found)}")
        return
    for number, found in enumerate(result.found, 1):
        axes.set_autoscaley_on(True)  # each curve fixes the limits
        panels.opinion_density(axes, found.state.opinion_density)
        label = ", ".join(filter(None, [f"state {number}", found.verdict]))
        axes.lines[-1].set(label=label, linestyle="--" if found.verdict == "unstable" else "-")
    axes.legend(fontsize="small")
