"""A convergence study as CSV and LaTeX, for ParaView, and for xarray."""

import csv
import io
from pathlib import Path

import numpy as np

from femage import checks
from femage.analysis.convergence.norms import FIELDS, NORMS
from femage.analysis.convergence.result import Convergence
from femage.data.text import FilePath
from femage.errors import InputError
from femage.polynomials.meshes import subdivided
from femage.polynomials.piecewise import Piecewise
from femage.results import files, vtk
from femage.results.views import View, grid

_LATEX_FIELDS = dict(zip(FIELDS, (r"$\rho$", "$P$"), strict=True))
_LATEX_NORMS = dict(zip(NORMS, ("$L^1$", "$L^2$", r"$L^\infty$", "$H^1$"), strict=True))


def write_table(result: Convergence, path: FilePath, *, force: bool = False) -> None:
    """Write the table of a convergence study.

    Args:
        result: What :func:`converge` returned.
        path: A ``.csv`` file, for every digit, or a ``.tex`` file, for two plain tables.
        force: Whether to replace an existing file.
    """
    if not isinstance(result, Convergence):
        raise InputError(f"a {type(result).__name__} has no table; give the result of converge")
    path, writers = Path(path), {".csv": _csv, ".tex": _latex}
    text = writers[checks.one_of(f"the ending of {path}", path.suffix.lower(), writers)](result)
    files.require_absent([] if force else [path])
    with files.replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _csv(result: Convergence) -> str:
    columns: dict[str, list] = {**result.sizes()}
    columns["seconds"] = [level.seconds for level in result.levels]
    for field in FIELDS:
        for norm in NORMS:
            columns[f"{field} {norm} error"] = result.errors(norm, field).tolist()
            orders = result.orders(norm, field).tolist()
            columns[f"{field} {norm} order"] = ["" if np.isnan(one) else one for one in orders]
    # The prefixes keep a spreadsheet from reading a user's name as a formula.
    for each in result.extrapolated:
        columns[f"value of {each.name}"] = each.values[: len(result.levels)].tolist()
        columns[f"limit of {each.name}"] = [each.limit] * len(result.levels)
    text = io.StringIO()
    rows = zip(*columns.values(), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    return text.getvalue()


def _latex(result: Convergence) -> str:
    lines = []
    for field, symbol in _LATEX_FIELDS.items():
        header, *rows = (" & ".join(map(_latex_cell, row)) + r" \\" for row in result._rows(field))
        count = header.count("&") + 1
        lines += [
            rf"\begin{{tabular}}{{{'r' * count}}}",
            rf"\multicolumn{{{count}}}{{l}}{{Error of {symbol} against the {result.against}}} \\",
            *(r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""),
        ]
    return "\n".join([f"% {result.verdict}: {result.reason}", *lines])


def _latex_cell(text: str) -> str:
    mantissa, is_power, exponent = text.partition("e")
    if is_power and text[0].isdigit():
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$"
    return f"${text}$" if text.startswith("-") else _LATEX_NORMS.get(text, text)


def write_levels(result: Convergence, folder: Path) -> None:
    """``errors.pvd`` and ``meshes.pvd``, in which ParaView's time is the level."""
    states, truth = [level.state for level in result.levels], result.truth
    meshes = []
    for state in states:
        a, x = _fine_grid(state.age_space), _fine_grid(state.opinion_space)
        density = state.density(a[:, None], x)
        error = density - truth.density(a[:, None], x)
        meshes.append(vtk.grid_mesh(a, x, density=density, error=error))
    vtk.write_series(folder / "errors.pvd", range(len(states)), meshes)
    vtk.write_series(folder / "meshes.pvd", range(len(states)), map(vtk.elements_mesh, states))


def _fine_grid(space: Piecewise) -> np.ndarray:
    """An error has one degree more than its solution, and hides at the nodes."""
    return max(grid(space), subdivided(space.edges, space.degree + 2), key=len)


def view(result: Convergence) -> View:
    """The sizes, errors and orders of each level."""
    levels, axes = result.levels, ("level", "field", "norm")
    return {
        **{name.replace(" ", "_"): (("level",), np.array(n)) for name, n in result.sizes().items()},
        "seconds": (("level",), np.array([level.seconds for level in levels])),
        "field": (("field",), np.array(FIELDS)),
        "norm": (("norm",), np.array(NORMS)),
        "errors": (axes, np.array([level.errors for level in levels])),
        "orders": (axes, np.array([level.orders for level in levels])),
    }
