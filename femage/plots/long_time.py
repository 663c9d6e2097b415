"""The picture of a run's long-time behaviour."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femage.plots.panels import heat_map, literal

if TYPE_CHECKING:
    from femage.analysis.long_time.behaviour import Behaviour


def draw_behaviour(found: "Behaviour", figure: Figure) -> None:
    """P(t, x) or its marginals, above the distance from the end, which dips once a period."""
    count = found.model.dimension
    figure.set_size_inches(9, 3.6 + 2 * count)
    *above, below = figure.subplots(count + 1, sharex=True, height_ratios=[3] * count + [2])
    for opinion, axes in enumerate(above):
        _history(found, axes, opinion)
    apart = found.distances > 0
    below.semilogy(found.times[apart], found.distances[apart], linewidth=1)
    title, (start, end) = found.kind, found.times[[0, -1]]
    below.set(xlabel="time t", ylabel="distance from\nthe final state", xlim=(start, end))
    if found.period:
        title += f": period {found.period:.5g} ± {found.period_uncertainty:.1g} (numerical error)"
        title += ", mirrored each half" * found.mirrored
        returns = [end - n * found.period for n in range(1 + int((end - start) / found.period))]
        for time in returns[:50]:
            line = below.axvline(time, color="0.4", linestyle=":")
        below.legend([line], ["whole periods before the end"], loc="lower left")
    if found.stability:
        title += (
            ", stability undecided" if found.stability == "undecided" else f" and {found.stability}"
        )
    if found.opinions_steady:
        title += f"; clusters: {len(found.clusters)}"
    if found.asymmetry_growth:
        title += f"; asymmetry grows at rate {found.asymmetry_growth:.2g}"
    above[0].set_title(literal(title))


def behaviour_panel(found: "Behaviour", axes: Axes) -> None:
    """P(t, x), or the marginal of the first opinion."""
    _history(found, axes, 0)
    axes.set(xlabel="time t", title=f"In the long run: {found.verdict}")


def _history(found: "Behaviour", axes: Axes, opinion: int) -> None:
    count, name = found.model.dimension, "xy"[opinion]
    x = found.picture_opinions.reshape(count, -1)[opinion]
    picture = found.picture.reshape(-1, count, x.size)[:, opinion]
    label = "P(t, x)" if count == 1 else f"marginal density of {name}"
    heat_map(axes, found.picture_times, x, picture, label)
    axes.set_ylabel(f"opinion {name}")
