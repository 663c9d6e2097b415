"""The observed order of every shipped scheme, against manufactured solutions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import femage
from femage import BackwardEuler, FittedP1, Galerkin, ImexRK, ImplicitRK, Upwind, UpwindDG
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
SCHEMES: dict[str, tuple[str, Any]] = {
    "FittedP1": ("opinion", FittedP1(32)),
    **{f"Galerkin({p})": ("opinion", Galerkin(p, 16 if p < 6 else 5)) for p in (1, 2, 3, 4, 6, 8)},
    "Upwind": ("age", Upwind(16)),
    **{f"UpwindDG({p})": ("age", UpwindDG(p, 4)) for p in (1, 2, 3, 4)},
    "BackwardEuler": ("time", BackwardEuler()),
    **{f"{rk.__name__}({p})": ("time", rk(p)) for rk in (ImexRK, ImplicitRK) for p in (3, 4)},
}
QUICK = ["Galerkin(2)", "UpwindDG(2)", "ImexRK(3)"]
SIZES = {"opinion": "opinion cells", "age": "age cells", "time": "steps"}


def measure(direction: str, scheme: Any) -> femage.Convergence:
    chosen = {"stepper" if direction == "time" else direction: scheme}
    return femage.converge(refine=direction, levels=3, **PROBLEMS[direction], **chosen)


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
        panels[direction].loglog(study.sizes()[SIZES[direction]], study.errors(), "o-", label=name)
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
