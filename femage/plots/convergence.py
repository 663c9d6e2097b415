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
    seconds = [level.seconds for level in result.levels]
    for number, (axes, (field, symbol)) in enumerate(zip(by_size, SYMBOLS.items(), strict=True)):
        _by_size(result, axes, field)
        style = _style(0) | ({"linestyle": "--", "markerfacecolor": "white"} if number else {})
        by_time.loglog(seconds, result.errors("L1", field), label=symbol, **style)
    by_size[0].set_ylabel("error")
    figure.legend(handles=by_size[0].lines, loc="outside lower left", ncols=5, handlelength=3.5)
    by_time.set_title("Work and precision, in L1")
    _seconds_axis(by_time, seconds)
    by_time.legend(handlelength=3.5)
    _title(figure, [result], f"Verdict: {result.verdict}.")


def convergence_panel(result: Convergence, axes: Axes) -> None:
    """Each norm of the error of ρ."""
    _by_size(result, axes, "density")
    axes.set(ylabel="error", title=f"Error of ρ: {result.verdict}")
    axes.legend(fontsize="small", handlelength=3.5)


def _by_size(result: Convergence, axes: Axes, field: str) -> None:
    name = _SIZE_OF.get(result.refine[-1], result.refine[-1].replace("-", " "))
    if name == "opinion cells" and result.model.dimension == 2:
        name = "cells per axis"
    sizes = np.array(result.sizes()[name])
    for line, norm in enumerate(NORMS):
        axes.semilogy(sizes, result.errors(norm, field), label=norm, **_style(line))
    if result.declared_order:
        lowest = min(result.errors(norm, field)[-1] for norm in NORMS)
        _slope(axes, sizes, lowest, result.declared_order)
    axes.set_xticks(sizes, map("{:.10g}".format, sizes))
    axes.set_xticks([], minor=True)
    axes.set(xlabel=name, title=f"Error of {SYMBOLS[field]}")


def draw_comparison(result: SchemeComparison, figure: Figure) -> None:
    """Each scheme's L1 error of ρ, against its unknowns and against its seconds."""
    by_size, by_time = figure.subplots(1, 2, sharey=True)
    studies = list(result.studies.values())
    entries = _by_work(result, by_size)
    for number, study in enumerate(studies):
        by_time.loglog([level.seconds for level in study.levels], study.errors(), **_style(number))
    _shade_doubt(result, by_time)
    _seconds_axis(by_time, [level.seconds for study in studies for level in study.levels])
    _legend(by_time, entries, loc="upper left", bbox_to_anchor=(1, 1))
    for axes in (by_size, by_time):
        axes.grid(color="0.8", linewidth=0.5)
    _title(figure, studies)


def comparison_panel(result: SchemeComparison, axes: Axes) -> None:
    """Each scheme's L1 error of ρ against its unknowns."""
    _legend(axes, _by_work(result, axes), fontsize="small")


def _by_work(result: SchemeComparison, axes: Axes) -> list[tuple[Any, str]]:
    """Draw the errors, and give the entries of their legend."""
    in_time = any("time" in study.refine for study in result.studies.values())
    entries = []
    for number, (label, study) in enumerate(result.studies.items()):
        sizes = study.sizes()
        work = np.array(sizes["unknowns"], dtype=float) * (sizes["steps"] if in_time else 1)
        entries.append((axes.loglog(work, study.errors(), **_style(number))[0], label))
    axes.set(xlabel="unknowns × time steps" if in_time else "unknowns", ylabel="L1 error of ρ")
    if max(limits := axes.get_xlim()) < 100 * min(limits):
        _plain_ticks(axes, (1, 2, 5))
    return entries + _shade_doubt(result, axes)


def _shade_doubt(result: SchemeComparison, axes: Axes) -> list[tuple[Any, str]]:
    if not (result.reference and any(one.in_doubt().any() for one in result.studies.values())):
        return []
    bottom, top = axes.get_ylim()[0], result.reference.trusted_above[0, 0]
    band = axes.axhspan(bottom, top, color="0.88", zorder=0)
    axes.set_ylim(bottom=bottom)
    return [(band, "near the reference's own error")]


def _legend(axes: Axes, entries: list[tuple[Any, str]], **style: Any) -> None:
    handles, labels = zip(*entries, strict=True)
    legend = axes.legend(handles, ["-"] * len(labels), handlelength=4, **style)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        # Set afterwards, since a legend drops a label that starts with an underscore.
        text.set(text=textwrap.fill(label, 32), parse_math=False)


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
