"""The observed orders in two opinions, against a manufactured solution."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import skfem
from matplotlib.figure import Figure

import femage
from femage import SUPG, Galerkin, InteriorPenalty, UpwindDG
from studies.common import options, print_table

SQUARE = (-1.0, 1.0), (-1.0, 1.0)
#: Nonlinear, with a confidence bound that has kinks and an age kernel of rank 2.
MODEL = femage.Model(
    femage.BoundedConfidence(0.6, 1.2),
    ageing_rate=0.7,
    noise=0.8,
    age_kernel=lambda a, b: 2 + 2 * a * (1 - b) ** 2,
    opinions=SQUARE,
)


def tilted(a: Any, x: Any, y: Any) -> Any:
    """Linear in age, as M is, so that one age cell of degree 2 holds Λρ without error."""
    return (1 - x**2) ** 2 * (1 - y**2) ** 2 * (2 + np.sin(2 * x + y) * (1 + a) / 2)


def distorted(cells: int) -> skfem.MeshQuad:
    """The square in quadrilaterals that are no parallelograms."""
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, cells + 1)] * 2)
    shifts = np.random.default_rng(1).uniform(-0.5, 0.5, mesh.p.shape) / cells
    return skfem.MeshQuad(mesh.p + shifts * (np.abs(mesh.p) < 1), mesh.t)


_TRIANGLES = {"P1": 8, "P2": 4, "P3": 4, "P4": 3, "Mini": 8}
_QUADRILATERALS = {
    "ElementQuad1": (skfem.ElementQuad1(), 8),
    "ElementQuad2": (skfem.ElementQuad2(), 5),
    "ElementQuadP(3)": (skfem.ElementQuadP(3), 4),
}
_QUAD2 = skfem.ElementQuad2()
#: By the scheme's name and its kind of mesh.
SCHEMES: dict[tuple[str, str], Any] = {
    **{
        (f"ElementTri{name}", "triangles"): Galerkin(
            cells=n, element=getattr(skfem, f"ElementTri{name}")()
        )
        for name, n in _TRIANGLES.items()
    },
    ("InteriorPenalty(1)", "triangles"): InteriorPenalty(1, 6),
    ("InteriorPenalty(2)", "triangles"): InteriorPenalty(2, 4),
    ("SUPG(1)", "triangles"): SUPG(1, 8),
    ("SUPG(2)", "triangles"): SUPG(2, 4),
    **{
        (name, kind): scheme
        for kind, mesh in (("squares", int), ("distorted", distorted))
        for name, scheme in {
            **{
                name: Galerkin(cells=mesh(n), element=e) for name, (e, n) in _QUADRILATERALS.items()
            },
            "InteriorPenalty(2)": InteriorPenalty(cells=mesh(3), element=_QUAD2),
            "SUPG(2)": SUPG(cells=mesh(5), element=_QUAD2),
        }.items()
    },
}
QUICK = [("ElementTriP2", "triangles"), ("ElementQuad1", "distorted")]


@cache
def _problem() -> dict[str, Any]:
    made = femage.manufacture(MODEL, tilted)
    return {"model": made.model, "source": made.source, "exact": made.exact}


def measure(scheme: Any) -> femage.Convergence:
    return femage.converge(levels=3, opinion=scheme, age=UpwindDG(2, 1), **_problem())


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    kinds = {
        "triangles": "Triangles",
        "squares": "Squares",
        "distorted": "Distorted quadrilaterals",
    }
    panels = dict(zip(kinds, figure.subplots(1, 3, sharey=True), strict=True))
    rows = []
    for name, kind in QUICK if chosen.quick else SCHEMES:
        study, axes = measure(scheme := SCHEMES[name, kind]), panels[kind]
        orders = (f"{study.orders(norm)[-1]:.2f}" for norm in ("L1", "L2", "max", "H1"))
        sizes = study.sizes()["cells per axis"]
        rows.append([name, kind, sizes[-1], scheme.order, *orders, f"{study.errors()[-1]:.0e}"])
        axes.loglog(sizes, study.errors(), "osv^Dx+<>"[len(axes.lines)] + "-", label=name)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize="small")
    header = ["Scheme", "Mesh", "Cells per axis", "Declared", "L1", "L2", "max", "H1"]
    print_table([*header, "Last L1 error"], rows)
    for kind, axes in panels.items():
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlabel(f"{kinds[kind].lower()} per axis")
    panels["triangles"].set_ylabel("L1 error of ρ")
    figure.savefig(chosen.output / "plane_convergence.png", dpi=90)


if __name__ == "__main__":
    main()
