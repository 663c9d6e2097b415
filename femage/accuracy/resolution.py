"""Warning of a solution that looks under-resolved."""

import warnings
from collections.abc import Iterable

import numpy as np

from femage.errors import ResolutionWarning
from femage.solution.indicators import Indicators
from femage.solvers.numerics import Numerics

#: Indicators above this bring a warning.
WARNING_LEVEL = 5e-3


def warn(complaints: Iterable[str]) -> None:
    """Warn the caller of the public function that calls this."""
    for complaint in complaints:
        warnings.warn(complaint, ResolutionWarning, stacklevel=3)


def complaints(seen: Indicators, numerics: Numerics) -> tuple[str, ...]:
    """What looks under-resolved, and what to do about it."""
    found, (opinion_cells, age_cells) = [], numerics.cells
    if seen.opinion > WARNING_LEVEL:
        found.append(
            f"under-resolved in opinion: the L1 error looks like {seen.opinion:.0e} with "
            f"{opinion_cells} cells of degree {numerics.opinion.degree}; refine with "
            f"{2 * opinion_cells} or more opinion cells, a higher degree, or tol"
        )
    if seen.age > WARNING_LEVEL:
        bad = np.flatnonzero(np.asarray(seen.ages) > WARNING_LEVEL)
        first, last = numerics.age.cells[bad[0]], numerics.age.cells[bad[-1] + 1]
        found.append(
            f"under-resolved in age: the L1 error of ρ(a, ·) looks like {seen.age:.0e} between "
            f"a = {first:.3g} and {last:.3g} with {age_cells} cells of degree "
            f"{numerics.age.degree}; refine with {2 * age_cells} or more age cells, a higher "
            "degree, or tol (a true jump between cohorts stays, but then affects fewer ages)"
        )
    return tuple(found)
