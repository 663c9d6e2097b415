"""The pictures of a fit to a repeated survey, of its forecast, and of a holdout."""

import math
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from femage.analysis.fitting.forecast import Forecast
from femage.analysis.fitting.holdout import MODEL, Holdout
from femage.analysis.fitting.result import Fit
from femage.analysis.histograms import bin_integrals, bin_of
from femage.model.pieces import Heights
from femage.model.survey import Survey
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array, Indices
from femage.solution.state import State

_COHORTS, _FEWEST_IN_A_POINT, _MOST_WAVES_SHOWN = 6, 20, 3
_LEADS = "baseline: lead ± 1 s.e."


def draw_planes(fit: Fit, figure: FigureBase) -> None:
    """The mean opinion by date and age, of the survey and of the model, and then by cohort."""
    assert fit.run is not None
    survey, edges = fit.survey, fit.comparison.age_edges
    asked, modelled, cohorts = figure.subplots(1, 3, width_ratios=(1, 1, 1.35))
    seen = _by_wave(survey, bin_of(edges, survey.ages), edges.size - 1)[0]
    ages, dates = np.linspace(*survey.age_range, 49), survey.origin + fit.run.times
    found = np.array([_means(frame, ages, survey) for frame in fit.run.frames])
    both = np.append(seen, found)
    norm = Normalize(float(np.nanmin(both)), float(np.nanmax(both)))
    asked.pcolormesh(_around(survey.waves), edges, seen.T, norm=norm)
    image = modelled.pcolormesh(_around(dates), ages, found.T, norm=norm, rasterized=True)
    for axes, title in ((asked, "survey"), (modelled, "model")):
        axes.set(title=title, ylabel="age", xlim=(dates[0], dates[-1]))
        _date_axis(axes, survey)
    figure.colorbar(image, ax=modelled, label="mean opinion")
    draw_cohorts(cohorts, fit)


def draw_cohorts(axes: Axes, fit: Fit) -> None:
    """The mean opinion of each cohort, in the model and in each wave."""
    survey, run, rate = fit.survey, fit.run, fit.model.ageing_rate
    assert run is not None
    assert survey.times is not None
    first_ages = survey.ages - rate * survey.times
    cuts = np.unique(np.quantile(first_ages, np.linspace(0, 1, _COHORTS + 1), method="lower"))
    cuts = cuts if cuts.size > 1 else np.array(survey.age_range)
    means, errors = _by_wave(survey, bin_of(cuts, first_ages), cuts.size - 1)
    colours = colormaps["plasma"](np.linspace(0.85, 0, cuts.size - 1))
    for cohort, (young, old) in enumerate(pairwise(cuts)):
        living = np.clip(np.add.outer(rate * run.times, [young, old]), *survey.age_range)
        line = [
            _means(frame, ages, survey)[0] if np.ptp(ages) > 1e-3 * (old - young) else np.nan
            for frame, ages in zip(run.frames, living, strict=True)
        ]
        label = f"{young:.3g} to {old:.3g}"
        if survey.origin and rate == 1:
            label = f"{survey.origin - old:.0f} to {survey.origin - young:.0f}"
        axes.plot(survey.origin + run.times, line, color=colours[cohort], label=label)
        _points(axes, survey.waves, means[:, cohort], errors[:, cohort], colours[cohort])
    title = "born" if survey.origin and rate == 1 else "age at t = 0"
    axes.legend(title=title, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    axes.set(title="cohorts: model, and survey ± 1 s.e.", ylabel="mean opinion")
    _date_axis(axes, survey)


def draw_heights(axes: Axes, fit: Fit, heights: Heights) -> None:
    """The first few waves of one broken line of a ready-made function, with their intervals."""
    knots = np.array(heights.knots) + (fit.survey.origin if heights.variable == "t" else 0)
    names = np.reshape(heights.names, (heights.waves, -1))
    for wave, own in enumerate(names[:_MOST_WAVES_SHOWN], start=1):
        axes.plot(knots, [fit.model.parameters[name] for name in own], ".-", label=str(wave))
        ends = [[getattr(fit.estimates.get(n), end, None) for n in own] for end in ("low", "high")]
        axes.fill_between(knots, *np.array(ends, float), alpha=0.2)
    axes.axhline(0, color="0.5", linewidth=0.6)
    axes.set(title=heights.name.replace("_", " "), xlabel="age", ylabel="height")
    axes.legend(title="wave in opinion", fontsize="small", title_fontsize="small", ncols=3)
    if heights.variable == "t":
        _date_axis(axes, fit.survey)


def draw_forecast(forecast: Forecast, figure: FigureBase, later: Survey | None = None) -> None:
    """The mean opinion of each age band: the waves so far, and the forecast with its interval."""
    edges, count = forecast.age_edges, forecast.age_edges.size - 1
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    if isinstance(figure, Figure):
        figure.set_size_inches(11, 2.3 * rows + 1)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    seen = [(forecast.survey, "0.3", "fitted waves ± 1 s.e.")]
    seen += [(later, "C0", "scored waves ± 1 s.e.")] if later else []
    for band, axes in enumerate(grid.flat[:count]):
        for survey, colour, label in seen:
            means, errors = _by_wave(survey, bin_of(edges, survey.ages), count, binned=True)
            _points(axes, survey.waves, means[:, band], errors[:, band], colour, label)
        label = f"forecast, with its {100 * forecast.confidence:g}% interval"
        ends = forecast.means_low[:, band], forecast.means_high[:, band]
        axes.plot(forecast.dates, forecast.means[:, band], ".-", color="C3", label=label)
        axes.fill_between(forecast.dates, *ends, color="C3", alpha=0.2)
        axes.set_title(f"ages {edges[band]:.3g} to {edges[band + 1]:.3g}", fontsize="medium")
        axes.set_ylabel("mean opinion")
        _date_axis(axes, forecast.survey)
        axes.label_outer()
    for spare in grid.flat[count:]:
        spare.remove()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def forecast_panel(forecast: Forecast, axes: Axes) -> None:
    """The mean opinion of all age bands in one panel."""
    edges, survey = forecast.age_edges, forecast.survey
    means, errors = _by_wave(survey, bin_of(edges, survey.ages), edges.size - 1, binned=True)
    for band, colour in enumerate(colormaps["plasma"](np.linspace(0.85, 0, edges.size - 1))):
        _points(axes, survey.waves, means[:, band], errors[:, band], colour)
        label = f"{edges[band]:.3g} to {edges[band + 1]:.3g}"
        axes.plot(forecast.dates, forecast.means[:, band], "x-", color=colour, label=label)
        ends = forecast.means_low[:, band], forecast.means_high[:, band]
        axes.fill_between(forecast.dates, *ends, color=colour, alpha=0.2)
    title = f"waves ± 1 s.e., and the forecast ({100 * forecast.confidence:g}%)"
    axes.set(title=title, ylabel="mean opinion")
    axes.legend(title="ages", fontsize="small")
    _date_axis(axes, survey)


def draw_holdout(result: Holdout, figure: Figure) -> None:
    """The forecast against the later waves, and the model's lead over each baseline."""
    rows = math.ceil((result.forecast.age_edges.size - 1) / 3)
    figure.set_size_inches(13, 2.3 * rows + 1.2)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(2.6, 1)).flat
    draw_forecast(result.forecast, left, result.later)
    _draw_leads(result, right.subplots())
    right.legend(title=_LEADS, loc="outside lower center", fontsize="small")


