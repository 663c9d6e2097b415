"""A steady state, and the search for one on given meshes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from femage.model.model import Model
from femage.solution.state import State
from femage.solvers.numerics import Numerics


@dataclass(frozen=True, repr=False)
class SteadyState:
    """One steady state. A model may have others, and this one need not be stable.

    Attributes:
        model: What was solved.
        numerics: How it was solved.
        state: The density.
        residuals: The relative L1 distance between λ and F(λ) at each iteration. It starts
            anew where the mesh was refined.
        method: The iteration.
        seconds: The time that the solve took.
        warnings: What looked under-resolved.
        error_estimate: With ``tol``, the estimated L1 error; else None.
        source: The source term, if there was one.
    """

    model: Model
    numerics: Numerics
    state: State
    residuals: tuple[float, ...]
    method: str = "auto"
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    error_estimate: float | None = None
    source: Callable[..., Any] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return (
            f"SteadyState({self.numerics.unknowns} unknowns, {len(self.residuals)} iterations, "
            f"residual {self.residuals[-1]:.0e})"
        )
