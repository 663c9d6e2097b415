"""The picture of a comparison between particles and the PDE."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from femage.analysis.mean_field.reference import band_masses
from femage.analysis.mean_field.result import Validation
from femage.analysis.projections import Projections
from femage.plots.panels import band_axes
from femage.polynomials.arrays import Array

_BINS, _POINTS_OF_A_CURVE = 128, {1: 2048, 2: 256}


def draw_validation(result: Validation, figure: Figure) -> None:
    """The distance against N, and the largest ensemble's histograms under the PDE's densities."""
    bands, dimension = len(result.histograms), result.model.dimension
    figure.set_size_inches(12, max(4.8, 1.9 * dimension * math.ceil((bands + 1) / 3)))
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(1, 1.8)).flat
    _draw_distances(left.subplots(), result)
    figure.suptitle(f"Particles against the PDE at t = {result.state.time:g}: {result.verdict}")

    fine = Projections.of(result.state.opinion_space, _POINTS_OF_A_CURVE[dimension], dimension)
    masses = band_masses(result.state, result.age_edges, fine)
    edges = np.atleast_2d(result.opinion_edges)
    counts = result.histograms.reshape(bands, len(edges), -1)
    for axis, part in enumerate(right.subfigures(dimension, squeeze=False).flat):
        cuts = np.unique(np.linspace(0, edges.shape[1] - 1, _BINS + 1).round().astype(int))
        counted = np.add.reduceat(counts[:, axis], cuts[:-1], axis=1), edges[axis, cuts]
        axes = _draw_bands(part, result, counted, (masses[:, axis], fine.edges[axis]), "xy"[axis])
    right.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_bands(
    figure: FigureBase,
    result: Validation,
    counted: tuple[Array, Array],
    solved: tuple[Array, Array],
    opinion: str,
) -> Axes:
    """One ``opinion`` in each group. Both sides come as the people in bins, and their edges."""
    label = f"{result.members} runs of N = {result.n[-1]:,}"
    middles = solved[1][:-1] + np.diff(solved[1]) / 2
    panels = band_axes(figure, len(result.groups), 3, "density")
    for axes, name, heights, curve in zip(
        panels, result.groups, _densities(*counted), _densities(*solved), strict=True
    ):
        axes.stairs(heights, counted[1], fill=True, color="0.75", label=label)
        axes.plot(middles, curve, color="C3", lw=1, label="PDE")
        axes.set_title(name, fontsize="medium")
        axes.set_xlabel(axes.get_xlabel() and f"opinion {opinion}")
    return panels[-1]


def _densities(people: Array, edges: Array) -> Array:
    """That of everyone, and then of each band."""
    groups = np.vstack([people.sum(axis=0), people])
    totals = groups.sum(axis=1, keepdims=True)
    return groups / np.diff(edges) / np.where(totals > 0, totals, 1)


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
    axes.set(xlabel="particles N", ylabel=f"{result.distance_name}, 95% interval")
    title = "rate ± 95% over the runs"
    axes.legend(title=title, title_fontsize="small", fontsize="small", loc="lower left")


def validation_panel(result: Validation, axes: Axes) -> None:
    """The distance against N."""
    _draw_distances(axes, result)
    axes.set_title(f"Particles against the PDE: {result.verdict}")
