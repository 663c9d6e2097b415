"""The picture of a comparison between particles and the PDE."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femage.analysis.histograms import bin_integrals
from femage.analysis.mean_field.result import Validation
from femage.plots.panels import band_axes
from femage.results.views import grid

_BINS = 128


def draw_validation(result: Validation, figure: Figure) -> None:
    """The distance against N, and the largest ensemble's histograms under the PDE's densities."""
    bands = len(result.histograms)
    figure.set_size_inches(12, max(4.8, 1.9 * math.ceil((bands + 1) / 3)))
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(1, 1.8)).flat
    _draw_distances(left.subplots(), result)
    figure.suptitle(f"Particles against the PDE at t = {result.state.time:g}: {result.verdict}")

    state, x = result.state, grid(result.state.opinion_space)
    by_band = bin_integrals(state.age_space, result.age_edges) @ state.coefficients.T
    by_band = np.vstack([by_band.sum(axis=0), by_band])
    curves = state.opinion_space.sampling(x) @ by_band.T / (by_band @ state.opinion_space.weights)
    cuts = np.unique(np.linspace(0, result.opinion_edges.size - 1, _BINS + 1).round().astype(int))
    counts, edges = (
        np.add.reduceat(result.histograms, cuts[:-1], axis=1),
        result.opinion_edges[cuts],
    )
    counts = np.vstack([counts.sum(axis=0), counts])
    label = f"{result.members} runs of N = {result.n[-1]:,}"
    for group, axes in enumerate(band_axes(right, bands + 1, 3, "density")):
        heights = counts[group] / np.diff(edges) / max(counts[group].sum(), 1)
        axes.stairs(heights, edges, fill=True, color="0.75", label=label)
        axes.plot(x, curves[:, group], color="C3", lw=1, label="PDE")
        axes.set_title(result.groups[group], fontsize="medium")
    right.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_distances(axes: Axes, result: Validation) -> None:
    for group, name in enumerate(result.groups):
        rate = f"{result.rates[group]:.2f} ± {result.rate_margins[group]:.2f}"
        style: dict[str, Any] = (
            {"color": "k", "zorder": 3} if group == 0 else {"alpha": 0.6, "lw": 1}
        )
        values, margins = result.distances[:, group], result.distance_margins[:, group]
        axes.errorbar(result.n, values, margins, marker=".", label=f"{name}: {rate}", **style)
    guide = 0.5 * result.distances[0, 0] * np.sqrt(result.n[0] / result.n)
    axes.loglog(result.n, guide, "--", color="0.4", label="slope −0.5")
    axes.set(xlabel="particles N", ylabel="Wasserstein distance, 95% interval")
    title = "rate ± 95% over the runs"
    axes.legend(title=title, title_fontsize="small", fontsize="small", loc="lower left")
