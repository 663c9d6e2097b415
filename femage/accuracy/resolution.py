"""Warning of a solution that is under-resolved."""

import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from femage.errors import ResolutionWarning
from femage.polynomials.arrays import Array
from femage.solvers.numerics import Numerics

#: Errors above this bring a warning.
WARNING_LEVEL = 5e-3


def warn(complaints: Iterable[str]) -> None:
    """Warn the caller of the public function that calls this."""
    for complaint in complaints:
        warnings.warn(complaint, ResolutionWarning, stacklevel=3)


def complaints(
    error: float, shares: Mapping[str, Array | float], numerics: Numerics
) -> tuple[str, ...]:
    """What is under-resolved, and what to do about it.

    Args:
        error: The error, as far as it is known.
        shares: What each direction accounts for; in age, for each cell.
        numerics: How it was solved.
    """
    if error <= WARNING_LEVEL:
        return ()
    opinion_cells, age_cells = numerics.cells
    finer = "narrower" if numerics.tiling else f"{2 * opinion_cells} or more"
    if np.isinf(error):
        return (
            "the error is unknown, as the solution is not found again on other meshes; refine with "
            f"{finer} opinion cells and {2 * age_cells} or more age cells",
        )
    if "time" in shares or not np.ndim(shares["age"]):
        return (
            f"under-resolved: the L1 error is about {error:.0e}, which no one cell accounts for; "
            f"refine with {finer} opinion cells and {2 * age_cells} or more "
            "age cells, or give tol",
        )
    found = []
    if shares["opinion"] > WARNING_LEVEL:
        found.append(
            f"under-resolved in opinion: the L1 error looks like {shares['opinion']:.0e} with "
            f"{opinion_cells} cells of degree {numerics.opinion.degree}; refine with "
            f"{finer} opinion cells, a higher degree, or tol"
        )
    if (bad := np.flatnonzero(np.asarray(shares["age"]) > WARNING_LEVEL)).size:
        first, last = numerics.age.cells[bad[0]], numerics.age.cells[bad[-1] + 1]
        found.append(
            f"under-resolved in age: the L1 error looks like {np.max(shares['age']):.0e} "
            f"between a = {first:.3g} and {last:.3g} with {age_cells} cells of degree "
            f"{numerics.age.degree}; refine with {2 * age_cells} or more age cells, a higher "
            "degree, or tol"
        )
    return tuple(found)
