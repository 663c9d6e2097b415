"""The picture of a fit."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import LogLocator, NullFormatter

from femage.analysis.fitting.intervals import critical_root
from femage.analysis.fitting.result import Comparison, Estimate, Fit
from femage.plots.panels import band_axes, literal
from femage.plots.waves import draw_cohorts, draw_heights, draw_planes

_PANELS_IN_A_ROW = 5


def draw_fit(fit: Fit, figure: Figure) -> None:
    """Model against survey, and below that each parameter's profile and the fitted functions."""
    plain, lines = fit.plain_estimates, [each for each in fit.heights if each.variable]
    count = len(plain) + len(lines)
    upper = 4.0 if fit.run else 2.3 * math.ceil(len(fit.comparison.observed) / 3) + 0.6
    rows = math.ceil(count / _PANELS_IN_A_ROW)
    heights = upper, 2.4 * rows + 1e-3
    figure.set_size_inches(13 if fit.run else 11, sum(heights))
    above, below = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
    if fit.run:
        draw_planes(fit, above)
    else:
        _draw_bands(above, fit.comparison)
    above.suptitle(
        f"Fitted {'run' if fit.run else 'steady state'} ({fit.verdict}): AIC {fit.score.aic:.1f}; "
        f"no age dependence: AIC {fit.age_free_score.aic:.1f} (lower is better)"
    )
    panels = (below.add_subplot(rows, math.ceil(count / rows), 1 + k) for k in range(count))
    for (name, estimate), axes in zip(plain.items(), panels, strict=False):
        threshold = estimate.design_effect * critical_root(fit.confidence) ** 2 / 2
        _draw_profile(axes, estimate, threshold)
        axes.set(xlabel=literal(name), ylabel="loss of log-likelihood")
    for line, axes in zip(lines, panels, strict=True):
        draw_heights(axes, fit, line)


def _draw_bands(figure: FigureBase, table: Comparison) -> None:
    edges, sizes = table.opinion_edges, table.observed.sum(axis=1)
    middles, everyone = (edges[1:] + edges[:-1]) / 2, table.observed.sum(axis=0) / sizes.sum()
    for band, axes in enumerate(band_axes(figure, sizes.size, 3, "share")):
        shares, size = table.observed[band] / sizes[band], sizes[band]
        typical = 1.0 if table.typical_weights is None else table.typical_weights[band]
        # A share varies through the weights of those in its bin, and of those outside it.
        outside = (np.sum(shares * typical) - shares * typical + 1e-9) / (1 - shares + 1e-9)
        ends = _wilson(shares, size / ((1 - shares) * typical + shares * outside))
        axes.bar(middles, shares, 0.9 * np.diff(edges), color="0.82", label="survey, 95% interval")
        axes.vlines(middles, *ends, color="0.4")
        axes.plot(middles, table.expected[band] / size, "o-", color="C3", ms=4, label="model")
        axes.plot(middles, everyone, "--", color="C0", label="no age dependence")
        young, old = table.age_edges[band : band + 2]
        axes.set_title(f"ages {young:.3g} to {old:.3g} (n = {size:.0f})", fontsize="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _wilson(shares: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's interval, which stays of use for shares near zero."""
    pad = critical_root(0.95) ** 2 / size
    half = np.sqrt(pad * shares * (1 - shares) + pad**2 / 4)
    return (shares + pad / 2 - half) / (1 + pad), (shares + pad / 2 + half) / (1 + pad)


def _draw_profile(axes: Axes, estimate: Estimate, threshold: float) -> None:
    positive = estimate.searched[0] > 0
    (axes.semilogx if positive else axes.plot)(*estimate.profile, "o-", color="C3", ms=4)
    axes.axhline(threshold, color="0.4", linestyle=":")
    ends = zip((estimate.low, estimate.high), estimate.searched, strict=True)
    low, high = (searched if end is None else end for end, searched in ends)
    axes.axvspan(low, high, color="C3", alpha=0.1)
    axes.set_title(str(estimate), fontsize="medium")
    axes.set_ylim(-0.1 * threshold, 2.5 * threshold)
    spread = np.divide(*axes.get_xlim()[::-1]) if positive else 1
    if spread < 10:
        axes.set_xscale("linear")
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if spread < 300 else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())


def fit_panel(fit: Fit, axes: Axes) -> None:
    """Model against survey: the answers of all ages, or the mean of each cohort over the waves."""
    if fit.run:
        draw_cohorts(axes, fit)
        return
    table = fit.comparison
    edges, size = table.opinion_edges, table.observed.sum()
    middles, widths = (edges[1:] + edges[:-1]) / 2, 0.9 * np.diff(edges)
    axes.bar(middles, table.observed.sum(axis=0) / size, widths, color="0.82", label="survey")
    axes.plot(middles, table.expected.sum(axis=0) / size, "o-", color="C3", ms=4, label="model")
    axes.set(xlabel="opinion x", ylabel="share", title=f"All ages; the model is {fit.verdict}")
    axes.legend(fontsize="small")
