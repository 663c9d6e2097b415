"""The orders of the age schemes on a run with two generations, at every age and in every frame.

All runs share their opinion mesh, so that its error cancels.
"""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

import femage
from studies import references
from studies.common import options, print_table

#: For each degree, the cells of the coarser of two meshes.
CELLS = {0: 320, 1: 48, 2: 24, 3: 24}


def solve(age: Any) -> femage.Trajectory:
    in_time: Any = {"stepper": femage.ImexRK(4), "step_tol": 1e-7} if age.degree else {}
    with warnings.catch_warnings(action="ignore", category=femage.ResolutionWarning):
        model = references.model("generations")
        return femage.evolve(model, 5, frames=8, opinion=12, age=age, **in_time)


@cache
def truth() -> femage.Trajectory:
    return solve(femage.UpwindDG(5, 40))


def errors(degree: int) -> list[float]:
    """The errors on one mesh and on one with twice the cells."""
    found = []
    for cells in (CELLS[degree], 2 * CELLS[degree]):
        run = solve(femage.UpwindDG(degree, cells) if degree else femage.Upwind(cells))
        pairs = zip(run.frames[1:], truth().frames[1:], strict=True)
        found.append(max(femage.distance(*pair, ages="all") for pair in pairs))
    return found


def main(argv: Sequence[str] | None = None) -> None:
    rows = []
    for degree in [1] if options(__doc__, argv).quick else CELLS:
        coarse, fine = errors(degree)
        name = f"UpwindDG({degree})" if degree else "Upwind"
        cells = f"{CELLS[degree]}, {2 * CELLS[degree]}"
        rows.append((name, cells, f"{fine:.1e}", degree + 1, f"{np.log2(coarse / fine):.2f}"))
    print_table(("Scheme", "Cells", "Last error", "Declared order", "Measured"), rows)


if __name__ == "__main__":
    main()
