"""The picture of a convergence study: errors against resolution, and against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from femage.analysis.convergence.norms import NORMS
from femage.analysis.convergence.result import SYMBOLS, Convergence
from femage.polynomials.arrays import Array

_SIZE_OF = {"opinion": "opinion cells", "age": "age cells", "time": "steps"}


def draw_convergence(result: Convergence, figure: Figure) -> None:
    """Each norm of ρ and of P on a log-log scale, and the work-precision diagram."""
    *by_size, by_time = figure.subplots(1, 3, sharey=True)
    name = _SIZE_OF.get(result.refine[-1], result.refine[-1].replace("-", " "))
    sizes = np.array(result.sizes()[name])
    seconds = [level.seconds for level in result.levels]
    for axes, (field, symbol), style in zip(by_size, SYMBOLS.items(), ("o-", "s--"), strict=True):
        for norm in NORMS:
            axes.semilogy(sizes, result.errors(norm, field), "o-", label=norm)
        if result.declared_order:
            _slope(axes, sizes, result.errors("L1", field)[-1], result.declared_order)
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
        axes.set(xlabel=name, title=f"Error of {symbol}")
        by_time.loglog(seconds, result.errors("L1", field), style, color="C0", label=symbol)
    by_size[0].set_ylabel(f"error against the {result.against}")
    by_size[0].legend()
    by_time.set(xlabel="seconds", title="Work and precision, in L1")
    by_time.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    by_time.xaxis.set_major_formatter("{x:g}")
    by_time.set_xticks([], minor=True)
    by_time.set_xlim(min(seconds) / 2, 2 * max(seconds))
    by_time.legend()
    figure.suptitle(f"Refinement in {', '.join(result.refine)}: {result.verdict}")


def _slope(axes: Axes, sizes: Array, last: float, order: float) -> None:
    guide = 0.4 * last * (sizes[-1] / sizes) ** order
    axes.loglog(sizes, guide, ":", color="black", label=f"order {order:g}")
