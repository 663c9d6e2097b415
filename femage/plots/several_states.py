"""The picture of several steady states."""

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
