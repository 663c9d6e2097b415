"""The picture of a run's long-time behaviour."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from femage.plots.panels import heat_map, literal

if TYPE_CHECKING:
    from femage.analysis.long_time.behaviour import Behaviour


def draw_behaviour(found: "Behaviour", figure: Figure) -> None:
    """P(t, x), above the distance from the final state, which dips once a period."""
    figure.set_size_inches(9, 5.6)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    heat_map(above, found.picture_times, found.picture_opinions, found.picture, "P(t, x)")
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
    above.set_title(literal(title))
