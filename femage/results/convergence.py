"""A convergence study or a comparison as CSV and LaTeX, for ParaView, and for xarray."""

import csv
import io
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from femage import checks
from femage.analysis.convergence.ladder import unrefined
from femage.analysis.convergence.names import scheme_name
from femage.analysis.convergence.norms import FIELDS, NORMS
from femage.analysis.convergence.result import Convergence, SchemeComparison
from femage.analysis.convergence.tables import Names, chosen, measured, tabulate
from femage.data.text import FilePath
from femage.errors import InputError
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.spaces import on_a_line
from femage.polynomials.meshes import subdivided
from femage.polynomials.piecewise import Piecewise
from femage.results import files, latex, vtk
from femage.results.plane_meshes import Surface
from femage.results.views import View, grid
from femage.solution.state import State

_Studies = dict[str, Convergence]


def write_table(
    result: Convergence | SchemeComparison,
    path: FilePath,
    *,
    norms: Names = None,
    field: Names = None,
    force: bool = False,
) -> None:
    """Write the table of a convergence study, or of a comparison of schemes.

    Without ``norms`` and ``field`` it has them all. Only the LaTeX of a comparison is shorter: it
    has the L1 and L2 errors of ρ.

    The LaTeX is as wide as the line. A table that is longer than a page comes in parts, so keep
    that one out of a ``table`` environment.

    Args:
        result: What :func:`converge` or :func:`compare` returned.
        path: A ``.csv`` file, for every digit, or a ``.tex`` file, for one table for each field.
            The LaTeX needs no package, and fits the page of ``article``.
        norms: One or more of ``"L1"``, ``"L2"``, ``"max"`` and ``"H1"``.
        field: ``"density"``, ``"opinion_density"``, or a list of both.
        force: Whether to replace an existing file.
    """
    if not isinstance(result, Convergence | SchemeComparison):
        raise InputError(
            f"a {type(result).__name__} has no table; give the result of converge or compare"
        )
    path, writers = Path(path), {".csv": _csv, ".tex": _latex}
    ending = checks.one_of(f"the ending of {path}", path.suffix.lower(), writers)
    brief = isinstance(result, SchemeComparison) and ending == ".tex"
    text = writers[ending](_studies(result), *chosen(norms, field, brief))
    files.require_absent([] if force else [path])
    with files.replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _csv(studies: _Studies, norms: tuple[str, ...], fields: tuple[str, ...]) -> str:
    text, rows = io.StringIO(), _rows(studies, norms, fields)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(_as_text(cell) if isinstance(cell, str) else cell for cell in row.values())
    return text.getvalue()


