"""Multigrid against a factorisation, and the cost of the drift, up to a million opinion unknowns.

Each solve is the implicit part of a time step for one age, with its set-up. The largest meshes
need 18 GB.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import femage
from femage.equation.equation import Equation
from femage.equation.term import Stage
from femage.linalg.choice import suits_multigrid
from femage.linalg.direct import direct
from femage.solvers.discretisation import Discretisation
from studies import references
from studies.common import options, print_table
from studies.timing import best_seconds

#: The degree, and the cells along each side.
MESHES = [(2, 32), (2, 64), (2, 128), (2, 256), (2, 500), (5, 26), (5, 52), (5, 104), (5, 200)]
MOST_FACTORISED = 300_000


def row(degree: int, cells: int) -> tuple[object, ...]:
    model, amg, systems = references.model("two_topics"), femage.Multigrid(), []

    def solver(system: Any) -> Any:
        systems.append(system)
        return lambda load: load

    schemes: Any = {"opinion": femage.Galerkin(degree, cells), "age": femage.Upwind(1)}
    on = Discretisation(model, femage.Numerics.choose(model, linear_solver=solver, **schemes))
    size = on.opinion_space.size
    cluster = 2.5 * np.exp(-8 * np.abs(on.opinion_space.nodes[:, None] - 0.2) ** 2)
    equation = Equation(on.terms(), Stage(0.0, on.one_generation, on.stationary, 0.0))
    frozen = on.frozen(equation.effect(cluster), 1.0, 0.1, 1)
    drift = best_seconds(lambda: equation.effect(cluster), most=3)
    load = frozen.solve(frozen.mass(cluster))

    def seconds(method: Any) -> float:
        method(systems[0])  # orderings and imports, which a run needs once only
        return best_seconds(lambda: method(systems[0])(load.copy()), most=3)

    by_amg, by_factors = seconds(amg), seconds(direct) if size <= MOST_FACTORISED else None
    return (
        degree,
        f"{size:,}",
        f"{1e6 * drift / size:.1f}",
        "" if by_factors is None else f"{by_factors:.2f}",
        f"{by_amg:.2f}",
        amg.iterations[-1],
        "" if by_factors is None else f"{by_factors / by_amg:.1f}",
        "pyamg" if suits_multigrid(systems[0]) else "LU",
    )


def rows(quick: bool) -> Iterator[tuple[object, ...]]:
    return (row(*mesh) for mesh in ([(2, 8), (2, 16)] if quick else MESHES))


def main(argv: Sequence[str] | None = None) -> None:
    header = (
        "Degree",
        "Unknowns",
        "Drift (µs each)",
        "LU (s)",
        "pyamg (s)",
        "Cycles",
        "LU / pyamg",
    )
    print_table((*header, '"auto" takes'), rows(options(__doc__, argv).quick))


if __name__ == "__main__":
    main()
