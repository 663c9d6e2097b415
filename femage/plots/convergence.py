"""The pictures of convergence studies. Markers and dashes tell lines apart without colour."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from femage.analysis.convergence.norms import NORMS
from femage.analysis.convergence.result import Convergence, SchemeComparison
from femage.analysis.convergence.tables import SYMBOLS, conditions, measured
from femage.polynomials.arrays import Array

_SIZE_OF = {"opinion": "opinion cells", "age": "age cells", "time": "steps"}
# Their numbers have no common factor, so that no pair comes twice in 28 lines.
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", "-.", ":")
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#007a59", "#a8487f", "#7a5c00")  # all dark in grey


def draw_convergence(result: Convergence, figure: Figure) -> None:
    """Each norm of ρ and of P on a log-log scale, and the work-precision diagram."""
    *by_size, by_time = figure.subplots(1, 3, sharey=True)
    name = _SIZE_OF.get(result.refine[-1], result.refine[-1].replace("-", " "))
    if name == "opinion cells" and result.model.dimension == 2:
        name = "cells per axis"
    sizes = np.array(result.sizes()[name])
    seconds = [level.seconds for level in result.levels]
    for number, (axes, (field, symbol)) in enumerate(zip(by_size, SYMBOLS.items(), strict=True)):
        for line, norm in enumerate(NORMS):
            axes.semilogy(sizes, result.errors(norm, field), label=norm, **_style(line))
        if result.declared_order:
            lowest = min(result.errors(norm, field)[-1] for norm in NORMS)
            _slope(axes, sizes, lowest, result.declared_order)
        axes.set_xticks(sizes, map("{:.10g}".format, sizes))
        axes.set_xticks([], minor=True)
        axes.set(xlabel=name, title=f"Error of {symbol}")
        style = _style(0) | ({"linestyle": "--", "markerfacecolor": "white"} if number else {})
        by_time.loglog(seconds, result.errors("L1", field), label=symbol, **style)
    by_size[0].set_ylabel("error")
    figure.legend(handles=by_size[0].lines, loc="outside lower left", ncols=5, handlelength=3.5)
    by_time.set_title("Work and precision, in L1")
    _seconds_axis(by_time, seconds)
    by_time.legend(handlelength=3.5)
    _title(figure, [result], f"Verdict: {result.verdict}.")


def draw_comparison(result: SchemeComparison, figure: Figure) -> None:
    """Each scheme's L1 error of ρ, against its unknowns and against its seconds."""
    by_size, by_time = figure.subplots(1, 2, sharey=True)
    studies = list(result.studies.values())
    in_time = any("time" in study.refine for study in studies)
    for number, study in enumerate(studies):
        sizes, seconds = study.sizes(), [level.seconds for level in study.levels]
        work = np.array(sizes["unknowns"], dtype=float) * (sizes["steps"] if in_time else 1)
        by_size.loglog(work, study.errors(), **_style(number))
        by_time.loglog(seconds, study.errors(), **_style(number))
    handles: list[Any] = list(by_size.lines)
    labels = list(result.studies)
    if result.reference and any(study.in_doubt().any() for study in studies):
        bottom, top = by_size.get_ylim()[0], result.reference.trusted_above[0, 0]
        bands = [axes.axhspan(bottom, top, color="0.88", zorder=0) for axes in (by_size, by_time)]
        by_size.set_ylim(bottom=bottom)
        handles, labels = [*handles, bands[0]], [*labels, "near the reference's own error"]
    by_size.set(xlabel="unknowns × time steps" if in_time else "unknowns", ylabel="L1 error of ρ")
    if max(limits := by_size.get_xlim()) < 100 * min(limits):
        _plain_ticks(by_size, (1, 2, 5))
    _seconds_axis(by_time, [level.seconds for study in studies for level in study.levels])
    legend = by_time.legend(
        handles, ["-"] * len(labels), loc="upper left", bbox_to_anchor=(1, 1), handlelength=4
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        # Set afterwards, since a legend drops a label that starts with an underscore.
        text.set(text=textwrap.fill(label, 32), parse_math=False)
    for axes in (by_size, by_time):
        axes.grid(color="0.8", linewidth=0.5)
    _title(figure, studies)


def _style(number: int) -> dict[str, Any]:
    colour = _COLOURS[number % len(_COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[number % len(_MARKERS)],
        "markerfacecolor": "white" if number % 2 else colour,
        "linestyle": _DASHES[number % len(_DASHES)],
    }


def _title(figure: Figure, studies: list[Convergence], *more: str) -> None:
    text = " ".join([f"Errors {measured(studies[0])}.", *conditions(studies), *more])
    figure.suptitle(textwrap.fill(text, 130), fontsize="medium", parse_math=False)


def _seconds_axis(axes: Axes, seconds: list[float]) -> None:
    axes.set(xlabel="seconds", xlim=(min(seconds) / 2, 2 * max(seconds)))
    span = max(seconds) / min(seconds)
    _plain_ticks(axes, (1, 2, 5) if span < 10 else (1, 3) if span < 300 else (1,))


def _plain_ticks(axes: Axes, in_each_decade: tuple[int, ...]) -> None:
    axes.xaxis.set_major_locator(LogLocator(subs=in_each_decade))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xticks([], minor=True)


def _slope(axes: Axes, sizes: Array, last: float, order: float) -> None:
    guide = 0.4 * last * (sizes[-1] / sizes) ** order
    axes.loglog(sizes, guide, color="0.55", linewidth=0.8, label=f"order {order:g}")
