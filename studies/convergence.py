"""The observed order of every shipped scheme, against manufactured solutions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import skfem
from matplotlib.figure import Figure

import femage
from femage import (
    SUPG,
    BackwardEuler,
    FittedP1,
    Galerkin,
    ImexRK,
    ImplicitRK,
    InteriorPenalty,
    LimitedDG,
    PositiveRK,
    Upwind,
    UpwindDG,
)
from studies.common import options, print_table

#: Smooth, with every term of the equation switched on.
MODEL = femage.Model(
    lambda r: 2 * np.exp(-2 * r**2),
    ageing_rate=0.7,
    noise=0.6,
    age_kernel=lambda a, b: 1 + a * (1 - b) ** 2,
    death_rate=0.5,
)


def wavy_in_opinion(a: Any, x: Any) -> Any:
    return np.exp(-0.5 * a) * (1 - x**2) ** 2 * (2 + np.sin(9 * x) * (1 + a) / 2)


def wavy_in_age(a: Any, x: Any) -> Any:
    return np.exp(-0.5 * a) * (1 - x**2) ** 2 * (1 + 0.6 * np.sin(2 * x) * np.cos(3 * a + 1))


def wavy_in_time(t: Any, a: Any, x: Any) -> Any:
    return (1 - x**2) ** 2 * (1 + x * (0.5 * a**2 * np.sin(12 * t) + 0.3 * np.cos(9 * t)))


def round_a_circle(t: Any, a: Any, x: Any) -> Any:
    """Well above zero, so that the error of the opinion scheme cannot make it negative."""
    return (
        2.5 + np.sin(np.pi * x) * np.cos(3 * a + 1) + 0.4 * a * np.cos(np.pi * x) * np.sin(12 * t)
    )


CIRCLE = MODEL.replace(
    interaction=lambda r: 1 + np.cos(np.pi * r), death_rate=None, noise=0.3, boundary="periodic"
)
#: Each is hard in one direction and solved almost exactly in the others.
PROBLEMS: dict[str, dict[str, Any]] = {
    "opinion": {"model": MODEL, "manufactured": wavy_in_opinion, "age": UpwindDG(7, 2)},
    "age": {"model": MODEL, "manufactured": wavy_in_age, "opinion": Galerkin(12, 3)},
    "time": {
        "model": MODEL.replace(death_rate=None, noise=0.3),
        "manufactured": wavy_in_time,
        "t_end": 0.24,
        "dt": 0.03,
        "opinion": Galerkin(12, 2),
        "age": UpwindDG(2, 1),
    },
}
#: What differs for the schemes that keep the sign, which have no steady problem.
POSITIVE: dict[type, dict[str, Any]] = {
    LimitedDG: {"model": CIRCLE, "manufactured": round_a_circle, "t_end": 0.24},
    PositiveRK: {
        "model": CIRCLE,
        "manufactured": None,
        "opinion": FittedP1(32),
        "age": LimitedDG(2, 2),
    },
}
ELEMENTS = {
    "ElementLineP1": (skfem.ElementLineP1(), 16),
    "ElementLineP2": (skfem.ElementLineP2(), 16),
    "ElementLineMini": (skfem.ElementLineMini(), 16),
    "ElementLineHermite": (skfem.ElementLineHermite(), 32),
    "ElementLinePp(5)": (skfem.ElementLinePp(5), 8),
}
SCHEMES: dict[str, tuple[str, Any]] = {
    "FittedP1": ("opinion", FittedP1(32)),
    **{f"Galerkin({p})": ("opinion", Galerkin(p, 16 if p < 6 else 5)) for p in (1, 2, 3, 4, 6, 8)},
    **{name: ("opinion", Galerkin(cells=n, element=e)) for name, (e, n) in ELEMENTS.items()},
    "InteriorPenalty(0)": ("opinion", InteriorPenalty(0, 64)),
    **{f"InteriorPenalty({p})": ("opinion", InteriorPenalty(p, 16)) for p in (1, 2, 3, 5)},
    **{f"SUPG({p})": ("opinion", SUPG(p, 16)) for p in (1, 2, 3, 5)},
    "Upwind": ("age", Upwind(16)),
    **{f"UpwindDG({p})": ("age", UpwindDG(p, 4)) for p in (1, 2, 3, 4)},
    **{f"LimitedDG({p})": ("age", LimitedDG(p, 4)) for p in (1, 2, 3)},
    "PositiveRK": ("time", PositiveRK()),
    "BackwardEuler": ("time", BackwardEuler()),
    **{f"{rk.__name__}({p})": ("time", rk(p)) for rk in (ImexRK, ImplicitRK) for p in (3, 4)},
}
QUICK = ["Galerkin(2)", "UpwindDG(2)", "ImexRK(3)"]
DRAWN = [
    *QUICK,
    *("FittedP1", "ElementLineHermite", "InteriorPenalty(5)", "SUPG(3)", "Galerkin(8)"),
    *("Upwind", "LimitedDG(1)", "UpwindDG(4)", "BackwardEuler", "PositiveRK", "ImexRK(4)"),
]
SIZES = {"opinion": "opinion cells", "age": "age cells", "time": "steps"}


def measure(direction: str, scheme: Any) -> femage.Convergence:
    chosen = {"stepper" if direction == "time" else direction: scheme}
    problem = PROBLEMS[direction] | POSITIVE.get(type(scheme), {}) | chosen
    if isinstance(scheme, PositiveRK):  # its partners have errors of their own, which must cancel
        made = femage.manufacture(CIRCLE, round_a_circle, problem["t_end"])
        problem |= {"model": made.model, "source": made.source, "dt": 0.01}
    return femage.converge(refine=direction, levels=3, **problem)


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    panels = dict(zip(SIZES, figure.subplots(1, 3, sharey=True), strict=True))
    rows = []
    for name in QUICK if chosen.quick else SCHEMES:
        direction, scheme = SCHEMES[name]
        study = measure(direction, scheme)
        orders = (f"{study.orders(norm)[-1]:.2f}" for norm in ("L1", "L2", "max", "H1"))
        rows.append([name, scheme.order, *orders, f"{study.errors()[-1]:.0e}"])
        if name in DRAWN:
            axes, sizes = panels[direction], study.sizes()[SIZES[direction]]
            axes.loglog(sizes, study.errors(), "osv^Dx"[len(axes.lines)] + "-", label=name)
    print_table(["Scheme", "Declared", "L1", "L2", "max", "H1", "Last L1 error"], rows)
    for direction, axes in panels.items():
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlabel(SIZES[direction])
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize="small")
    panels["opinion"].set_ylabel("L1 error of ρ")
    figure.savefig(chosen.output / "convergence.png", dpi=90)


if __name__ == "__main__":
    main()