def _rows(studies: _Studies, norms: tuple[str, ...], fields: tuple[str, ...]) -> list[dict]:
    rows = []
    for label, study in studies.items():
        columns = {"label": [label] * len(study.levels)} if label else {}
        columns |= _columns(study, norms, fields)
        rows += [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    return rows


def _studies(result: Convergence | SchemeComparison) -> _Studies:
    return result.studies if isinstance(result, SchemeComparison) else {"": result}


def table(result: Convergence | SchemeComparison) -> list[dict]:
    """The rows of the CSV file."""
    return _rows(_studies(result), *chosen(None, None))


def facts(result: Convergence | SchemeComparison) -> dict[str, Any]:
    """The verdicts, and the tables that it prints."""
    found: dict[str, Any]
    if isinstance(result, Convergence):
        found = {"verdict": result.verdict, "reason": result.reason}
    else:
        studies = result.studies.items()
        found = {
            "schemes": [{"scheme": k, "verdict": s.verdict, "reason": s.reason} for k, s in studies]
        }
    norms, fields = chosen(None, None, brief=isinstance(result, SchemeComparison))
    return found | {field: tabulate(_studies(result), norms, field) for field in fields}


def _columns(
    study: Convergence, norms: tuple[str, ...], fields: tuple[str, ...]
) -> dict[str, list]:
    columns: dict[str, list] = {**study.sizes()}
    levels, count = study.levels, len(study.levels)
    columns["seconds"] = [level.seconds for level in levels]
    for field in fields:
        for norm in norms:
            columns[f"{field} {norm} error"] = study.errors(norm, field).tolist()
            orders = study.orders(norm, field).tolist()
            columns[f"{field} {norm} order"] = [None if np.isnan(one) else one for one in orders]
            if study.reference:
                own = study.reference.errors[FIELDS.index(field), NORMS.index(norm)]
                columns[f"{field} {norm} error of reference"] = [float(own)] * count
    # The prefixes keep a spreadsheet from reading a user's name as a formula.
    for each in study.extrapolated:
        columns[f"value of {each.name}"] = each.values[:count].tolist()
        columns[f"limit of {each.name}"] = [each.limit] * count
    # Text comes last, so that the numbers keep their places for those who count columns.
    for name in ("opinion", "age", "time")[: 3 if levels[0].steps else 2]:
        schemes = [scheme_name(level.numerics.scheme(name)) for level in levels]
        columns[f"{name} scheme"] = schemes
    fixed = unrefined(study.refine, steady=not levels[0].steps)
    about = {
        "refined": " ".join(study.refine),
        "held fixed": " ".join(fixed),
        "measured": measured(study).replace(",", ""),
    }
    if study.reference:
        about["not measured"] = " ".join(study.reference.shared)
    return columns | {name: [fact] * count for name, fact in about.items()}


def _as_text(cell: str) -> str:
    """``cell``, such that a spreadsheet does not take it for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _latex(studies: _Studies, norms: tuple[str, ...], fields: tuple[str, ...]) -> str:
    verdicts = [
        "% " + " ".join(f"{label}{':' * bool(label)} {one.verdict}: {one.reason}".split())
        for label, one in studies.items()
    ]
    return "\n".join([*verdicts, *(latex.typeset(tabulate(studies, norms, f)) for f in fields)])


def write_levels(result: Convergence, folder: Path, suffix: str = "") -> None:
    """``errors.pvd`` and ``meshes.pvd``, in which ParaView's time is the level."""
    states = [level.state for level in result.levels]
    errors, cells = zip(*(_meshes(state, result.truth) for state in states), strict=True)
    plane = result.model.dimension == 2
    vtk.write_series(folder / f"errors{suffix}.pvd", range(len(states)), errors, plane)
    vtk.write_series(folder / f"meshes{suffix}.pvd", range(len(states)), cells, plane)


def _meshes(state: State, truth: State) -> tuple[meshio.Mesh, meshio.Mesh]:
    """A level's errors, and its cells."""
    if isinstance(state.opinion_space, PlaneSpace):
        return _plane_meshes(state, state.opinion_space, truth)
    a, x = _fine_grid(state.age_space), _fine_grid(on_a_line(state.opinion_space))
    density = state.density(a[:, None], x)
    error = density - truth.density(a[:, None], x)
    return vtk.grid_mesh(a, x, density=density, error=error), vtk.elements_mesh(state)


def _plane_meshes(state: State, space: PlaneSpace, truth: State) -> tuple[meshio.Mesh, meshio.Mesh]:
    """Over x and y: P, its ``error``, and the ``largest_error`` of ρ at any age node."""
    fine = PlaneSpace(space.tiling, space.degree + 1)
    points, a, surface = fine.nodes, state.age_space.nodes[:, None], Surface(fine)
    marginal = state.opinion_density(points)
    largest = np.abs(state.density(a, points) - truth.density(a, points)).max(axis=0)
    errors = surface.mesh(marginal)
    errors.point_data["error"] = (marginal - truth.opinion_density(points))[surface.dofs]
    errors.point_data["largest_error"] = largest[surface.dofs]
    return errors, surface.elements_mesh(marginal)


def write_comparison(result: SchemeComparison, folder: Path) -> None:
    """``errors_1.pvd``, ``meshes_1.pvd``, ... by the scheme's place: a label may not fit a name."""
    for number, study in enumerate(result.studies.values(), start=1):
        write_levels(study, folder, f"_{number}")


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


def view_comparison(result: SchemeComparison) -> View:
    """The levels of all schemes, one after another, each with its label."""
    views = [view(study) for study in result.studies.values()]
    joined = {
        name: (axes, np.concatenate([np.asarray(each[name][1]) for each in views]))
        for name, (axes, _) in views[0].items()
        if "level" in axes
    }
    labels = [label for label, study in result.studies.items() for _ in study.levels]
    return {**views[0], **joined, "label": (("level",), np.array(labels))}