def holdout_panel(result: Holdout, axes: Axes) -> None:
    """The model's lead over each baseline."""
    _draw_leads(result, axes)
    axes.legend(title=_LEADS, fontsize="small")


def _draw_leads(result: Holdout, axes: Axes) -> None:
    own = result.predictions[MODEL].by_wave
    for (name, one), mark in zip(result.predictions.items(), " os^", strict=True):
        if name != MODEL:
            label = f"{name}: {one.lead:+.4f} ± {one.larger_error:.4f}"
            axes.plot(result.later.waves, own - one.by_wave, f"{mark}-", label=label)
    axes.axhline(0, color="0.5", linewidth=0.6)
    axes.set(title=f"verdict: {result.verdict}", ylabel="the model's lead in mean log score")
    _date_axis(axes, result.later)


def _date_axis(axes: Axes, survey: Survey) -> None:
    axes.set_xlabel("year" if survey.origin > 1000 else "date" if survey.origin else "time t")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=survey.origin > 1000))


def _points(
    axes: Axes, dates: Array, means: Array, errors: Array, colour: object, label: str | None = None
) -> None:
    axes.errorbar(dates, means, errors, fmt="o", ms=3, color=colour, elinewidth=0.7, label=label)


def _around(points: Array) -> Array:
    """Edges halfway between ``points``."""
    gaps = np.diff(points) if points.size > 1 else np.abs(points[:1]) * 2 + 1
    return np.concatenate(
        [points[:1] - gaps[0] / 2, points[:-1] + gaps / 2, points[-1:] + gaps[-1] / 2]
    )


def _middles(survey: Survey) -> tuple[Array, Array]:
    edges = survey.opinion_edges(None if survey.ordinal else 200)
    return edges, (edges[1:] + edges[:-1]) / 2


def _means(state: State, age_edges: Array, survey: Survey) -> Array:
    """The mean answer between those ages."""
    edges, middles = _middles(survey)
    by_opinion = bin_integrals(on_a_line(state.opinion_space), edges) @ state.coefficients
    # The outer edges keep everyone else out of the first and the last band.
    padded = np.concatenate([[-np.inf], age_edges, [np.inf]])
    table = (bin_integrals(state.age_space, padded) @ by_opinion.T)[1:-1]
    return table @ middles / table.sum(axis=1)


def _by_wave(
    survey: Survey, group: Indices, groups: int, binned: bool = False
) -> tuple[Array, Array]:
    """The mean answer by wave and group, and its standard error; NaN where few were asked."""
    assert survey.times is not None
    edges = survey.opinion_edges() if binned else _middles(survey)[0]
    answers = ((edges[1:] + edges[:-1]) / 2)[bin_of(edges, survey.opinions)]
    cell: Indices = np.unique(survey.times, return_inverse=True)[1] * groups + group

    def total(values: Array | None) -> Array:
        return np.bincount(cell, values, survey.waves.size * groups).astype(float)

    fewest = min(_FEWEST_IN_A_POINT, total(None).max() / 2)
    weight = np.where(total(None) >= fewest, total(survey.weights), np.nan)
    means = total(survey.weights * answers) / weight
    errors = np.sqrt(total((survey.weights * (answers - means[cell])) ** 2)) / weight
    return means.reshape(-1, groups), errors.reshape(-1, groups)
