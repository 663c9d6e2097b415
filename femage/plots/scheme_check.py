"""The picture of the checks of a scheme."""

import textwrap
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from femage.analysis.convergence.scheme_check import SchemeCheck


def draw_scheme_check(check: "SchemeCheck", figure: Figure) -> None:
    """The list of findings."""
    figure.set_size_inches(9, 0.8 + 0.55 * len(check.findings))
    scheme_check_panel(check, figure.subplots())


def scheme_check_panel(check: "SchemeCheck", axes: Axes) -> None:
    """A mark and a sentence for each finding."""
    names = [finding.name for finding in check.findings]
    for row, (_, passed, detail) in enumerate(check.findings):
        axes.plot(0.02, row, "o" if passed else "X", color="C2" if passed else "C3", markersize=9)
        text = textwrap.fill(detail, 100)
        axes.text(0.05, row, text, va="center", size="small", parse_math=False, clip_on=True)
    axes.set_yticks(range(len(names)), names)
    axes.set(xticks=[], xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
    axes.set_title(f"Checks of the scheme: {check.verdict}")
