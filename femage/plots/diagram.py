"""One bifurcation diagram of steady states and periodic orbits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from femage.analysis.branches.bifurcations import HOPF
from femage.analysis.branches.branch import Branch
from femage.analysis.orbits.branch import MEASURES, OrbitBranch
from femage.errors import InputError
from femage.plots import curves
from femage.polynomials.arrays import Array

_LABELS = {"mean": "mean opinion", "variance": "variance", "peak": "highest P(x)"}
_STEADY = "0.35"  # grey

Given = Branch | OrbitBranch | Sequence[Branch | OrbitBranch]


def draw_diagram(given: Given, figure: Figure) -> None:
    """Two measures of P, of orbits as their range over a period; and the period."""
    steady, cycles = _sorted(given)
    one = (steady or cycles)[0]
    figure.set_size_inches(13 if cycles else 10, 4.6)
    first, second, *third = figure.subplots(1, 3 if cycles else 2, sharex=True, squeeze=False).flat
    _measure(first, "variance", steady, cycles)
    _measure(second, "peak" if one.model.periodic else "mean", steady, cycles)
    for axes in third:
        colors = _colors(cycles)
        for orbits in cycles:
            at_hopf = [special.period or np.nan for special in orbits.bifurcations]
            _draw_orbits(axes, orbits, orbits.periods[:, None], at_hopf, colors[orbits.symmetry])
        axes.set(xlabel=curves.label(one), ylabel="period")
        periods = np.concatenate([orbits.periods for orbits in cycles])
        if periods.max() > 10 * periods.min():
            axes.set_yscale("log")
    handles = _handles(steady, cycles)
    figure.legend(handles=handles, loc="outside upper center", ncols=8, frameon=False)


def diagram_panel(given: Given, axes: Axes) -> None:
    """The variance alone."""
    steady, cycles = _sorted(given)
    _measure(axes, "variance", steady, cycles)
    axes.legend(handles=_handles(steady, cycles), fontsize="small")


def _sorted(given: Given) -> tuple[list[Branch], list[OrbitBranch]]:
    given = given if isinstance(given, Sequence) else [given]
    mains = [each for each in given if isinstance(each, Branch)]
    steady = [part for each in mains for part in (each, *each.offshoots)]
    cycles = [part for each in mains for part in each.orbits]
    cycles += [each for each in given if isinstance(each, OrbitBranch)]
    if len({each.parameter[0] for each in given}) > 1 or any(b.model.dimension > 1 for b in given):
        raise InputError(
            "the branches share no diagram; give some of one parameter and one opinion"
        )
    return steady, cycles


def _colors(cycles: list[OrbitBranch]) -> dict[str, str]:
    return {kind: f"C{n}" for n, kind in enumerate(dict.fromkeys(b.symmetry for b in cycles))}


def _measure(axes: Axes, name: str, steady: list[Branch], cycles: list[OrbitBranch]) -> None:
    for branch in steady:
        heights = np.array([MEASURES[name](state.opinion_density) for state in branch.states])
        curves.draw(axes, branch, heights, _STEADY)
    colors = _colors(cycles)
    for orbits in cycles:
        at_hopf = [MEASURES[name](one.state.opinion_density) for one in orbits.bifurcations]
        _draw_orbits(axes, orbits, orbits.ranges[name], at_hopf, colors[orbits.symmetry])
    axes.set(xlabel=curves.label((steady or cycles)[0]), ylabel=_LABELS[name])
    curves.ignore_rounding(axes)


def _handles(steady: list[Branch], cycles: list[OrbitBranch]) -> list[Line2D]:
    names = [Line2D([], [], color=_STEADY, label="steady states")] * bool(steady)
    for kind, color in _colors(cycles).items():
        label = f"orbits ({kind.replace('none', 'no symmetry')})"
        names.append(Line2D([], [], color=color, linewidth=3, label=label))
    return curves.legend([*steady, *cycles], names, "black")


def _draw_orbits(
    axes: Axes, branch: OrbitBranch, columns: Array, at_special: Sequence[float], color: str
) -> None:
    """A curve for each of ``columns``, carried on to the Hopf points, with shading between."""
    values, rates = branch.values, branch.growth_rates
    special = list(zip(branch.bifurcations, at_special, strict=True))
    ends = [(0, special.pop(0))] if branch.criticality else []
    ends += [(values.size + len(ends), each) for each in special if each[0].kind == HOPF]
    for place, (hopf, height) in ends:
        values, columns = np.insert(values, place, hopf.value), np.insert(columns, place, height, 0)
        rates = None if rates is None else np.insert(rates, place, 0.0)
    axes.fill_between(values, columns[:, 0], columns[:, -1], color=color, alpha=0.15, linewidth=0)
    for heights in columns.T:
        curves.draw_curve(axes, values, heights, rates, branch.bifurcations, color)
