"""The symmetric interior penalty method, with an upwind flux."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from skfem import BilinearForm
from skfem.helpers import dot, jump

from femage import checks
from femage.opinion.galerkin import Galerkin
from femage.opinion.scheme import Term
from femage.polynomials.arrays import Array


@BilinearForm
def _from_first_side(u: Any, v: Any, w: Any) -> Array:
    return (w.idx[0] == 0) * u * jump(w, u, v)[1]


@BilinearForm
def _from_second_side(u: Any, v: Any, w: Any) -> Array:
    return (w.idx[0] == 1) * u * jump(w, u, v)[1]


@dataclass(frozen=True)
class InteriorPenalty(Galerkin):
    """Discontinuous Galerkin elements in opinion, of order ``degree + 1``.

    Degree 0 is the upwind finite-volume method, which keeps ρ ≥ 0.

    The penalty is the symmetric one, and the flux is upwind. Two opinions need a degree of 1 or
    more.

    Args:
        degree: The polynomial degree, from 0.
        cells: A number of equal cells, their edges, or a ``MeshLine``. Default: from the model.
        element: Any scikit-fem element instead, such as ``ElementDG(ElementLineP2())``.
        penalty: Jumps are penalised by (1 + ``penalty`` p (p + d)) D / h, for the degree p and d
            opinions. From 1 up, that is stable however the cells are graded.
    """

    degree: int = 3
    penalty: float = 2.0
    continuous: ClassVar[bool] = False
    _lowest_degree: ClassVar[int] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive("penalty", self.penalty)

    @property
    def nonnegative(self) -> bool:
        return self.degree == 0

    @property
    def terms(self) -> list[Term]:
        @BilinearForm
        def across(u: Any, v: Any, w: Any) -> Array:
            u_jump, v_jump = jump(w, u, v)
            # Weighting each side's slope by its width spares a larger penalty beside small cells.
            u_slope, v_slope = (
                w.shares[i] * dot(f.grad, w.n) for i, f in zip(w.idx, (u, v), strict=True)
            )
            strength = 1 + self.penalty * self.degree * (self.degree + len(w.n))
            penalised = strength / w.h * u_jump * v_jump
            return w.diffusion * (penalised - u_slope * v_jump - v_slope * u_jump)

        return [
            *super().terms,
            Term(across, on="facets"),
            Term(_from_first_side, lambda flow: np.maximum(flow.normal_drift, 0), on="facets"),
            Term(_from_second_side, lambda flow: np.minimum(flow.normal_drift, 0), on="facets"),
        ]
